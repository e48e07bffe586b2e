"""A small market as lots, compiled. See `auctions.lots`."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel


@kernel
def as_lots(bids: Floats, budgets: Floats, reserve: float, rates: Floats) -> tuple[Floats, Floats, Indices]:
    """Bids, budgets and each lot's units. Lot k of good j is column j·K + k, for K slots.

    With a reserve, K more rows hold the seller's bids.
    """
    (n, m), count = bids.shape, len(rates)
    if count == 1 and rates[0] == 1 and reserve == 0:
        return bids, budgets, np.ones(m, np.int64)
    rows = n + count * (reserve > 0)
    amounts, money, units = np.zeros((rows, m * count)), np.full(rows, np.inf), np.empty(m * count, np.int64)
    for i in range(n):
        money[i] = budgets[i]
    for j in range(m):
        for k in range(count):
            size, lot = rates[k] - (rates[k + 1] if k + 1 < count else 0.0), j * count + k
            units[lot] = k + 1
            for i in range(min(rows, n + k + 1)):
                amounts[i, lot] = size * (bids[i, j] if i < n else reserve)
    return amounts, money, units
