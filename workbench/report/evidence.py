"""The certificates behind an analysis."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from workbench.certificates.certificate import Certificate
from workbench.certificates.claims import Dossier
from workbench.certificates.proving import Strength
from workbench.certificates.standalone import FILE_NAME, write_checker
from workbench.choices import Ratio
from workbench.clock import Clock, progress
from workbench.errors import UndecidedError
from workbench.market.market import book_of
from workbench.report.analysis import ROWS, Analysis

_CLAIMS: dict[Ratio, tuple[str, str]] = {
    "first-price-poa": ("first_price_throttling", "optimal_welfare"),
    "second-price-poa": ("second_price_min_welfare", "optimal_welfare"),
    "pacing-over-throttling": ("first_price_throttling", "first_price_pacing"),
}


def write_certificates(
    analysis: Analysis, folder: Path, clock: Clock
) -> tuple[dict[str, str], dict[str, str]]:
    """The paths that were written, and the reason for each certificate that was not, both by name."""
    results = {name: result for name in (*ROWS, "optimal_welfare") if (result := getattr(analysis, name))}
    dossier = Dossier(analysis.market, Strength(), clock, tuple(results.values()))
    builders: dict[str, Callable[[], Certificate]] = {
        name: partial(dossier.about, r) for name, r in results.items()
    }
    for claim, needs in _CLAIMS.items():
        if book_of(analysis.market).n_bids and all(name in results for name in needs):
            builders[claim.replace("-", "_")] = partial(dossier.claim, claim)
    written, undecided = {}, {}
    write_checker(folder / FILE_NAME)
    for name, build in builders.items():
        progress("certifying %s", name)
        try:
            build().save(path := folder / f"{name}.json")
            written[name] = str(path)
        except UndecidedError as error:
            undecided[name] = str(error)
    return written, undecided
