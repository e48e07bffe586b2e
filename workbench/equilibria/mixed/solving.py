"""Mixed equilibria as results: any one, or the best or worst of a small market."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from workbench.auctions.mixed import Lottery, Profile, pacers_of
from workbench.auctions.rule import Rule
from workbench.choices import ObjectiveName
from workbench.clock import Clock, announce
from workbench.equilibria.mixed.rounds import TOLERANCE, judged, mixed_equilibrium, polished
from workbench.equilibria.results import Equilibrium, bounded, with_workings
from workbench.errors import UndecidedError
from workbench.market.market import Market, book_of
from workbench.programs.objectives import CLOSED, Objective, relative_gap

_MODEL_BIDS = 500


def solve_mixed(
    market: Market, rule: Rule, objective: ObjectiveName, clock: Clock, solver: str | None, seed: int
) -> Equilibrium:
    book, paces, clock = book_of(market), pacers_of(market), clock.for_search()
    found = mixed_result(market, rule, mixed_equilibrium(book, paces, rule, clock, seed))
    return found if objective == "any" else _extreme(found, objective, clock, solver, seed)


def mixed_result(market: Market, rule: Rule, profile: Profile) -> Equilibrium:
    book, paces = book_of(market), pacers_of(market)
    spend, residual = judged(book, paces, profile, rule)
    welfare = float(book.welfare(Lottery(book, paces, profile).clicks()).sum())
    values = spend, float(spend.sum()), welfare, residual
    return with_workings(
        Equilibrium(market, rule.auction, "mixed", profile.parameters.copy(), *values), profile=profile
    )


def _extreme(
    best: Equilibrium, name: ObjectiveName, clock: Clock, solver: str | None, seed: int
) -> Equilibrium:
    from workbench.programs.mixed import build_mixed, read_profile
    from workbench.programs.solvers import solve_model

    market, rule, objective = best.market, Rule(best.auction), Objective.named(name)
    book, paces = book_of(market), pacers_of(market)

    def score(result: Equilibrium) -> float:
        return float(objective.sign * getattr(result, objective.key))

    most = math.fsum(book.highest(book.amounts).tolist()) * (1 + 1e-12)
    bound, by_solver = most if objective.maximize else 0.0, False
    with clock.keeping_results():
        starts = clock.share(0.1, at_most=2.0)
        for other in range(1, 4):
            with suppress(UndecidedError):
                best = max(
                    best,
                    mixed_result(market, rule, mixed_equilibrium(book, paces, rule, starts, seed + other)),
                    key=score,
                )
        if 0 < book.n_bids <= _MODEL_BIDS:
            announce("mixed equilibria: asking a global solver")
            model = build_mixed(book, paces, rule, objective)
            report = solve_model(model, solver or "scip", clock)
            for tolerance in (1e-8, 1e-6, 1e-5, 1e-4) if report.loaded else ():
                profile, error = polished(book, paces, read_profile(model, tolerance), rule, tolerance)
                if error <= TOLERANCE:
                    best = max(best, mixed_result(market, rule, profile), key=score)
            claim = -np.inf if report.bound is None else objective.sign * report.bound * model.unit
            if by_solver := claim >= score(best) - CLOSED * max(abs(score(best)), 1e-3 * model.unit):
                bound = min(bound, claim)
    is_closed = not book.n_bids or (
        by_solver and relative_gap(score(best), max(bound, score(best))) <= CLOSED
    )
    return bounded(best, name, objective.sign * bound, "solver" if is_closed else "bounded")
