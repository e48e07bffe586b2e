"""Pacing equilibria as results."""

from __future__ import annotations

from workbench.auctions.boxes import rounding_slack
from workbench.auctions.pacing import Pacing, pacing_residual, pacing_spend
from workbench.auctions.rule import Rule
from workbench.choices import ObjectiveName
from workbench.clock import Clock
from workbench.equilibria.pacing.first_price import exact_first_price_pacing, first_price_pacing
from workbench.equilibria.results import Equilibrium, bounded, shares_of, with_workings, workings_of
from workbench.market.market import Market, book_of
from workbench.programs.objectives import Objective


def solve_pacing(
    market: Market, rule: Rule, objective: ObjectiveName, clock: Clock, solver: str | None, seed: int
) -> Equilibrium:
    if rule.second_price:
        from workbench.equilibria.pacing.second_price import extreme_pacing, one_equilibrium

        if objective == "any":
            return pacing_result(market, one_equilibrium(market, clock.for_search(), solver, seed), rule)
        exact, bound, optimality = extreme_pacing(
            market, Objective.named(objective), clock.for_search(), solver, seed
        )
        return bounded(pacing_result(market, exact, rule), objective, bound, optimality)
    found = first_price_pacing(market, clock, solver)
    if objective == "any":
        return pacing_result(market, found, rule)
    # Revenue and welfare are the same at every equilibrium, so an exact one proves each extreme.
    exact = exact_first_price_pacing(market, found, clock)
    result = pacing_result(market, exact, rule)
    margin = 1e-12 + rounding_slack(book_of(market))  # the revenue is a sum in floats
    bound = result.revenue * (1 + Objective.named(objective).sign * margin)
    return bounded(result, objective, bound, "proved")


def exact_pacing(result: Equilibrium, clock: Clock) -> Pacing:
    """The same equilibrium in fractions."""
    exact, rough = workings_of(result).exact, Pacing(result.parameters, shares_of(result))
    return exact or exact_first_price_pacing(result.market, rough, clock)


def pacing_result(market: Market, found: Pacing, rule: Rule) -> Equilibrium:
    """From a solution in floats or in fractions."""
    book, pacing = book_of(market), found.rounded()
    spend, welfare = pacing_spend(book, pacing, rule), float(book.welfare(pacing.shares).sum())
    values = spend, float(spend.sum()), welfare, pacing_residual(book, pacing, rule)
    result = Equilibrium(market, rule.auction, "pacing", pacing.multipliers, *values)
    return with_workings(result, shares=pacing.shares, exact=found if found.shares.dtype == object else None)
