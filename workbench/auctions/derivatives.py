"""Derivatives of the costs with respect to the parameters, in floats. The arrays are as in `floats`."""

from __future__ import annotations

import numpy as np

from workbench.auctions.floats import NEGLIGIBLE, prices, reserve_of, step_down, step_up, sum_over_goods
from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import inlined, kernel


def cost_change(book: Book, theta: Floats, direction: Floats, rule: Rule) -> Floats:
    """The derivative of every cost along `direction`, in one pass."""
    return sum_over_goods(_cost_change, book, theta, direction, rule.second_price, book.max_depth)


def is_small(book: Book) -> bool:
    """Whether dense linear algebra is quick."""
    return book.n_buyers <= 600 and pair_count(book) <= 5_000_000


def pair_count(book: Book) -> int:
    """How many entries `cost_slopes` returns."""
    return int((book.depths * (book.depths - 1)).sum())


def cost_slopes(book: Book, theta: Floats, rule: Rule) -> tuple[Indices, Indices, Floats]:
    """Rows i, columns k and values that add up to ∂c_i/∂θ_k."""
    return _cost_slopes(*book.arrays, book.slots.drops, theta, rule.second_price, pair_count(book))


def cost_jacobian(book: Book, theta: Floats, rule: Rule) -> Floats:
    """The dense matrix of `cost_slopes`, for small markets."""
    rows, columns, slopes = cost_slopes(book, theta, rule)
    n = book.n_buyers
    return np.bincount(rows.astype(np.int64) * n + columns, slopes, n * n).reshape(n, n).astype(float)


@kernel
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
    change = np.zeros(len(theta))
    reach, reach_change = np.empty(max_depth), np.empty(max_depth)
    for good in range(len(starts) - 1):
        first, depth = starts[good], starts[good + 1] - starts[good]
        count = min(len(rates), depth)
        for slot in range(count - 1, -1, -1):  # as in `fill_reach`
            g, dg = rates[slot], 0.0
            for rank in range(depth):
                buyer = bidders[first + rank]
                pushed, pushed_change = (reach[rank], reach_change[rank]) if slot < count - 1 else (0.0, 0.0)
                reach[rank], reach_change[rank] = g, dg
                dg = step_up(dg, theta[buyer], pushed_change) + (pushed - g) * direction[buyer]
                g = step_up(g, theta[buyer], pushed)
                if abs(g) + abs(dg) < NEGLIGIBLE:
                    g, dg = 0.0, 0.0
        r, dr = reserve_of(reserves, good), 0.0
        for rank in range(depth - 1, -1, -1):
            buyer, amount = bidders[first + rank], amounts[first + rank]
            if second:
                change[buyer] += reach_change[rank] * r + reach[rank] * dr
                dr = direction[buyer] * (amount - r) + step_up(dr, theta[buyer], 0.0)
                r = step_up(r, theta[buyer], amount)
            else:
                change[buyer] += reach_change[rank] * amount
    return change


@inlined
def _pass_bid(by_slot: Floats, chance: float) -> None:
    """Takes expectations past a bid. Entry k is as if k more slots were taken, and the last is zero."""
    for slot in range(len(by_slot) - 1):
        by_slot[slot] = step_up(by_slot[slot], chance, by_slot[slot + 1])


@kernel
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
    """A higher bid costs a lower one the drop to the next slot. A lower one sets the price if it is next."""
    rows, columns, slopes = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    price = prices(starts, bidders, amounts, reserves, theta, second)
    reach, lost, between = np.zeros(len(rates) + 1), np.zeros(len(rates) + 1), np.zeros(len(rates) + 1)
    entry = 0
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        for slot in range(len(rates)):
            reach[slot], lost[slot] = rates[slot], drops[slot]
        for high in range(first, end):
            is_next = reach[0]  # the clicks of `high`, times the chance that nobody before `low` takes part
            for slot in range(len(rates)):
                between[slot] = lost[slot]
            for low in range(high + 1, end):
                rows[entry], columns[entry] = bidders[low], bidders[high]
                slopes[entry] = -between[0] * price[low]
                rows[entry + 1], columns[entry + 1] = bidders[high], bidders[low]
                slopes[entry + 1] = is_next * (amounts[low] - price[low])
                entry += 2
                is_next = step_down(is_next, theta[bidders[low]])
                _pass_bid(between, theta[bidders[low]])
            _pass_bid(reach, theta[bidders[high]])
            _pass_bid(lost, theta[bidders[high]])
    return rows, columns, slopes
