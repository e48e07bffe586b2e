"""The best and the worst throttling equilibria."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.clock import Clock, progress
from workbench.equilibria.climbing import improve, objective_value
from workbench.equilibria.results import relative_gap
from workbench.equilibria.squeeze import squeeze, value_range
from workbench.equilibria.throttling import find_equilibrium
from workbench.market.market import Market, book_of
from workbench.market.numbers import Floats
from workbench.programs.objectives import Objective

CLOSED = 1e-6


@dataclass(frozen=True, eq=False)
class Extreme:
    theta: Floats
    bound: float
    optimality: str
    proof: Any = None


def extreme_equilibrium(
    market: Market, second: bool, objective: Objective, clock: Clock, solver: str | None, seed: int
) -> Extreme:
    from workbench.programs.solvers import solve_model
    from workbench.programs.throttling import build_throttling

    book = book_of(market)
    clock = clock.for_search()
    theta = find_equilibrium(book, second, clock, seed)
    box = squeeze(book, second, clock.with_grace(1.0))
    lower, upper = value_range(book, box, second and objective.revenue)
    bound = upper if objective.maximize else lower
    if relative_gap(lower, upper) <= CLOSED:
        return Extreme(theta, bound, "proved")
    if not second:
        return Extreme(theta, bound, "bounded")
    with clock.keeping_results():
        progress("%s: running a global solver", objective)
        model = build_throttling(book, box.low, box.high, objective)
        report = solve_model(model, solver or "scip", clock)
        if report.loaded:
            rough = np.array([model.theta[i].value for i in model.theta], dtype=float)
            found = improve(book, rough, objective, clock.with_grace(1.0))
            if found is not None:
                theta = max(theta, found, key=lambda t: objective.sign * objective_value(book, t, objective))
        value = objective_value(book, theta, objective)
        if report.bound is not None and relative_gap(value, report.bound * model.unit) <= CLOSED:
            return Extreme(
                theta,
                objective.sign * max(objective.sign * value, objective.sign * report.bound * model.unit),
                "solver",
            )
    return Extreme(theta, bound, "bounded")
