"""The throttling workbench: compute, bound and prove things about budget-constrained auction markets.

The names here are the public interface. Each loads on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workbench.certificates.certificate import Certificate as Certificate
    from workbench.certificates.certificate import Verdict as Verdict
    from workbench.certificates.certificate import read_certificate as read_certificate
    from workbench.certificates.certificate import verify as verify
    from workbench.certificates.certifying import certify as certify
    from workbench.certificates.certifying import certify_candidate as certify_candidate
    from workbench.certificates.certifying import certify_claim as certify_claim
    from workbench.certificates.standalone import write_checker as write_checker
    from workbench.equilibria.enumeration.listing import Component as Component
    from workbench.equilibria.enumeration.listing import EquilibriumSet as EquilibriumSet
    from workbench.equilibria.enumeration.listing import enumerate_equilibria as enumerate_equilibria
    from workbench.equilibria.outcome import Outcome as Outcome
    from workbench.equilibria.outcome import evaluate as evaluate
    from workbench.equilibria.results import Dynamics as Dynamics
    from workbench.equilibria.results import Equilibrium as Equilibrium
    from workbench.equilibria.results import OptimalWelfare as OptimalWelfare
    from workbench.equilibria.simulation import Simulation as Simulation
    from workbench.equilibria.simulation import simulate as simulate
    from workbench.equilibria.solving import solve as solve
    from workbench.equilibria.violations import Violation as Violation
    from workbench.equilibria.welfare import optimal_welfare as optimal_welfare
    from workbench.errors import InputError as InputError
    from workbench.errors import RefutedError as RefutedError
    from workbench.errors import UndecidedError as UndecidedError
    from workbench.instances.catalog import EXAMPLES as EXAMPLES
    from workbench.instances.catalog import example as example
    from workbench.instances.families import generate as generate
    from workbench.instances.sat import Assignment as Assignment
    from workbench.instances.sat import SatReduction as SatReduction
    from workbench.instances.sat import reduce_sat as reduce_sat
    from workbench.instances.threshold import BrouwerMap as BrouwerMap
    from workbench.instances.threshold import ThresholdProfile as ThresholdProfile
    from workbench.instances.threshold import ThresholdReduction as ThresholdReduction
    from workbench.instances.threshold import brouwer_map as brouwer_map
    from workbench.instances.threshold import reduce_threshold as reduce_threshold
    from workbench.market.files.reading import read_market as read_market
    from workbench.market.files.writing import write_market as write_market
    from workbench.market.market import Market as Market
    from workbench.programs.convex import pacing_program as pacing_program
    from workbench.programs.convex import welfare_program as welfare_program
    from workbench.programs.second_price_pacing import second_price_pacing_model as second_price_pacing_model
    from workbench.programs.throttling import throttling_model as throttling_model
    from workbench.report.analysis import Analysis as Analysis
    from workbench.report.analysis import analyze as analyze
    from workbench.report.exporting import export as export
    from workbench.report.latex import to_latex as to_latex
    from workbench.report.plots.equilibria import plot_allocation as plot_allocation
    from workbench.report.plots.equilibria import plot_dynamics as plot_dynamics
    from workbench.report.plots.equilibria import plot_spend as plot_spend
    from workbench.report.plots.markets import plot_budget_curves as plot_budget_curves
    from workbench.report.plots.markets import plot_regimes as plot_regimes
    from workbench.report.plots.searches import plot_atlas as plot_atlas
    from workbench.report.plots.searches import plot_search as plot_search
    from workbench.report.reproduction.running import Claim as Claim
    from workbench.report.reproduction.running import Reproduction as Reproduction
    from workbench.report.reproduction.running import reproduce as reproduce
    from workbench.search.searching import SearchResult as SearchResult
    from workbench.search.searching import search_worst_case as search_worst_case
    from workbench.search.sweeping import SweepResult as SweepResult
    from workbench.search.sweeping import sweep as sweep

_MODULES = {
    "errors": ("InputError", "RefutedError", "UndecidedError"),
    "market.market": ("Market",),
    "market.files.reading": ("read_market",),
    "market.files.writing": ("write_market",),
    "equilibria.outcome": ("Outcome", "evaluate"),
    "equilibria.violations": ("Violation",),
    "programs.convex": ("pacing_program", "welfare_program"),
    "programs.throttling": ("throttling_model",),
    "equilibria.results": ("Dynamics", "Equilibrium", "OptimalWelfare"),
    "equilibria.solving": ("solve",),
    "equilibria.welfare": ("optimal_welfare",),
    "report.analysis": ("Analysis", "analyze"),
    "certificates.certificate": ("Certificate", "Verdict", "read_certificate", "verify"),
    "certificates.certifying": ("certify", "certify_candidate", "certify_claim"),
    "certificates.standalone": ("write_checker",),
    "programs.second_price_pacing": ("second_price_pacing_model",),
    "equilibria.enumeration.listing": ("Component", "EquilibriumSet", "enumerate_equilibria"),
    "instances.sat": ("Assignment", "SatReduction", "reduce_sat"),
    "instances.threshold": (
        "BrouwerMap",
        "ThresholdProfile",
        "ThresholdReduction",
        "brouwer_map",
        "reduce_threshold",
    ),
    "instances.families": ("generate",),
    "search.searching": ("SearchResult", "search_worst_case"),
    "search.sweeping": ("SweepResult", "sweep"),
    "instances.catalog": ("EXAMPLES", "example"),
    "equilibria.simulation": ("Simulation", "simulate"),
    "report.latex": ("to_latex",),
    "report.exporting": ("export",),
    "report.plots.equilibria": ("plot_allocation", "plot_dynamics", "plot_spend"),
    "report.plots.markets": ("plot_budget_curves", "plot_regimes"),
    "report.plots.searches": ("plot_atlas", "plot_search"),
    "report.reproduction.running": ("Claim", "Reproduction", "reproduce"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'workbench' has no attribute {name!r}")
    return getattr(import_module(f"workbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
