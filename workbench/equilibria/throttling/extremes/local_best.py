"""Turns a solver's rough point into an equilibrium, and moves it along a continuum to a local best."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

from workbench.auctions import floats
from workbench.auctions.derivatives import cost_jacobian, is_small
from workbench.auctions.rule import SECOND_PRICE, VALUE_WON
from workbench.clock import Clock
from workbench.equilibria.throttling.newton import log_jacobian, polish
from workbench.market.book import Book
from workbench.numerics.anderson import TOLERANCE
from workbench.numerics.arrays import Floats
from workbench.programs.objectives import Objective

_NEAR = 1e-6


def objective_value(book: Book, theta: Floats, objective: Objective) -> float:
    costs = floats.costs(book, theta, objective.measure)
    return float((theta * costs if objective.social else np.minimum(costs, book.budgets)).sum())


def improve(book: Book, rough: Floats, objective: Objective, clock: Clock) -> Floats | None:
    """The best second-price equilibrium found near `rough`."""
    found = _land(book, rough, clock)
    if found is None or book.n_buyers > 200 or not is_small(book):
        return found
    moved = _slide(book, found, objective, clock)
    if moved is not None and (moved := _land(book, moved, clock)) is not None:
        gain = objective.sign * (
            objective_value(book, moved, objective) - objective_value(book, found, objective)
        )
        return moved if gain > 0 else found
    return found


def _land(book: Book, rough: Floats, clock: Clock) -> Floats | None:
    """Tries the corner first: a continuum often ends where a budget binds at exactly θ = 1."""
    theta = np.where(rough > 1 - _NEAR, 1.0, np.clip(rough, 1e-300, 1.0))
    free = theta < 1
    for _ in range(6 if is_small(book) and free.any() else 0):
        cost = floats.costs(book, theta, SECOND_PRICE)
        binding = (cost > 0) & (free | (cost > (1 - _NEAR) * book.budgets))
        if not binding.any():
            break
        gap = np.log(book.budgets[binding] / (theta * cost)[binding])
        step = linalg.lstsq(log_jacobian(book, theta, cost, binding, SECOND_PRICE)[:, free], gap, 1e-11)[0]
        theta[free] = np.minimum(theta[free] * np.exp(np.clip(step, -1, 1)), 1.0)
    if floats.residual(book, theta, floats.costs(book, theta, SECOND_PRICE)) <= TOLERANCE / 100:
        return theta
    theta, error = polish(book, rough, SECOND_PRICE, clock)
    return theta if error <= TOLERANCE else None


def _slide(book: Book, start: Floats, objective: Objective, clock: Clock) -> Floats | None:
    """Optimizes with the same budgets binding. None if those leave no room to move."""
    cost = floats.costs(book, start, SECOND_PRICE)
    binding = start * cost > (1 - 1e-9) * book.budgets
    if not binding.any():
        return None
    _, triangle, order = linalg.qr(
        log_jacobian(book, start, cost, binding, SECOND_PRICE)[:, binding].T, pivoting=True
    )
    rank = int(np.sum(np.abs(triangle.diagonal()) > 1e-8))
    if rank == binding.sum():
        return None
    from scipy.optimize import minimize

    equations = np.flatnonzero(binding)[order[:rank]]
    limits = np.flatnonzero(~binding & np.isfinite(book.budgets))
    scale = -objective.sign / (objective_value(book, start, objective) or 1.0)

    def parameters(x: Floats) -> Floats:
        theta = np.ones(book.n_buyers)
        theta[binding] = x
        return theta

    def gradient(x: Floats) -> Floats:
        theta = parameters(x)
        if objective.social:
            slopes = theta @ cost_jacobian(book, theta, VALUE_WON) + floats.costs(book, theta, VALUE_WON)
            return scale * slopes[binding]
        counted = ~binding & (floats.costs(book, theta, objective.measure) < book.budgets)
        return scale * cost_jacobian(book, theta, objective.measure)[counted][:, binding].sum(axis=0)

    def room(kind: str, rows: Any) -> dict[str, Any]:
        def left(x: Floats) -> Floats:
            theta = parameters(x)
            return 1 - (theta * floats.costs(book, theta, SECOND_PRICE) / book.budgets)[rows]

        def slopes(x: Floats) -> Floats:
            theta = parameters(x)
            spend = theta[:, None] * cost_jacobian(book, theta, SECOND_PRICE) + np.diag(
                floats.costs(book, theta, SECOND_PRICE)
            )
            return -spend[rows][:, binding] / book.budgets[rows, None]

        return {"type": kind, "fun": left, "jac": slopes}

    def value(x: Floats) -> float:
        if clock.expired:
            raise TimeoutError
        if objective.social:
            return scale * objective_value(book, parameters(x), objective)
        costs = floats.costs(book, parameters(x), objective.measure)
        return scale * float(np.minimum(costs, book.budgets)[~binding].sum())

    constraints = [room("eq", equations), *([room("ineq", limits)] if len(limits) else [])]
    bounds = [(1e-9 * x, 1.0) for x in start[binding]]
    try:
        result = minimize(
            value,
            start[binding],
            jac=gradient,
            bounds=bounds,
            constraints=constraints,
            method="SLSQP",
            tol=1e-15,
        )
    except TimeoutError:
        return None
    return parameters(result.x) if np.isfinite(result.x).all() else None
