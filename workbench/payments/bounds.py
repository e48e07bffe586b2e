"""Rigorous bounds on the costs over a box of parameters, in floats.

Within one good, g falls in the parameters above a bid and r rises in those below it, so the corners of
the box bound both. Every operation multiplies or adds nonnegative numbers, so the relative error of a
cost is at most the number of roundings on its path times 2⁻⁵³. The bounds are widened by twice that.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint32, uint64

from workbench.market.book import Book
from workbench.market.numbers import Floats
from workbench.payments.compiled import kernel, sum_over_goods
from workbench.payments.floats import NEGLIGIBLE, SHALLOW

ULP = 2.0**-52
# Covers what underflow and NEGLIGIBLE lose: under 1e-280 of a bid of at most 1e100, for each bid.
UNDERFLOW = 1e-160


def rounding_slack(book: Book) -> float:
    """A bid's term takes at most 3 roundings for each bid on its good, and one for each term added to it."""
    most_bids = int(np.bincount(book.bidders).max(initial=0))
    return (3 * book.max_depth + 2 * most_bids + 16) * ULP


def cost_bounds(book: Book, low: Floats, high: Floats, second: bool, slack: float) -> tuple[Floats, Floats]:
    """Bounds that hold for every θ in the box. They stay true when compared with a rounded budget."""
    both = sum_over_goods(corner_costs, book, low, high, second, book.max_depth)
    return np.maximum(both[:, 0] * (1 - slack) - UNDERFLOW, 0.0), both[:, 1] * (1 + slack) + UNDERFLOW


@kernel
def corner_costs(
    starts: Any, bidders: Any, amounts: Any, low: Any, high: Any, second: bool, max_depth: int
) -> Any:
    """Each buyer's least and greatest cost, before the allowance for rounding."""
    cost = np.zeros((len(low), 2))
    reach = np.empty((max_depth, 2))
    one = uint64(1)
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        g_low, g_high = 1.0, 1.0
        for rank in range(depth):
            buyer = uint32(bidders[first + rank])
            reach[rank, 0], reach[rank, 1] = g_low, g_high
            g_low *= 1.0 - high[buyer]
            g_high *= 1.0 - low[buyer]
            if depth > SHALLOW:
                g_low = 0.0 if g_low < NEGLIGIBLE else g_low
                g_high = 0.0 if g_high < NEGLIGIBLE else g_high
        r_low, r_high = 0.0, 0.0
        for step in range(depth):
            rank = depth - one - step
            buyer, amount = uint32(bidders[first + rank]), amounts[first + rank]
            cost[buyer, 0] += reach[rank, 0] * (r_low if second else amount)
            cost[buyer, 1] += reach[rank, 1] * (r_high if second else amount)
            r_low = low[buyer] * amount + (1.0 - low[buyer]) * r_low
            r_high = high[buyer] * amount + (1.0 - high[buyer]) * r_high
    return cost
