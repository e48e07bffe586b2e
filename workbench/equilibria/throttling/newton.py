"""Active-set Newton steps on the equilibrium conditions, in log θ."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from workbench.auctions import floats
from workbench.auctions.boxes import ULP, cost_bounds
from workbench.auctions.derivatives import cost_change, cost_jacobian, is_small
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.market.book import Book
from workbench.numerics.anderson import AIM, TOLERANCE
from workbench.numerics.arrays import Floats, Mask
from workbench.numerics.threads import one_thread

_COARSEST = 1e-7


def log_jacobian(book: Book, theta: Floats, cost: Floats, active: Mask, rule: Rule) -> Floats:
    """∂ log spend_i / ∂ log θ_k, for the active buyers i and all buyers k."""
    rows = cost_jacobian(book, theta, rule)[active] * theta / cost[active, None]
    rows[np.arange(len(rows)), np.flatnonzero(active)] += 1.0
    return rows


@one_thread()
def linear_step(book: Book, theta: Floats, cost: Floats, active: Mask, gap: Floats, rule: Rule) -> Floats:
    """The change of log θ that moves log spend by `gap` for active buyers, and log θ by `gap` for others."""
    step = np.where(active, 0.0, gap)
    if not active.any():
        return step
    if is_small(book):
        rows = log_jacobian(book, theta, cost, active, rule)
        # Least squares, because the matrix is singular on a continuum.
        step[active] = linalg.lstsq(rows[:, active], gap[active] - rows @ step, 1e-11, lapack_driver="gelsy")[
            0
        ]
        return step
    from scipy.sparse.linalg import LinearOperator, gmres

    weight = np.divide(1.0, cost, out=np.zeros(len(cost)), where=active)
    operator = LinearOperator(
        (len(cost),) * 2, lambda v: v + weight * cost_change(book, theta, theta * v, rule), dtype=float
    )
    return gmres(operator, gap, rtol=1e-11, restart=60, maxiter=3)[0]


def polish(book: Book, start: Floats, rule: Rule, clock: Clock, steps: int = 30) -> tuple[Floats, float]:
    """The best parameters that Newton's method reaches from `start`, and their avoidable residual."""
    best, best_error = start, np.inf
    theta = np.clip(start, 1e-300, 1.0)
    idle = 0
    for _ in range(steps):
        cost = floats.costs(book, theta, rule)
        error = floats.residual(book, theta, cost)
        idle = 0 if error < 0.7 * best_error else idle + 1
        if error < best_error:
            best, best_error = theta, error
        if error <= AIM / 100 or (idle and best_error <= AIM) or idle > 4 or clock.expired:
            break
        active = cost > book.budgets
        gap = np.log(floats.best_response(book, cost) / theta)
        step = linear_step(book, theta, cost, active, gap, rule)
        length = np.abs(step[active]).max(initial=1.0)
        theta = np.where(active, np.clip(theta * np.exp(np.minimum(step / length, 1.0)), 1e-300, 1.0), 1.0)
    return best, _avoidable(book, best, rule) if TOLERANCE < best_error < _COARSEST else best_error


def _avoidable(book: Book, theta: Floats, rule: Rule) -> float:
    """The residual, less what the spacing of floats forces: next to 1, they give 1 − θ few digits."""
    step = 2 * ULP * theta * (theta < 1)
    least, most = cost_bounds(book, theta - step, np.minimum(theta + step, 1.0), rule, 0.0)
    over, under = (
        theta * np.maximum(1.0, least / book.budgets) - 1,
        1 - theta * np.maximum(1.0, most / book.budgets),
    )
    return float(np.maximum(over, under).max(initial=0.0))


def polish_face(book: Book, start: Floats, rule: Rule, clock: Clock) -> tuple[Floats, float]:
    """Like `polish`, but who is throttled stays fixed at first. Near a kink, switching makes Newton cycle."""
    active = floats.costs(book, start, rule) > book.budgets
    theta = np.where(active, start, 1.0)
    for _ in range(8):
        cost = floats.costs(book, theta, rule)
        if clock.expired or not np.all(cost[active] > 0):
            break
        gap = np.log(np.divide(book.budgets, theta * cost, out=np.ones(len(cost)), where=active))
        if np.abs(gap).max() < AIM / 100:
            break
        theta = theta * np.exp(np.clip(linear_step(book, theta, cost, active, gap, rule), -1.0, 1.0))
    return polish(book, theta, rule, clock, steps=6)
