"""The float view of a market that the kernels and solvers work on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workbench.numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Book:
    """Bids by good, best first. Good j owns positions `starts[j]` up to `starts[j + 1]`."""

    starts: NDArray[np.int64]
    bidders: NDArray[np.int32]
    amounts: Floats  # already scaled by volume
    budgets: Floats

    @property
    def n_buyers(self) -> int:
        return len(self.budgets)

    @property
    def n_goods(self) -> int:
        return len(self.starts) - 1

    @property
    def n_bids(self) -> int:
        return len(self.amounts)

    @cached_property
    def depths(self) -> NDArray[np.int64]:
        """The number of bids on each good."""
        return np.diff(self.starts)

    @cached_property
    def max_depth(self) -> int:
        return int(self.depths.max(initial=0))

    @cached_property
    def goods(self) -> NDArray[np.int32]:
        """The good of each bid."""
        sold = np.flatnonzero(self.starts[1:] > self.starts[:-1])
        return np.repeat(sold.astype(np.int32), self.starts[sold + 1] - self.starts[sold])

    def by_buyer(self, per_bid: Floats) -> Floats:
        return np.bincount(self.bidders, per_bid, self.n_buyers).astype(np.float64, copy=False)

    def by_good(self, per_bid: Floats) -> Floats:
        return np.bincount(self.goods, per_bid, self.n_goods).astype(np.float64, copy=False)

    def highest(self, per_bid: Floats) -> Floats:
        """The largest value on each good, or zero where nobody bids."""
        top = np.zeros(self.n_goods)
        if self.n_bids:
            top[self.depths > 0] = np.maximum.reduceat(per_bid, self.starts[:-1][self.depths > 0])
        return top

    def welfare(self, shares: Floats) -> Floats:
        """Each buyer's liquid welfare, given each bid's share of its good."""
        return np.minimum(self.by_buyer(shares * self.amounts), self.budgets)

    def split_by_good(self, positions: Indices) -> list[Indices]:
        """Ascending positions, as one group for each good that has any."""
        cuts = np.flatnonzero(np.diff(self.goods[positions])) + 1
        return np.split(positions, cuts) if len(positions) else []

    def select(self, kept: Indices) -> Book:
        """The same buyers and goods, with only the bids at these ascending positions."""
        starts = np.searchsorted(kept, self.starts).astype(np.int64)
        return Book(starts, self.bidders[kept], self.amounts[kept], self.budgets)
