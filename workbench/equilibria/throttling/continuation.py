"""A throttling equilibrium by continuation, for markets where iteration cycles.

The curve is u = (1 − s)·softmin(0, log B − log c) + s·u₀, with u = log θ and s = e⁻ᵗ. It starts at the
random point u₀ and stays in a box, so for almost every u₀ it leads to an equilibrium as s goes to zero.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.auctions import floats
from workbench.auctions.derivatives import cost_slopes, pair_count
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.equilibria.throttling.newton import polish_face
from workbench.market.book import Book
from workbench.numerics.anderson import TOLERANCE
from workbench.numerics.arc_length import follow, soft_minimum
from workbench.numerics.arrays import Floats

_SMOOTHING = 1.0
_LAST_TIME = 30.0


def can_continue(book: Book) -> bool:
    """Whether one factorization of the Jacobian is quick enough not to overrun a time limit."""
    return pair_count(book) <= 10_000_000 and book.n_buyers <= 20_000


def continue_from(book: Book, anchor: Floats, rule: Rule, clock: Clock, steps: int) -> Floats | None:
    """An equilibrium, or None if the curve from log θ = `anchor` is lost or takes more steps."""
    free = np.flatnonzero(np.isfinite(book.budgets))
    size = len(free)
    slot = np.full(book.n_buyers, -1)
    slot[free] = diagonal = np.arange(size)
    budgets, anchor = book.budgets[free], anchor[free]

    def parameters(point: Floats) -> Floats:
        theta = np.ones(book.n_buyers)
        theta[free] = np.exp(point[:-1])
        return theta

    def system(point: Floats, with_jacobian: bool) -> tuple[Floats, Any]:
        theta, s = parameters(point), np.exp(-point[-1])
        # The floor keeps log c finite, and changes an equilibrium less and less as s shrinks.
        floor = 0.01 * s * budgets
        cost = np.maximum(floats.costs(book, theta, rule)[free], 0.0) + floor
        target, slope, softness = soft_minimum(np.zeros(size), np.log(budgets / cost), _SMOOTHING * s)
        error = point[:-1] - (1 - s) * target - s * anchor
        if not with_jacobian:
            return error, None
        rows, columns, slopes = cost_slopes(book, theta, rule)
        slopes = slopes * theta[columns]
        rows, columns = slot[rows], slot[columns]
        kept = (rows >= 0) & (columns >= 0)
        coupling = ((1 - s) * slope / cost)[rows[kept]] * slopes[kept]
        drift = s * (anchor - target) + (1 - s) * (softness * _SMOOTHING * s - slope * floor / cost)
        return error, (
            np.concatenate([rows[kept], diagonal, diagonal]),
            np.concatenate([columns[kept], diagonal, np.full(size, size)]),
            np.concatenate([coupling, np.ones(size), drift]),
        )

    def scale(point: Floats) -> float:
        return min(1.0, 3 * float(np.exp(-point[-1] / 2)))  # the curve's bends tighten with the smoothing

    next_try = 5.0
    for point, _ in zip(follow(system, np.append(anchor, 0.0), clock, scale), range(steps), strict=False):
        if point[-1] >= next_try:
            theta, error = polish_face(book, parameters(point), rule, clock)
            if error <= TOLERANCE:
                return theta
            next_try = point[-1] + 1.0
        if not 0 <= point[-1] <= _LAST_TIME:
            break
    return None
