"""Derivatives of the costs with respect to the parameters, in floats. The arrays are as in `floats`."""

from __future__ import annotations

import numpy as np

from workbench.auctions.floats import NEGLIGIBLE, prices, step_down, step_up, sum_over_goods
from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel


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
    return _cost_slopes(book.starts, book.bidders, book.amounts, theta, rule.second_price, pair_count(book))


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
    theta: Floats,
    direction: Floats,
    second: bool,
    max_depth: int,
) -> Floats:
    change = np.zeros(len(theta))
    reach, reach_change = np.empty(max_depth), np.empty(max_depth)
    for good in range(len(starts) - 1):
        first, depth = starts[good], starts[good + 1] - starts[good]
        g, dg = 1.0, 0.0
        for rank in range(depth):
            buyer = bidders[first + rank]
            reach[rank], reach_change[rank] = g, dg
            g, dg = step_down(g, theta[buyer]), step_down(dg, theta[buyer]) - g * direction[buyer]
            if abs(g) + abs(dg) < NEGLIGIBLE:
                g, dg = 0.0, 0.0
        r, dr = 0.0, 0.0
        for rank in range(depth - 1, -1, -1):
            buyer, amount = bidders[first + rank], amounts[first + rank]
            if second:
                change[buyer] += reach_change[rank] * r + reach[rank] * dr
                dr = direction[buyer] * (amount - r) + step_up(dr, theta[buyer], 0.0)
                r = step_up(r, theta[buyer], amount)
            else:
                change[buyer] += reach_change[rank] * amount
    return change


@kernel
def _cost_slopes(
    starts: Indices, bidders: Indices, amounts: Floats, theta: Floats, second: bool, count: int
) -> tuple[Indices, Indices, Floats]:
    rows, columns, slopes = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    price = prices(starts, bidders, amounts, theta, second)
    entry = 0
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        g = 1.0
        for high in range(first, end):
            clear = g  # the chance that nobody above `low` takes part, apart from `high`
            for low in range(high + 1, end):
                rows[entry], columns[entry] = bidders[low], bidders[high]
                slopes[entry] = -clear * price[low]
                rows[entry + 1], columns[entry + 1] = bidders[high], bidders[low]
                slopes[entry + 1] = clear * (amounts[low] - price[low])
                entry += 2
                clear = step_down(clear, theta[bidders[low]])
            g = step_down(g, theta[bidders[high]])
    return rows, columns, slopes
