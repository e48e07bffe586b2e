"""Pacing equilibria as results."""

from __future__ import annotations

from dataclasses import replace

from workbench.auctions.boxes import rounding_slack
from workbench.auctions.pacing import Pacing, pacing_residual, pacing_spend
from workbench.clock import Clock
from workbench.equilibria.pacing.first_price import exact_first_price_pacing, first_price_pacing
from workbench.equilibria.results import Equilibrium
from workbench.market.market import Market, book_of
from workbench.programs.objectives import Objective


def solve_pacing(
    market: Market, second: bool, objective: str, clock: Clock, solver: str | None, seed: int
) -> Equilibrium:
    if second:
        from workbench.equilibria.pacing.second_price import extreme_pacing, one_equilibrium

        if objective == "any":
            exact = one_equilibrium(market, clock.for_search(), solver, seed)
            return replace(pacing_result(market, exact.rounded(), True), _proof=exact)
        exact, bound, optimality = extreme_pacing(
            market, Objective.named(objective), clock.for_search(), solver, seed
        )
        return pacing_result(market, exact.rounded(), True)._bounded(objective, bound, optimality, exact)
    found = first_price_pacing(market, clock, solver)
    if objective == "any":
        return pacing_result(market, found, False)
    # Revenue and welfare are the same at every equilibrium, so an exact one proves each extreme.
    exact = exact_first_price_pacing(market, found, clock)
    result = pacing_result(market, exact.rounded(), False)
    margin = 1e-12 + rounding_slack(book_of(market))  # the revenue is a sum in floats
    bound = result.revenue * (1 + Objective.named(objective).sign * margin)
    return result._bounded(objective, bound, "proved", exact)


def exact_pacing(result: Equilibrium, clock: Clock) -> Pacing:
    """The same equilibrium in fractions."""
    if isinstance(result._proof, Pacing):
        return result._proof
    return exact_first_price_pacing(result.market, Pacing(result.parameters, result._shares), clock)


def pacing_result(market: Market, pacing: Pacing, second: bool) -> Equilibrium:
    book = book_of(market)
    spend = pacing_spend(book, pacing, second)
    welfare = float(book.welfare(pacing.shares).sum())
    auction, error = "second" if second else "first", pacing_residual(book, pacing, second)
    return Equilibrium(
        market,
        auction,
        "pacing",
        pacing.multipliers,
        spend,
        float(spend.sum()),
        welfare,
        error,
        _shares=pacing.shares,
    )
