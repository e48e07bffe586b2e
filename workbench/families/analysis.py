"""`analyze_family`: a ratio as a formula on each piece of a family, with its limits and a proof."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from workbench.certificates.certificate import Certificate
from workbench.certificates.claims import Dossier
from workbench.certificates.proving import Strength
from workbench.checker import syntax
from workbench.checker.families import Stretch, read_cut
from workbench.checker.findings import QUANTITIES, WITH_RESERVES
from workbench.checker.functions import signs_between
from workbench.checker.verdict import FORMAT, check
from workbench.choices import ClaimName
from workbench.clock import Clock, progress
from workbench.display.displayed import Displayed
from workbench.display.table import Columns, Phrase, Table, from_rows
from workbench.errors import InputError, UndecidedError
from workbench.families.cuts import Point, inside, real_roots
from workbench.families.family import Family, ends_of, frozen
from workbench.families.lifting import Lifted, lift
from workbench.market.arguments import choose

CLAIMS = (
    "first-price-poa",
    "second-price-poa",
    "pacing-over-throttling",
    "throttling-over-pacing",
    "revenue-spread",
    "welfare",
)
_NAMES = {
    "first": "first_price_throttling",
    "second": "second_price_throttling",
    "richer": "second_price_max_revenue",
    "pacing": "first_price_pacing",
    "welfare": "optimal_welfare",
}
_SHARES = 0.382, 0.613, 0.237, 0.791  # of the way across a stretch, at which a sample is tried
_MAX_PIECES = 200
Span = tuple[Point, Point, Lifted | None]


@dataclass(frozen=True, eq=False)
class Piece:
    """The claimed quantity is `formula` on the open `interval`, or at least that unless `is_exact`.

    `formula` is None if the piece is undecided. `parts` has the `parameters`, `revenue` and `liquid_welfare`
    of each equilibrium.
    """

    interval: tuple[Any, Any]
    formula: Any
    is_exact: bool = False
    parts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        def text(value: Any) -> Any:
            return list(map(str, value)) if isinstance(value, tuple) else str(value)

        parts = {name: {key: text(x) for key, x in part.items()} for name, part in self.parts.items()}
        formula = "undecided" if self.formula is None else str(self.formula)
        return {"interval": text(self.interval), "formula": formula, "exact": self.is_exact, **parts}


@dataclass(frozen=True, eq=False)
class FamilyAnalysis(Displayed):
    """A quantity of a family, in sympy formulas. What an undecided piece hides is None.

    Attributes:
        family, claim: what was asked.
        pieces: each a `Piece`, in order.
        jumps: a place and its value, for each rational cut at which neither neighbour's formula holds.
        limits: at the lower and at the upper end.
        supremum: of the formulas, over the whole interval.
        certificate: holds for every value of the symbol. It needs parameters that are rational functions.
        samples: without that, a certificate for one market of each piece.
        reason: why a piece is undecided.

    Example:
        >>> family = wb.Family([["1/eps"], ["1 - eps"]], [1, "inf"], {"eps": (0, 1)})
        >>> wb.analyze_family(family, "throttling-over-pacing").supremum
        2
    """

    family: Family
    claim: ClaimName
    pieces: tuple[Piece, ...]
    jumps: tuple[tuple[Any, Any], ...]
    limits: tuple[Any, Any]
    supremum: Any
    certificate: Certificate | None
    samples: tuple[Certificate, ...]
    reason: str | None

    @property
    def subject(self) -> str:
        """The quantity, in words."""
        return (QUANTITIES | WITH_RESERVES if any(self.family.reserves) else QUANTITIES)[
            _quantity(self.claim)
        ]

    @property
    def evidence(self) -> str:
        """In words, whether the formulas are certified or only derived."""
        if self.certificate:
            return Phrase("The formulas are certified for every ", self.family.symbol, ".")
        points = f"{len(self.samples)} sample point{'s' * (len(self.samples) != 1)}"
        return f"The formulas are derived by sympy, and certified at {points} only."

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench family --json` prints."""

        def text(value: Any) -> str:
            return "undecided" if value is None else str(value)

        return {
            "claim": self.claim,
            "symbol": str(self.family.symbol),
            "pieces": [piece.to_dict() for piece in self.pieces],
            "jumps": [list(map(text, jump)) for jump in self.jumps],
            "limits": list(map(text, self.limits)),
            "supremum": text(self.supremum),
            "evidence": "certified" if self.certificate else "derived",
            "reason": self.reason,
        }

    def _table(self, limit: int | None) -> Table:
        rows: list[Any] = [
            [
                *p.interval,
                "exactly" if p.is_exact else "" if p.formula is None else "at least",
                "undecided" if p.formula is None else p.formula,
            ]
            for p in self.pieces
        ]
        rows += [[place, place, "", value] for place, value in self.jumps]
        low, high, most = ("undecided" if x is None else x for x in (*self.limits, self.supremum))
        limits = Phrase("Limits: ", low, " at the lower end, ", high, " at the upper. Supremum: ", most, ".")
        notes = [limits, self.evidence]
        if self.claim == "second-price-poa":
            notes.append("exactly: the equilibrium is provably the worst. at least: it is one equilibrium.")
        notes += [f"Undecided: {self.reason}."] * bool(self.reason)
        return Table(
            self.subject[0].upper() + self.subject[1:],
            [f"{self.family.symbol} from", "to", "is", "formula"],
            "llll",
            rows,
            notes,
        )

    def _columns(self) -> Columns:
        return from_rows(
            {"low": p.interval[0], "high": p.interval[1], "formula": p.formula, "exact": p.is_exact}
            for p in self.pieces
        )


def _quantity(claim: str) -> str:
    return "optimal_welfare" if claim == "welfare" else claim.replace("-", "_")


def analyze_family(
    family: Family, claim: ClaimName = "first-price-poa", *, time_limit: float | None = None
) -> FamilyAnalysis:
    """Splits the interval where the order of bids or the binding budgets change, and solves each piece.

    Args:
        family: with one symbol.
        claim: `first-price-poa`, `second-price-poa`, `pacing-over-throttling`, `throttling-over-pacing`,
            `revenue-spread` or `welfare`.
        time_limit: seconds; 60 unless given. The pieces that are left then are undecided.

    Returns:
        The pieces, the limits and the supremum, with a certificate if the parameters are rational functions.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> family = wb.Family([["1/eps"], ["1 - eps"]], [1, "inf"], {"eps": (0, 1)})
        >>> wb.analyze_family(family, "throttling-over-pacing").pieces[0].formula
        eps**2 - 2*eps + 2
    """
    if not isinstance(family, Family):
        raise InputError("analyze_family takes a Family")
    choose("the claim", claim, CLAIMS)
    clock, quantity = Clock(time_limit).for_search(), _quantity(claim)
    spans, reason = _cover(family, quantity, clock.share(0.85))
    points = [_at_cut(family, quantity, before, after, clock) for before, after in pairwise(spans)]
    certificate = _certificate(family, quantity, spans, [proof for proof, _ in points])
    jumps = {
        after[0]: value for after, (_, value) in zip(spans[1:], points, strict=True) if value is not None
    }
    merged = list(_merged(family, spans, jumps))
    samples = []
    for _, _, lifted in () if certificate else (span for span, _ in merged):
        with suppress(UndecidedError):
            samples += (
                [Dossier(family.at(lifted.sample), Strength(), clock.share(0.3, at_least=1.0)).claim(claim)]
                if lifted
                else []
            )
    limits = [
        lifted.branch.limit(span[1] if k else span[0], 1 - 2 * k)
        if (lifted := span[2]) and lifted.branch
        else None
        for k, span in enumerate((spans[0], spans[-1]))
    ]
    supremum = (
        None
        if reason
        else max([*jumps.values(), *(x for span in spans for x in _peaks(span))], key=lambda x: x.evalf(30))
    )
    places = tuple((point.exact, value) for point, value in jumps.items())
    return FamilyAnalysis(
        family,
        claim,
        tuple(piece for _, piece in merged),
        places,
        (limits[0], limits[1]),
        supremum,
        certificate,
        tuple(samples),
        reason,
    )


def _cover(family: Family, quantity: str, clock: Clock) -> tuple[list[Span], str | None]:
    """Lifts a sample of the first stretch that is left, until none is."""
    todo, reason = [ends_of(family)], None
    spans: list[Span] = []
    while todo:
        low, high = todo.pop(0)
        progress("solving the family from %.6g to %.6g", low.value, high.value)
        found: Span = low, high, None
        cause = "there are too many pieces"
        for share in _SHARES if len(spans) < _MAX_PIECES else ():
            try:
                clock.check("solving the family")
                lifted = lift(family, quantity, sample := inside(low, high, share), clock)
            except UndecidedError as error:
                cause = str(error)
                continue
            cuts = [low, *(x for x in real_roots(lifted.watched) if low < x < high), high]
            if all(x.value != sample for x in cuts):
                found = (
                    max(x for x in cuts if x.value < sample),
                    min(x for x in cuts if x.value > sample),
                    lifted,
                )
                break
            cause = "every sample was at a cut"
        spans.append(found)
        reason = reason or (None if found[2] else cause)
        todo += [(a, b) for a, b in ((low, found[0]), (found[1], high)) if a < b]
    return sorted(spans, key=lambda span: span[0]), reason


def _at_cut(family: Family, quantity: str, before: Span, after: Span, clock: Clock) -> tuple[Any, Any]:
    """A proof for the cut itself, if one is found. And its value, if that is not a neighbour's."""
    point = after[0]
    cut = read_cut(point.as_cut)
    for lifted in (before[2], after[2]):
        for proof in (
            (lifted.proof, {k: x for k, x in lifted.proof.items() if k != "passes"})
            if lifted and lifted.proof
            else ()
        ):
            with suppress(syntax.RefutedError, syntax.MalformedError):
                Stretch(family.to_dict(), signs_between(cut, cut)).quantity(quantity, proof)
                return proof, None
    if point.is_rational and before[2] and after[2]:
        with suppress(UndecidedError):
            own = lift(frozen(family, point.value), quantity, point.value, clock)
            assert own.branch and before[2].branch and after[2].branch
            value = own.branch.limit(point, 1)
            return own.proof, None if value in (
                before[2].branch.limit(point, -1),
                after[2].branch.limit(point, 1),
            ) else value
    return None, None


def _certificate(family: Family, quantity: str, spans: list[Span], at_cuts: list[Any]) -> Certificate | None:
    pieces = [
        x
        for proof, span in zip([None, *at_cuts], spans, strict=True)
        for x in (proof, span[2] and span[2].proof)
    ][1:]
    if not all(pieces):
        return None
    cuts = [point.as_cut for point in (spans[0][0], *(span[1] for span in spans)) if point.polynomial]
    proof = {"type": "family", "quantity": quantity, "cuts": cuts, "pieces": pieces}
    document = {"format": FORMAT, "version": 2, "claims": [], "family": family.to_dict(), "proofs": [proof]}
    try:
        return Certificate(*check(json.dumps(document).encode()))
    except (syntax.RefutedError, syntax.MalformedError) as error:
        progress("the checker did not accept the family's proof: %s", error)
        return None


def _merged(family: Family, spans: list[Span], jumps: Mapping[Point, Any]) -> Iterator[tuple[Span, Piece]]:
    """Neighbours with the same formulas are one piece."""
    last = None
    for span in spans:
        piece = _piece(family, span)
        if (
            last
            and span[0] not in jumps
            and (last[1].formula, last[1].is_exact, last[1].parts)
            == (piece.formula, piece.is_exact, piece.parts)
        ):
            last = (
                (last[0][0], span[1], last[0][2]),
                replace(piece, interval=(last[1].interval[0], piece.interval[1])),
            )
            continue
        if last:
            yield last
        last = span, piece
    assert last
    yield last


def _piece(family: Family, span: Span) -> Piece:
    low, high, lifted = span
    if not lifted or not lifted.branch:
        return Piece((low.exact, high.exact), None)
    parts = {
        _NAMES[name]: {"liquid_welfare": welfare}
        | ({} if name == "welfare" else {"parameters": tuple(parameters), "revenue": revenue})
        for name, (parameters, revenue, welfare) in lifted.parts.items()
    }
    return Piece(
        (low.exact, high.exact), lifted.branch.formula(family.symbol, lifted.sample), lifted.is_exact, parts
    )


def _peaks(span: Span) -> Iterator[Any]:
    """The values at a piece's ends, and where it may be level."""
    low, high, lifted = span
    assert lifted and lifted.branch
    yield from (lifted.branch.limit(low, 1), lifted.branch.limit(high, -1))
    yield from (lifted.branch.limit(x, 1) for x in real_roots([lifted.branch.level]) if low < x < high)
