"""`reproduce`: runs every claim."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from workbench.certificates.standalone import FILE_NAME, write_checker
from workbench.clock import progress
from workbench.equilibria.results import Result
from workbench.files.atomic import PathLike, write_text
from workbench.reproduction.registry import CHECKS, Check, Finding

STATUSES = ("confirmed", "corrected", "failed")


@dataclass(frozen=True)
class Claim:
    """`evidence` is `certified`, `symbolic`, `exact` (computed so), or `sampled`, which proves nothing."""

    name: str
    status: str
    evidence: str
    paper: str
    computed: str


@dataclass(frozen=True, eq=False)
class Reproduction(Result):
    claims: tuple[Claim, ...]

    def count(self, status: str) -> int:
        return sum(claim.status == status for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench reproduce --json` prints."""
        return {
            "claims": list(map(asdict, self.claims)),
            **{status: self.count(status) for status in STATUSES},
        }


def _finding(check: Check) -> Finding:
    progress("checking %s", check.name)
    try:
        return check.run()
    except Exception as error:  # a claim that cannot be computed has failed, and the others go on
        return Finding(f"{type(error).__name__}: {error}", holds=False)


def reproduce(out: PathLike | None = None) -> Reproduction:
    """Recomputes the paper's claims. `out` gets claims.json, and the certificates with their checker."""
    modules = [
        import_module(f"{__package__}.{name}").__name__ for name in ("examples", "theorems", "hardness")
    ]
    if out is not None:
        write_checker(Path(out) / "certificates" / FILE_NAME)
    claims = []
    for check in sorted(CHECKS, key=lambda check: modules.index(check.run.__module__)):
        finding = _finding(check)
        status = "confirmed" if finding.holds else "corrected" if finding.mended else "failed"
        claims.append(Claim(check.name, status, check.evidence, check.paper, finding.computed))
        if out is not None and finding.certificate is not None:
            finding.certificate.save(Path(out) / "certificates" / f"{check.name}.json")
    result = Reproduction(tuple(claims))
    if out is not None:
        write_text(
            Path(out) / "claims.json", json.dumps(result.to_dict(), indent=1, ensure_ascii=False) + "\n"
        )
    return result
