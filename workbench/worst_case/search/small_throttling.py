"""Throttling in a small market, compiled. `bids` is buyers × goods, and the vectors are by buyer."""

from __future__ import annotations

import numpy as np

from workbench.auctions.floats import walk
from workbench.auctions.rule import VALUE_WON
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel
from workbench.worst_case.search.space import Terms

_MOST_ROUNDS, _SETTLED = 400, 1e-12
_VALUE_WON = VALUE_WON.second_price
Ranked = tuple[Indices, Indices, Floats, Floats, Floats]  # the arrays of a book


@kernel
def ranking(bids: Floats) -> Indices:
    """Goods × buyers: each good's buyers, from the highest bid down."""
    n, m = bids.shape
    order = np.empty((m, n), np.int64)
    for j in range(m):
        for i in range(n):
            place = i
            while place and bids[order[j, place - 1], j] < bids[i, j]:
                order[j, place] = order[j, place - 1]
                place -= 1
            order[j, place] = i
    return order


@kernel
def ranked(bids: Floats, terms: Terms) -> Ranked:
    (reserve, rates), order, count = terms, ranking(bids), 0
    starts = np.zeros(len(order) + 1, np.int64)
    bidders, amounts = np.empty(bids.size, np.int32), np.empty(bids.size)
    for j in range(len(order)):
        for i in order[j]:
            bidders[count], amounts[count] = i, bids[i, j]
            count += bids[i, j] > 0 and bids[i, j] >= reserve
        starts[j + 1] = count
    return starts, bidders, amounts, np.full(len(order), reserve) if reserve else rates[:0], rates


@kernel
def settled_total(book: Ranked, budgets: Floats, theta: Floats, second: bool, revenue: bool) -> float:
    """Takes best responses in turn, in place. The revenue or the liquid welfare there, or 0 if they go on."""
    n = len(theta)
    cost = walk(*book, theta, second, n)
    for _ in range(_MOST_ROUNDS):
        moved = 0.0
        for i in range(n):
            target = budgets[i] / cost[i] if cost[i] > budgets[i] else 1.0
            step, theta[i] = abs(theta[i] / target - 1), target
            moved = max(moved, step)
            if step > _SETTLED / 100:
                cost = walk(*book, theta, second, n)
        if moved < _SETTLED:
            counted = walk(*book, theta, _VALUE_WON, n) if second and not revenue else cost
            return np.minimum(budgets, counted).sum()
    return 0.0
