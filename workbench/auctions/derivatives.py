"""Derivatives of the costs with respect to the parameters, in floats."""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.auctions.floats import NEGLIGIBLE, sum_over_goods
from workbench.market.book import Book
from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import kernel


def cost_change(book: Book, theta: Floats, direction: Floats, second: bool) -> Floats:
    """The derivative of every cost along `direction`, in one pass."""
    return sum_over_goods(_cost_change, book, theta, direction, second, book.max_depth)


def is_small(book: Book) -> bool:
    """Whether dense linear algebra is quick."""
    return book.n_buyers <= 600 and pair_count(book) <= 5_000_000


def pair_count(book: Book) -> int:
    """How many entries `cost_slopes` returns."""
    return int((book.depths * (book.depths - 1)).sum())


def cost_slopes(book: Book, theta: Floats, second: bool) -> tuple[Any, Any, Floats]:
    """Rows i, columns k and values that add up to ∂c_i/∂θ_k."""
    return _cost_slopes(book.starts, book.bidders, book.amounts, theta, second, pair_count(book))


def cost_jacobian(book: Book, theta: Floats, second: bool) -> Floats:
    """The dense matrix of `cost_slopes`, for small markets."""
    rows, columns, slopes = cost_slopes(book, theta, second)
    n = book.n_buyers
    return np.bincount(rows.astype(np.int64) * n + columns, slopes, n * n).reshape(n, n).astype(float)


@kernel
def _cost_change(
    starts: Any, bidders: Any, amounts: Any, theta: Any, direction: Any, second: bool, max_depth: int
) -> Any:
    change = np.zeros(len(theta))
    reach, reach_change = np.empty(max_depth), np.empty(max_depth)
    for good in range(len(starts) - 1):
        first, depth = starts[good], starts[good + 1] - starts[good]
        g, dg = 1.0, 0.0
        for rank in range(depth):
            buyer = bidders[first + rank]
            reach[rank], reach_change[rank] = g, dg
            g, dg = g * (1.0 - theta[buyer]), dg * (1.0 - theta[buyer]) - g * direction[buyer]
            if abs(g) + abs(dg) < NEGLIGIBLE:
                g, dg = 0.0, 0.0
        r, dr = 0.0, 0.0
        for rank in range(depth - 1, -1, -1):
            buyer, amount = bidders[first + rank], amounts[first + rank]
            if second:
                change[buyer] += reach_change[rank] * r + reach[rank] * dr
                dr = direction[buyer] * (amount - r) + (1.0 - theta[buyer]) * dr
                r = theta[buyer] * amount + (1.0 - theta[buyer]) * r
            else:
                change[buyer] += reach_change[rank] * amount
    return change


@kernel
def _cost_slopes(starts: Any, bidders: Any, amounts: Any, theta: Any, second: bool, count: int) -> Any:
    rows, columns, slopes = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    price = amounts.copy()  # what a bid pays when it wins
    entry = 0
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        if second:
            r = 0.0
            for bid in range(end - 1, first - 1, -1):
                price[bid] = r
                r = theta[bidders[bid]] * amounts[bid] + (1.0 - theta[bidders[bid]]) * r
        g = 1.0
        for high in range(first, end):
            clear = g  # the chance that nobody above `low` takes part, apart from `high`
            for low in range(high + 1, end):
                rows[entry], columns[entry] = bidders[low], bidders[high]
                slopes[entry] = -clear * price[low]
                rows[entry + 1], columns[entry + 1] = bidders[high], bidders[low]
                slopes[entry + 1] = clear * (amounts[low] - price[low])
                entry += 2
                clear *= 1.0 - theta[bidders[low]]
            g *= 1.0 - theta[bidders[high]]
    return rows, columns, slopes
