"""The payment rule in floats, linear in the number of bids.

A buyer spends θ·c, where her cost c does not depend on her own θ. Each of her bids adds g·b to c in
first price and g·r in second price. The walk down a good's bids gives g, the click rate that she expects:
with one slot, the chance that no higher bidder takes part. The walk up gives r, the expected highest lower
bid or else the reserve.

Kernels take a `Book`'s `starts` (one more than the goods), `bidders` and `amounts` (one a bid), `reserves`
(one a good, or none) and `rates` (one a slot). Parameters, budgets and costs have one entry a buyer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numba import uint32, uint64

from workbench.auctions.rule import VALUE_WON, Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import fused_kernel, inlined, kernel, thread_count, thread_pool

# On a deep good g sinks into subnormal floats, which are slow. Such a walk stops here instead.
NEGLIGIBLE = 1e-280
SHALLOW = 64
_BIDS_PER_THREAD = 100_000  # fewer cost more to hand over than to compute


@inlined
def step_down(g: float, chance: float) -> float:
    """g below a bid that takes part with this chance."""
    return g * (1.0 - chance)


@inlined
def step_up(r: float, chance: float, amount: float) -> float:
    """r above such a bid. No term is negative, which the rigorous bounds rely on."""
    return (1.0 - chance) * r + chance * amount


@inlined
def reserve_of(reserves: Floats, good: int) -> float:
    return reserves[good] if len(reserves) else 0.0


@inlined
def fill_reach(reach: Floats, chances: Floats, rates: Floats, depth: int) -> None:
    """g for each of a good's bids, from the chances that they take part.

    One walk for each slot, from the last up, gives g as if all slots above that one were taken. A bid that
    takes part pushes those below it into the walk before.
    """
    count = len(rates) if len(rates) < depth else np.int64(depth)
    for slot in range(count - 1, -1, -1):
        g = rates[slot]
        for rank in range(uint64(depth)):
            pushed, reach[rank] = reach[rank] if slot < count - 1 else 0.0, g
            g = step_up(g, chances[rank], pushed)
            if depth > SHALLOW and abs(g) < NEGLIGIBLE:
                g = 0.0


def costs(book: Book, theta: Floats, rule: Rule) -> Floats:
    """What each buyer would spend if she always took part. With VALUE_WON, what she would win."""
    return sum_over_goods(walk, book, theta, rule.second_price, book.max_depth)


def payments(book: Book, theta: Floats, rule: Rule) -> Floats:
    """What each bid pays on average: the spend of a buyer who has that bid alone."""
    chances = theta[book.bidders]
    return chances * costs(replace(book, bidders=np.arange(book.n_bids, dtype=np.int32)), chances, rule)


def win_chances(book: Book, theta: Floats) -> Floats:
    """For each bid, the clicks that it expects: with one slot, the chance that it wins."""
    return payments(replace(book, amounts=np.ones(book.n_bids)), theta, VALUE_WON)


def best_response(book: Book, cost: Floats) -> Floats:
    """min(1, B/c). Equilibria are its fixed points."""
    return np.divide(book.budgets, cost, out=np.ones(book.n_buyers), where=cost > book.budgets)


def residual(book: Book, theta: Floats, cost: Floats) -> float:
    """The largest relative distance of a parameter from its best response."""
    return float(np.abs(theta * np.maximum(1.0, cost / book.budgets) - 1.0).max())


@kernel
def walk(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
    theta: Floats,
    second: bool,
    depth: int,
) -> Floats:
    """Each buyer's cost. No good may have more than `depth` bids."""
    if len(rates) > 1:
        return _through_slots(starts, bidders, amounts, reserves, rates, theta, second, depth)
    if second:
        return _down_and_up(starts, bidders, amounts, reserves, rates[0], theta, depth)
    return _down(starts, bidders, amounts, rates[0], theta)


@kernel
def prices(
    starts: Indices, bidders: Indices, amounts: Floats, reserves: Floats, theta: Floats, second: bool
) -> Floats:
    """What each bid expects to pay for a click."""
    price = amounts.copy()
    for good in range(len(starts) - 1 if second else 0):
        r = reserve_of(reserves, good)
        for bid in range(starts[good + 1] - 1, starts[good] - 1, -1):
            price[bid], r = r, step_up(r, theta[bidders[bid]], amounts[bid])
    return price


# Unsigned indices spare numba its check for negative ones, which would double the time of a pass.
@fused_kernel
def _down(starts: Indices, bidders: Indices, amounts: Floats, rate: float, theta: Floats) -> Floats:
    # θ and the cost side by side, so that each bid touches one cache line. In second price that is slower.
    ledger, one = np.zeros(2 * len(theta)), uint64(1)
    for buyer in range(len(theta)):
        ledger[2 * buyer] = theta[buyer]
    for good in range(len(starts) - 1):
        first, end = uint64(starts[good]), uint64(starts[good + 1])
        deep = end - first > SHALLOW
        g = rate
        for bid in range(first, end):
            entry = uint64(uint32(bidders[bid])) << one
            ledger[entry + one] += g * amounts[bid]
            g = step_down(g, ledger[entry])
            if deep and abs(g) < NEGLIGIBLE:
                break
    return ledger[1::2].copy()


@fused_kernel
def _down_and_up(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rate: float,
    theta: Floats,
    max_depth: int,
) -> Floats:
    cost, one = np.zeros(len(theta)), uint64(1)
    reach = np.empty(max_depth)
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        deep = depth > SHALLOW
        g = rate
        for rank in range(depth):
            reach[rank] = g
            g = step_down(g, theta[uint32(bidders[first + rank])])
            if deep and abs(g) < NEGLIGIBLE:
                reach[rank + one : depth] = 0.0
                break
        r = reserve_of(reserves, good)
        for step in range(depth):
            rank = depth - one - step
            buyer = uint32(bidders[first + rank])
            cost[buyer] += reach[rank] * r
            r = step_up(r, theta[buyer], amounts[first + rank])
    return cost


@fused_kernel
def _through_slots(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
    theta: Floats,
    second: bool,
    max_depth: int,
) -> Floats:
    cost, one = np.zeros(len(theta)), uint64(1)
    reach, chances, padded = np.empty(max_depth), np.empty(max_depth), np.zeros(len(rates) + 4)
    for slot in range(len(rates)):
        padded[slot] = rates[slot]
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        if len(rates) <= 4 and depth <= SHALLOW:  # the walks of `fill_reach` side by side, in registers
            g, g1, g2, g3 = padded[0], padded[1], padded[2], padded[3]
            for rank in range(depth):
                chance = chances[rank] = theta[uint32(bidders[first + rank])]
                reach[rank], g, g1 = g, step_up(g, chance, g1), step_up(g1, chance, g2)
                g2, g3 = step_up(g2, chance, g3), step_down(g3, chance)
        else:
            for rank in range(depth):
                chances[rank] = theta[uint32(bidders[first + rank])]
            fill_reach(reach, chances, rates, depth)
        r = reserve_of(reserves, good)
        for step in range(depth):
            rank = depth - one - step
            amount = amounts[first + rank]
            cost[uint32(bidders[first + rank])] += reach[rank] * (r if second else amount)
            r = step_up(r, chances[rank], amount)
    return cost


def sum_over_goods(walk: Callable[..., Floats], book: Book, *arguments: object) -> Floats:
    """Runs `walk(*book.arrays, *arguments)` on slices of the goods and adds the results."""
    threads = min(thread_count(), book.n_bids // _BIDS_PER_THREAD)
    if threads < 2:
        return walk(*book.arrays, *arguments)

    def between(first: int, end: int) -> Floats:
        starts, bidders, amounts, reserves, rates = book.arrays
        return walk(starts[first : end + 1], bidders, amounts, reserves[first:end], rates, *arguments)

    cuts = np.searchsorted(book.starts, np.arange(threads + 1) * book.n_bids // threads).tolist()
    others = [thread_pool().submit(between, *ends) for ends in pairwise(cuts[1:])]
    total = between(0, cuts[1])
    for other in others:
        total += other.result()
    return total
