"""A box that provably holds every throttling equilibrium."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.auctions.boxes import ULP, cost_bounds, rounding_slack
from workbench.auctions.floats import best_response
from workbench.auctions.rule import VALUE_WON, Rule
from workbench.clock import Clock
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.programs.objectives import Objective

MAX_PASSES = 5000


@dataclass(frozen=True, eq=False)
class Box:
    low: Floats
    high: Floats
    passes: int = 0

    @property
    def width(self) -> float:
        """The largest relative width of a side."""
        return float((1 - self.low / self.high).max())

    def of(self, buyers: Indices) -> Box:
        return Box(self.low[buyers], self.high[buyers])


def hull(boxes: Sequence[Any]) -> Box:
    """The smallest box around things with a `low` and a `high` corner."""
    return Box(np.min([box.low for box in boxes], axis=0), np.max([box.high for box in boxes], axis=0))


def squeeze(book: Book, rule: Rule, clock: Clock) -> Box:
    """Shrinks the unit cube by best responses to its own cost bounds, until it stalls."""
    low, high = np.zeros(book.n_buyers), np.ones(book.n_buyers)
    slack = rounding_slack(book)
    size, passes = math.inf, 0
    while passes < MAX_PASSES:
        least, most = cost_bounds(book, low, high, rule, slack)
        low = np.maximum(low, best_response(book, most))
        high = np.minimum(high, best_response(book, least))
        passes += 1
        before, size = size, float((np.log(high) - np.log(low)).sum())
        if before - size <= 1e-4 * min(size, 10.0) or size == 0 or clock.expired:
            break
    return Box(low, high, passes)


def value_range(book: Book, box: Box, measure: Rule, slack: float) -> tuple[float, float]:
    """Bounds on revenue under a rule, or with VALUE_WON on liquid welfare, over the equilibria in a box.

    At an equilibrium a buyer spends min(B, c). Her liquid welfare is the same with value won for c, in
    both auctions, and so first-price revenue equals liquid welfare.
    """
    if book.max_depth <= (measure.second_price and not _pays_a_reserve(book)):  # nobody ever pays
        return 0.0, 0.0
    least, most = cost_bounds(book, box.low, box.high, measure, slack)
    lower = math.fsum(np.where(box.high < 1, book.budgets, np.minimum(least, book.budgets)).tolist())
    upper = math.fsum(np.minimum(most, book.budgets).tolist())
    return lower * (1 - 4 * ULP), upper * (1 + 4 * ULP)


def objective_range(book: Book, box: Box, objective: Objective, slack: float) -> tuple[float, float]:
    """Over the second-price equilibria in a box. Social welfare rises in each θ, so the corners bound it."""
    if not objective.social:
        return value_range(book, box, objective.measure, slack)
    lower, upper = (
        math.fsum((corner * cost_bounds(book, corner, corner, VALUE_WON, slack)[end]).tolist())
        for end, corner in enumerate((box.low, box.high))
    )
    return lower * (1 - 4 * ULP), upper * (1 + 4 * ULP)


def _pays_a_reserve(book: Book) -> bool:
    return book.has_reserves and bool(book.reserves[book.depths > 0].any())
