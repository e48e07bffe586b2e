"""Shrinks a book of lots to the bids that can win, for the convex programs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.auctions.pacing import shortfall
from workbench.clock import Clock
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices, Mask

SMALL = 2000  # bids; below this, screening costs more than it saves
MARGIN = 0.02


def screen(book: Book, for_welfare: bool, clock: Clock) -> tuple[Mask, Floats]:
    """The bids worth keeping, and the rough multipliers that chose them."""
    if book.n_bids <= SMALL:
        totals = book.by_buyer(book.amounts)
        return np.ones(book.n_bids, bool), np.minimum(1.0, book.budgets / np.maximum(totals, 1e-200))
    from workbench.equilibria.pacing.smoothing import rough_multipliers

    # Pivoting mends a pacing solution cheaply, but a bid that the welfare program misses costs a new solve.
    tau, margin = (1e-3, MARGIN) if for_welfare else (3e-3, MARGIN / 2)
    multipliers = rough_multipliers(book, for_welfare, tau, clock)
    return shortfall(book, multipliers) <= margin, multipliers


def far_ahead(book: Book, multipliers: Floats) -> Mask:
    """The bids that are worth giving a whole unit at once, which only a lot of several units can have."""
    if book.supply is None or book.n_bids <= SMALL:
        return np.zeros(book.n_bids, bool)
    return shortfall(book, multipliers) < -MARGIN


@dataclass(frozen=True, eq=False)
class Folded:
    """A screened book: the contested goods, then for each buyer one good made of those she has to herself."""

    book: Book
    contested: Indices  # positions in the whole book, one for each of the first bids of `book`
    private: Indices
    private_bid: Indices  # the bid of `book` that each private position went into

    def gather(self, per_bid: Any) -> Any:
        """Sums values on the kept bids of the whole book, floats or fractions, onto the folded bids."""
        folded = np.zeros(self.book.n_bids, dtype=per_bid.dtype)
        folded[: len(self.contested)] = per_bid[self.contested]
        np.add.at(folded, self.private_bid, per_bid[self.private])
        return folded

    def spread(self, shares: Any, n_bids: int) -> Any:
        """Shares of the folded goods as shares of the whole book's goods."""
        whole = np.zeros(n_bids, dtype=shares.dtype)
        whole[self.contested] = shares[: len(self.contested)]
        whole[self.private] = 1
        return whole


def fold(book: Book, kept: Mask, ahead: Mask) -> Folded:
    """The bids `ahead` each take a unit, and the other kept ones share the rest."""
    positions, sure = np.flatnonzero(kept & ~ahead), np.flatnonzero(ahead)
    depths = np.diff(np.searchsorted(positions, book.starts))
    units = book.units - np.bincount(book.goods[sure], minlength=book.n_goods)
    fought = depths > units
    alone = np.repeat(~fought, depths)
    contested, private = positions[~alone], np.append(positions[alone], sure)
    lumps = np.bincount(book.bidders[private], book.amounts[private], book.n_buyers)
    owners = np.flatnonzero(lumps)
    folded = Book(
        np.concatenate([[0], depths[fought], np.ones(len(owners), np.int64)]).cumsum(),
        np.concatenate([book.bidders[contested], owners]).astype(np.int32),
        np.concatenate([book.amounts[contested], lumps[owners]]),
        book.budgets,
        supply=None if book.supply is None else np.append(units[fought], np.ones(len(owners), np.int64)),
    )
    slot = len(contested) + np.cumsum(lumps > 0) - 1
    return Folded(folded, contested, private, slot[book.bidders[private]])
