"""The welfare program in exact arithmetic, for small markets whose near-ties defeat a float solver."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from workbench.auctions.lots import Lots
from workbench.clock import Clock
from workbench.numerics.polynomials import to_fmpq


def exact_welfare(lots: Lots, clock: Clock) -> tuple[Any, list[Fraction]] | None:
    """Each bid's share and each buyer's dual value, or None when time runs out."""
    book, n, count = lots.book, lots.book.n_buyers, lots.book.n_bids
    capped = np.flatnonzero(book.units[book.goods] > 1)
    rows = n + book.n_goods + len(capped)
    # max Σ b·x with Σ b·x ≤ B for each buyer, Σ x ≤ units for each lot, and x ≤ 1. The last row is the
    # objective.
    table = np.full((rows + 1, count + 1), fmpq(0), dtype=object)
    for bid, amount in enumerate(map(to_fmpq, lots.exact_amounts())):
        table[book.bidders[bid], bid], table[n + book.goods[bid], bid], table[-1, bid] = (
            amount,
            fmpq(1),
            -amount,
        )
    table[:n, -1] = [
        to_fmpq(b) if isinstance(b, Fraction) else 1 + sum(table[i]) for i, b in enumerate(lots.budgets)
    ]
    table[n + book.n_goods + np.arange(len(capped)), capped] = fmpq(1)
    table[n:rows, -1] = list(map(fmpq, [*book.units.tolist(), *[1] * len(capped)]))
    outside, basis = list(range(count)), list(range(count, count + rows))
    stalled = 0
    while improving := [k for k in range(count) if table[-1, k] < 0]:
        if clock.expired:
            return None
        # Bland's rule takes over on a degenerate vertex, so that the method cannot cycle.
        column = min(improving, key=outside.__getitem__ if stalled > 20 else table[-1].__getitem__)
        step, _, row = min(
            (table[r, -1] / table[r, column], basis[r], r) for r in range(rows) if table[r, column] > 0
        )
        stalled = 0 if step else stalled + 1
        pivot, table[row, column] = table[row, column], fmpq(1)
        table[row] = [entry / pivot for entry in table[row]]
        filled = np.flatnonzero(table[row])
        for other in np.flatnonzero(table[:, column]):
            if other != row:
                factor, table[other, column] = table[other, column], fmpq(0)
                table[other, filled] -= [factor * entry for entry in table[row, filled]]
        outside[column], basis[row] = basis[row], outside[column]

    def plain(value: Any) -> Fraction:
        return Fraction(int(value.p), int(value.q))

    shares = np.zeros(count + rows, dtype=object)
    shares[basis] = list(map(plain, table[:-1, -1]))
    costs = dict(zip(outside, map(plain, table[-1]), strict=False))
    return shares[:count], [max(Fraction(0), 1 - costs.get(count + i, Fraction(0))) for i in range(n)]
