"""The payment rule in floats, linear in the number of bids.

A buyer spends θ·c, where her cost c does not depend on her own θ. Each of her bids adds g·b to c in
first price and g·r in second price. Here g is the chance that no higher bidder takes part, and r is the
expected highest lower bid.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint32, uint64

from workbench.market.book import Book
from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import fused_kernel, kernel, thread_count, thread_pool

# On a deep good g sinks into subnormal floats, which are slow. Such a walk stops here instead.
NEGLIGIBLE = 1e-280
SHALLOW = 64


def costs(book: Book, theta: Floats, second: bool) -> Floats:
    """What each buyer would spend if she always took part."""
    if second:
        return sum_over_goods(_second_price_costs, book, theta, book.max_depth)
    return sum_over_goods(_first_price_costs, book, theta)


def best_response(book: Book, cost: Floats) -> Floats:
    """min(1, B/c). Equilibria are its fixed points."""
    return np.divide(book.budgets, cost, out=np.ones(book.n_buyers), where=cost > book.budgets)


def residual(book: Book, theta: Floats, cost: Floats) -> float:
    """The largest relative distance of a parameter from its best response."""
    return float(np.abs(theta * np.maximum(1.0, cost / book.budgets) - 1.0).max())


def liquid_welfare(book: Book, theta: Floats) -> float:
    return float(np.minimum(theta * costs(book, theta, False), book.budgets).sum())


def win_chances(book: Book, theta: Floats) -> Floats:
    """For each bid, the chance that it wins."""
    return _win_chances(book.starts, book.bidders, theta)


def good_revenues(book: Book, theta: Floats, second: bool) -> Floats:
    """The expected payment for each good."""
    return _good_revenues(book.starts, book.bidders, book.amounts, theta, second)


# Unsigned indices spare numba its check for negative ones, which would double the time of a pass.
@fused_kernel
def _first_price_costs(starts: Any, bidders: Any, amounts: Any, theta: Any) -> Any:
    # θ and the cost side by side, so that each bid touches one cache line. In second price that is slower.
    ledger, one = np.zeros(2 * len(theta)), uint64(1)
    for buyer in range(len(theta)):
        ledger[2 * buyer] = theta[buyer]
    for good in range(len(starts) - 1):
        first, end = uint64(starts[good]), uint64(starts[good + 1])
        deep = end - first > SHALLOW
        g = 1.0
        for bid in range(first, end):
            slot = uint64(uint32(bidders[bid])) << one
            ledger[slot + one] += g * amounts[bid]
            g *= 1.0 - ledger[slot]
            if deep and abs(g) < NEGLIGIBLE:
                break
    return ledger[1::2].copy()


@fused_kernel
def _second_price_costs(starts: Any, bidders: Any, amounts: Any, theta: Any, max_depth: int) -> Any:
    cost, one = np.zeros(len(theta)), uint64(1)
    reach = np.empty(max_depth)
    for good in range(len(starts) - 1):
        first, depth = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        deep = depth > SHALLOW
        g = 1.0
        for rank in range(depth):
            reach[rank] = g
            g *= 1.0 - theta[uint32(bidders[first + rank])]
            if deep and abs(g) < NEGLIGIBLE:
                reach[rank + one : depth] = 0.0
                break
        r = 0.0
        for step in range(depth):
            rank = depth - one - step
            buyer = uint32(bidders[first + rank])
            chance = theta[buyer]
            cost[buyer] += reach[rank] * r
            r = (1.0 - chance) * r + chance * amounts[first + rank]
    return cost


@kernel
def _win_chances(starts: Any, bidders: Any, theta: Any) -> Any:
    chance = np.zeros(len(bidders))
    for good in range(len(starts) - 1):
        g = 1.0
        for bid in range(starts[good], starts[good + 1]):
            chance[bid] = g * theta[bidders[bid]]
            g *= 1.0 - theta[bidders[bid]]
            if g < NEGLIGIBLE:
                break
    return chance


@kernel
def _good_revenues(starts: Any, bidders: Any, amounts: Any, theta: Any, second: bool) -> Any:
    revenues = np.zeros(len(starts) - 1)
    for good in range(len(starts) - 1):
        highest = runner_up = 0.0
        for bid in range(starts[good + 1] - 1, starts[good] - 1, -1):
            chance = theta[bidders[bid]]
            runner_up = chance * highest + (1.0 - chance) * runner_up
            highest = chance * amounts[bid] + (1.0 - chance) * highest
        revenues[good] = runner_up if second else highest
    return revenues


_BIDS_PER_THREAD = 100_000  # fewer cost more to hand over than to compute


def sum_over_goods(walk: Any, book: Book, *arguments: Any) -> Floats:
    """Runs `walk(starts, bidders, amounts, *arguments)` on slices of the goods and adds the results."""
    threads = min(thread_count(), book.n_bids // _BIDS_PER_THREAD)
    if threads < 2:
        return walk(book.starts, book.bidders, book.amounts, *arguments)
    cuts = np.searchsorted(book.starts, np.arange(threads + 1) * book.n_bids // threads).tolist()
    slices = [book.starts[cuts[k] : cuts[k + 1] + 1] for k in range(threads)]
    others = [thread_pool().submit(walk, part, book.bidders, book.amounts, *arguments) for part in slices[1:]]
    total = walk(slices[0], book.bidders, book.amounts, *arguments)
    for other in others:
        total += other.result()
    return total
