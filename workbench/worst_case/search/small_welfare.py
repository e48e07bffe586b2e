"""Optimal welfare in a small market, compiled. `bids` and the shares are buyers × lots."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel, pivot_on

UNLIMITED = 1e90  # stands for an infinite budget in arithmetic
_ZERO, _PIVOTS_A_ROW = 1e-11, 20


@kernel
def best_welfare(bids: Floats, budgets: Floats, units: Indices) -> tuple[float, Floats]:
    """The optimal liquid welfare and its allocation, by the simplex method on each bid's value."""
    n, m = bids.shape
    buyers, goods = np.nonzero(bids)
    count = len(buyers)
    rows = n + m + (count if units.max() > 1 else 0)  # in a lot of several units, a bid has its own limit
    table, labels = np.zeros((rows + 1, count + 1)), np.arange(count + rows)
    for k in range(count):
        table[buyers[k], k], table[n + goods[k], k], table[-1, k] = 1.0, 1 / bids[buyers[k], goods[k]], -1.0
        if units[goods[k]] > 1:
            table[n + m + k, k] = table[n + goods[k], k]
    for row in range(rows):
        table[row, -1] = min(budgets[row], UNLIMITED) if row < n else units[row - n] if row < n + m else 1.0
    for _ in range(_PIVOTS_A_ROW * rows):
        column, row, step = count, -1, np.inf
        for k in range(count):
            if table[-1, k] < -_ZERO and (column == count or table[-1, k] < table[-1, column]):
                column = k
        for r in range(rows if column < count else 0):
            if table[r, column] > _ZERO and table[r, -1] < step * table[r, column]:
                row, step = r, table[r, -1] / table[r, column]
        if row < 0:
            break
        pivot_on(table, row, column)
        labels[column], labels[count + row] = labels[count + row], labels[column]
    # The value is read off a feasible allocation, so that rounding in the table cannot inflate it.
    shares, value = np.zeros((n, m)), 0.0
    left = units.astype(np.float64)
    for row in range(rows):
        k = labels[count + row]
        if k < count:
            shares[buyers[k], goods[k]] = max(
                0.0, min(1.0, left[goods[k]], table[row, -1] / bids[buyers[k], goods[k]])
            )
            left[goods[k]] -= shares[buyers[k], goods[k]]
    for i in range(n):
        gained = 0.0
        for j in range(m):
            gained += shares[i, j] * bids[i, j]
        value += min(gained, budgets[i])
    return value, shares
