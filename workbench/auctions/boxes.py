"""Rigorous bounds on the costs over a box of parameters, in floats.

Within one good, g falls in the parameters above a bid and r rises in those below it, so the corners of
the box bound both. Every operation multiplies or adds nonnegative numbers, so the relative error of a
cost is at most the number of roundings on its path times 2⁻⁵³. The bounds are widened by twice that.
"""

from __future__ import annotations

import numpy as np
from numba import uint32, uint64

from workbench.auctions.floats import fill_reach, prices, reserve_of, step_down, step_up, sum_over_goods
from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import inlined, kernel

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
    reserves: Floats,
    rates: Floats,
    low: Floats,
    high: Floats,
    second: bool,
    max_depth: int,
) -> Floats:
    """Buyers × 2: the least and the greatest cost, before the allowance for rounding."""
    cost = np.zeros((len(low), 2))
    least, most, rarest, likeliest = (
        np.empty(max_depth),
        np.empty(max_depth),
        np.empty(max_depth),
        np.empty(max_depth),
    )
    one = uint64(1)
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        for rank in range(depth):
            buyer = uint32(bidders[first + rank])
            rarest[rank], likeliest[rank] = low[buyer], high[buyer]
        fill_reach(least, likeliest, rates, depth)
        fill_reach(most, rarest, rates, depth)
        r_low = r_high = reserve_of(reserves, good)
        for step in range(depth):
            rank = depth - one - step
            buyer, amount = uint32(bidders[first + rank]), amounts[first + rank]
            cost[buyer, 0] += least[rank] * (r_low if second else amount)
            cost[buyer, 1] += most[rank] * (r_high if second else amount)
            r_low, r_high = step_up(r_low, rarest[rank], amount), step_up(r_high, likeliest[rank], amount)
    return cost


@kernel
def tighten(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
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
        cost = corner_costs(
            starts, bidders, amounts, reserves, rates, low, high, second=True, max_depth=max_depth
        )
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
    rising, falling = _corner_slopes(*book.arrays, book.slots.drops, low, high, rule.second_price, slack)
    lower = rising[0] * (1 - slack) - falling[1] * (1 + slack) - UNDERFLOW
    return lower, rising[1] * (1 + slack) - falling[0] * (1 - slack) + UNDERFLOW


@inlined
def _pass_bid(bounds: Floats, low: float, high: float) -> None:
    """Takes slots × 2 bounds past a bid. A step is linear in the bid's chance, so its ends bound it."""
    for slot in range(len(bounds) - 1):
        least, most, next_least, next_most = (
            bounds[slot, 0],
            bounds[slot, 1],
            bounds[slot + 1, 0],
            bounds[slot + 1, 1],
        )
        bounds[slot, 0] = step_up(least, high if next_least < least else low, next_least)
        bounds[slot, 1] = step_up(most, low if next_most < most else high, next_most)


@kernel
def _corner_slopes(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
    drops: Floats,
    low: Floats,
    high: Floats,
    second: bool,
    slack: float,
) -> tuple[Floats, Floats]:
    """The positive and the negative terms, each 2 × buyers × buyers, so that only b − r is subtracted.

    The terms are those of `derivatives._cost_slopes`.
    """
    rising, falling = np.zeros((2, len(low), len(low))), np.zeros((2, len(low), len(low)))
    cheap = prices(starts, bidders, amounts, reserves, low, second)
    dear = prices(starts, bidders, amounts, reserves, high, second)
    reach, lost, between = (
        np.zeros((len(rates) + 1, 2)),
        np.zeros((len(rates) + 1, 2)),
        np.zeros((len(rates) + 1, 2)),
    )
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        for slot in range(len(rates)):
            reach[slot, 0], reach[slot, 1], lost[slot, 0], lost[slot, 1] = (
                rates[slot],
                rates[slot],
                drops[slot],
                drops[slot],
            )
        for top in range(first, end):
            above, next_low, next_high = bidders[top], reach[0, 0], reach[0, 1]
            for slot in range(len(rates)):
                between[slot, 0], between[slot, 1] = lost[slot, 0], lost[slot, 1]
            for bid in range(top + 1, end):
                below = bidders[bid]
                falling[0, below, above] += between[0, 0] * cheap[bid]
                falling[1, below, above] += between[0, 1] * dear[bid]
                if second:
                    rising[0, above, below] += next_low * max(0.0, amounts[bid] * (1 - 2 * slack) - dear[bid])
                    rising[1, above, below] += next_high * (amounts[bid] * (1 + 2 * slack) - cheap[bid])
                next_low, next_high = step_down(next_low, high[below]), step_down(next_high, low[below])
                _pass_bid(between, low[below], high[below])
            _pass_bid(reach, low[above], high[above])
            _pass_bid(lost, low[above], high[above])
    return rising, falling
