"""Derivatives of the costs with respect to the parameters, in floats. The arrays are as in `floats`."""

from __future__ import annotations

import numpy as np

from workbench.auctions.floats import NEGLIGIBLE, prices, reserve_of, step_down, step_up, sum_over_goods
from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import deferred_kernel, deferred_kernel_of, inlined

# Up to these sizes, a dense Jacobian is built and factored in a fraction of a second.
_DENSE_BUYERS = 600
_DENSE_PAIRS = 5_000_000


def cost_change(book: Book, theta: Floats, direction: Floats, rule: Rule) -> Floats:
    """Gives the derivative of every cost along `direction`, in one pass."""
    return sum_over_goods(_cost_change, book, theta, direction, rule.second_price, book.max_depth)


def is_small(book: Book) -> bool:
    """Tells whether dense linear algebra on the Jacobian is quick."""
    return book.n_buyers <= _DENSE_BUYERS and pair_count(book) <= _DENSE_PAIRS


def pair_count(book: Book) -> int:
    """Counts the ordered pairs of bids on one good. `cost_slopes` has an entry for each."""
    return int((book.depths * (book.depths - 1)).sum())


def cost_slopes(book: Book, theta: Floats, rule: Rule) -> tuple[Indices, Indices, Floats]:
    """Lists rows i, columns k and values, which add up to ∂c_i/∂θ_k."""
    return _cost_slopes(*book.arrays, book.slots.drops, theta, rule.second_price, pair_count(book))


def cost_jacobian(book: Book, theta: Floats, rule: Rule) -> Floats:
    """Adds up `cost_slopes` into a dense matrix, for small markets."""
    rows, columns, slopes = cost_slopes(book, theta, rule)
    n = book.n_buyers
    cells = rows.astype(np.int64) * n + columns
    return np.bincount(cells, slopes, n * n).reshape(n, n).astype(float)


@deferred_kernel
def _cost_change(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
    theta: Floats,
    direction: Floats,
    second: bool,
    max_depth: int,
) -> Floats:
    """Takes the two walks of `floats`, and carries beside each number its derivative along `direction`."""
    change = np.zeros(len(theta))
    reaches, reach_changes = np.empty(max_depth), np.empty(max_depth)  # of one good's bids, by rank
    for good in range(len(starts) - 1):
        first = starts[good]
        depth = starts[good + 1] - first
        count = min(len(rates), depth)
        for slot in range(count - 1, -1, -1):  # as in `fill_reach`
            reach, reach_change = rates[slot], 0.0
            for rank in range(depth):
                buyer = bidders[first + rank]
                pushed = pushed_change = 0.0
                if slot < count - 1:
                    pushed, pushed_change = reaches[rank], reach_changes[rank]
                reaches[rank], reach_changes[rank] = reach, reach_change
                by_this_bid = (pushed - reach) * direction[buyer]
                reach_change = step_up(reach_change, theta[buyer], pushed_change) + by_this_bid
                reach = step_up(reach, theta[buyer], pushed)
                if abs(reach) + abs(reach_change) < NEGLIGIBLE:
                    reach = reach_change = 0.0
        price, price_change = reserve_of(reserves, good), 0.0
        for rank in range(depth - 1, -1, -1):
            buyer, amount = bidders[first + rank], amounts[first + rank]
            if second:
                change[buyer] += reach_changes[rank] * price + reaches[rank] * price_change
                price_change = direction[buyer] * (amount - price) + step_up(price_change, theta[buyer], 0.0)
                price = step_up(price, theta[buyer], amount)
            else:
                change[buyer] += reach_changes[rank] * amount
    return change


@inlined
def _pass_bid(by_slot: Floats, chance: float) -> None:
    """Takes expectations past a bid. Entry k is as if k more slots were taken, and the last is zero."""
    for slot in range(len(by_slot) - 1):
        by_slot[slot] = step_up(by_slot[slot], chance, by_slot[slot + 1])


def steps_by_pairs(starts: Indices, *_: object) -> int:
    """Counts the turns of a kernel that visits each pair of bids on a good."""
    return int((np.diff(starts) ** 2).sum())


@deferred_kernel_of(steps_by_pairs)
def _cost_slopes(
    starts: Indices,
    bidders: Indices,
    amounts: Floats,
    reserves: Floats,
    rates: Floats,
    drops: Floats,
    theta: Floats,
    second: bool,
    count: int,
) -> tuple[Indices, Indices, Floats]:
    """Lists two slopes for each pair of bids on a good, `count` in all.

    By taking part, the higher bid pushes the lower one down a slot, which loses her that slot's entry of
    `drops` in clicks. The lower bid sets the higher one's price, if no bid between them takes part.
    """
    rows, columns = np.empty(count, np.int32), np.empty(count, np.int32)
    slopes = np.empty(count)
    price = prices(starts, bidders, amounts, reserves, theta, second)
    # Each of these has an entry for each slot, and then a zero, as `_pass_bid` needs.
    reach = np.zeros(len(rates) + 1)  # the clicks that `high` expects
    lost = np.zeros(len(rates) + 1)  # the drop that is expected after the bids above `high`
    between = np.zeros(len(rates) + 1)  # the same, after the bids between `high` and `low` too
    entry = 0
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        for slot in range(len(rates)):
            reach[slot], lost[slot] = rates[slot], drops[slot]
        for high in range(first, end):
            # The clicks of `high`, times the chance that nobody between her and `low` takes part.
            clicks_above_low = reach[0]
            for slot in range(len(rates)):
                between[slot] = lost[slot]
            for low in range(high + 1, end):
                rows[entry], columns[entry] = bidders[low], bidders[high]
                slopes[entry] = -between[0] * price[low]
                rows[entry + 1], columns[entry + 1] = bidders[high], bidders[low]
                slopes[entry + 1] = clicks_above_low * (amounts[low] - price[low])
                entry += 2
                clicks_above_low = step_down(clicks_above_low, theta[bidders[low]])
                _pass_bid(between, theta[bidders[low]])
            _pass_bid(reach, theta[bidders[high]])
            _pass_bid(lost, theta[bidders[high]])
    return rows, columns, slopes
