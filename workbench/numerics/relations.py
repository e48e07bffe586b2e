"""Guesses integer relations with LLL, which is fed a few hundred bits at a time so that it can stop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpz_mat

from workbench.clock import Clock

MARGIN = 160  # bits beyond those fed, to which a relation must also hold


class RelationSearch:
    def __init__(self, size: int) -> None:
        self._basis = fmpz_mat([[int(i == j) for j in range(size)] for i in range(size)])
        self._size, self.bits = size, 0

    def advance(self, values: Sequence[Any], bits: int, clock: Clock) -> list[int] | None:
        """Small integers c with Σ c·value = 0. The values need `bits` + MARGIN bits after the point."""
        mp = values[0].context
        column = fmpz_mat([[int(mp.ldexp(value, bits + MARGIN))] for value in values])
        while True:
            rows, residuals = self._basis.tolist(), (self._basis * column).entries()
            height = max(abs(c) for c in rows[0]).bit_length()
            if abs(residuals[0]).bit_length() < height + MARGIN // 2 and self.bits:
                return [int(c) for c in rows[0]]
            if self.bits >= bits:
                return None
            clock.check("searching for minimal polynomials")
            self.bits = min(bits, self.bits + max(40, 12_000 // self._size))
            shift = bits + MARGIN - self.bits
            # Only the leading bits of a reduced basis matter for the next reduction.
            drop = max(0, height - 60 - self._size)
            leading: Any = fmpz_mat(
                [[c >> drop for c in (*row, r >> shift)] for row, r in zip(rows, residuals, strict=True)]
            )
            self._basis = leading.lll(transform=True, delta=0.9)[1] * self._basis
