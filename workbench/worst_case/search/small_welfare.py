"""Optimal welfare in a small market, compiled. `bids` and the shares are buyers × goods."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import kernel, pivot_on

UNLIMITED = 1e90  # stands for an infinite budget in arithmetic
_ZERO, _PIVOTS_A_ROW = 1e-11, 20


@kernel
def best_welfare(bids: Floats, budgets: Floats) -> tuple[float, Floats]:
    """The optimal liquid welfare and its allocation, by the simplex method on each bid's value."""
    n, m = bids.shape
    buyers, goods = np.nonzero(bids)
    count = len(buyers)
    table, labels = np.zeros((n + m + 1, count + 1)), np.arange(count + n + m)
    for k in range(count):
        table[buyers[k], k], table[n + goods[k], k], table[-1, k] = 1.0, 1 / bids[buyers[k], goods[k]], -1.0
    for row in range(n + m):
        table[row, -1] = min(budgets[row], UNLIMITED) if row < n else 1.0
    for _ in range(_PIVOTS_A_ROW * (n + m)):
        column, row, step = count, -1, np.inf
        for k in range(count):
            if table[-1, k] < -_ZERO and (column == count or table[-1, k] < table[-1, column]):
                column = k
        for r in range(n + m if column < count else 0):
            if table[r, column] > _ZERO and table[r, -1] < step * table[r, column]:
                row, step = r, table[r, -1] / table[r, column]
        if row < 0:
            break
        pivot_on(table, row, column)
        labels[column], labels[count + row] = labels[count + row], labels[column]
    # The value is read off a feasible allocation, so that rounding in the table cannot inflate it.
    shares, value = np.zeros((n, m)), 0.0
    left = np.ones(m)
    for row in range(n + m):
        k = labels[count + row]
        if k < count:
            shares[buyers[k], goods[k]] = max(
                0.0, min(left[goods[k]], table[row, -1] / bids[buyers[k], goods[k]])
            )
            left[goods[k]] -= shares[buyers[k], goods[k]]
    for i in range(n):
        gained = 0.0
        for j in range(m):
            gained += shares[i, j] * bids[i, j]
        value += min(gained, budgets[i])
    return value, shares
