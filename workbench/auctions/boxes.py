"""Rigorous bounds on the costs over a box of parameters, in floats.

Within one good, g falls in the parameters above a bid and r rises in those below it, so the corners of
the box bound both. Every operation multiplies or adds nonnegative numbers, so the relative error of a
cost is at most the number of roundings on its path times 2⁻⁵³. The bounds are widened by twice that.
"""

from __future__ import annotations

import numpy as np
from numba import uint32, uint64

from workbench.auctions.floats import NEGLIGIBLE, SHALLOW, prices, step_down, step_up, sum_over_goods
from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel

ULP = 2.0**-52
# Covers what underflow and NEGLIGIBLE lose: under 1e-280 of a bid of at most 1e100, for each bid.
UNDERFLOW = 1e-160


def rounding_slack(book: Book) -> float:
    """A bid's term takes at most 3 roundings for each bid on its good, and one for each term added to it."""
    most_bids = int(np.bincount(book.bidders).max(initial=0))
    return (3 * book.max_depth + 2 * most_bids + 16) * ULP


def cost_bounds(book: Book, low: Floats, high: Floats, rule: Rule, slack: float) -> tuple[Floats, Floats]:
    """Bounds that hold for every θ in the box. They stay true when compared with a rounded budget."""
    both = sum_over_goods(corner_costs, book, low, high, rule.second_price, book.max_depth)
    return np.maximum(both[:, 0] * (1 - slack) - UNDERFLOW, 0.0), both[:, 1] * (1 + slack) + UNDERFLOW


@kernel
def corner_costs(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    low: Floats,
    high: Floats,
    second: bool,
    max_depth: int,
) -> Floats:
    """Buyers × 2: the least and the greatest cost, before the allowance for rounding."""
    cost = np.zeros((len(low), 2))
    reach = np.empty((max_depth, 2))
    one = uint64(1)
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        g_low, g_high = 1.0, 1.0
        for rank in range(depth):
            buyer = uint32(bidders[first + rank])
            reach[rank, 0], reach[rank, 1] = g_low, g_high
            g_low, g_high = step_down(g_low, high[buyer]), step_down(g_high, low[buyer])
            if depth > SHALLOW:
                g_low = 0.0 if g_low < NEGLIGIBLE else g_low
                g_high = 0.0 if g_high < NEGLIGIBLE else g_high
        r_low, r_high = 0.0, 0.0
        for step in range(depth):
            rank = depth - one - step
            buyer, amount = uint32(bidders[first + rank]), amounts[first + rank]
            cost[buyer, 0] += reach[rank, 0] * (r_low if second else amount)
            cost[buyer, 1] += reach[rank, 1] * (r_high if second else amount)
            r_low, r_high = step_up(r_low, low[buyer], amount), step_up(r_high, high[buyer], amount)
    return cost


@kernel
def tighten(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    budgets: Floats,
    low: Floats,
    high: Floats,
    slack: float,
    max_depth: int,
    most: int,
) -> int:
    """The second-price squeeze, in place, until it slows. Returns the passes, negated if the box is empty."""
    size = np.inf
    for passes in range(1, most + 1):
        cost = corner_costs(starts, bidders, amounts, low, high, second=True, max_depth=max_depth)
        before, size = size, 0.0
        for i in range(len(low)):
            low[i] = max(low[i], min(1.0, budgets[i] / (cost[i, 1] * (1 + slack) + UNDERFLOW)))
            least = cost[i, 0] * (1 - slack) - UNDERFLOW
            if least > budgets[i]:
                high[i] = min(high[i], budgets[i] / least)
            if low[i] > high[i]:
                return -passes
            size += np.log(high[i] / low[i])
        if before - size <= 3e-3 * size:
            return passes
    return most


def slope_bounds(book: Book, low: Floats, high: Floats, rule: Rule, slack: float) -> tuple[Floats, Floats]:
    """Dense bounds on ∂c_i/∂θ_k that hold for every θ in the box."""
    rising, falling = _corner_slopes(
        book.starts, book.bidders, book.amounts, low, high, rule.second_price, slack
    )
    lower = rising[0] * (1 - slack) - falling[1] * (1 + slack) - UNDERFLOW
    return lower, rising[1] * (1 + slack) - falling[0] * (1 - slack) + UNDERFLOW


@kernel
def _corner_slopes(
    starts: Indices, bidders: Indices, amounts: Floats, low: Floats, high: Floats, second: bool, slack: float
) -> tuple[Floats, Floats]:
    """The positive and the negative terms, each 2 × buyers × buyers, so that only b − r is subtracted."""
    rising, falling = np.zeros((2, len(low), len(low))), np.zeros((2, len(low), len(low)))
    cheap = prices(starts, bidders, amounts, low, second)
    dear = prices(starts, bidders, amounts, high, second)
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        g_low = g_high = 1.0
        for top in range(first, end):
            above, clear_low, clear_high = bidders[top], g_low, g_high
            for bid in range(top + 1, end):
                below = bidders[bid]
                falling[0, below, above] += clear_low * cheap[bid]
                falling[1, below, above] += clear_high * dear[bid]
                if second:
                    rising[0, above, below] += clear_low * max(
                        0.0, amounts[bid] * (1 - 2 * slack) - dear[bid]
                    )
                    rising[1, above, below] += clear_high * (amounts[bid] * (1 + 2 * slack) - cheap[bid])
                clear_low, clear_high = step_down(clear_low, high[below]), step_down(clear_high, low[below])
            g_low, g_high = step_down(g_low, high[above]), step_down(g_high, low[above])
    return rising, falling
