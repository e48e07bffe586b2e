"""What the pacers face once the θ are fixed: a pacing market, whose reserves are the throttlers' bids.

Each throttler's bid is a level, and so is the reserve. The chance that a level is the highest one present is
the size of a lot with that reserve. What the seller keeps of such a lot is what its throttler wins.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.auctions.mixed import NOBODY, TIED, Profile, offers, reserves_of, throttler_ranks
from workbench.auctions.pacing import Pacing
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices, Mask
from workbench.numerics.kernels import kernel

_SHADE = 1 - 2e-11  # the seller bids a little less, so that a pacer with money left wins each tie
_TRIFLE = 1e-13  # of the least budget


class Levels:
    """By good and from the top. The seller is the last buyer on the lots."""

    def __init__(self, book: Book, paces: Mask) -> None:
        self._book, self._paces, self.seller = book, paces, book.n_buyers
        is_paced, sold = paces[book.bidders], np.flatnonzero(book.depths)
        throttled = np.flatnonzero(~is_paced)
        goods: Any = np.append(book.goods[throttled], sold)
        order = np.argsort(goods, kind="stable")
        self._goods, self._owners = (
            goods[order],
            np.append(book.bidders[throttled], np.full(len(sold), self.seller))[order],
        )
        self._levels = np.append(book.amounts[throttled], reserves_of(book)[sold])[order]
        counts = book.by_good(~is_paced).astype(np.int64)
        self._ranks = np.append(throttler_ranks(book, paces)[throttled], counts[sold])[order]
        # Bids are in falling order, so the pacers who can reach a level are the first few of its good.
        self._paced = paced = np.flatnonzero(is_paced)
        self._first = np.searchsorted(paced, book.starts[:-1])[self._goods]
        self._reach = _count_reaching(
            book.amounts[paced],
            self._first,
            np.searchsorted(paced, book.starts[1:])[self._goods],
            self._levels,
        )
        self._worth = book.highest(book.amounts * is_paced)[self._goods] / book.budgets.min(
            initial=np.inf
        ).clip(max=book.amounts.min(initial=1.0))
        self._open = np.zeros(len(goods), bool)
        self._sizes, self._shares = np.zeros(len(goods)), np.zeros(0)
        self._lots, self._keys, self._origins = (np.zeros(0, np.int64),) * 3

    def market(self, parameters: Floats) -> tuple[Book, Floats]:
        """The lots at these θ, and the shares that were last kept for their bids."""
        book = self._book
        self._sizes = _sizes(self._ranks, np.append(parameters, 1.0)[self._owners])
        wanted = (self._reach > 0) & (self._sizes * self._worth > _TRIFLE)
        if np.any(wanted != self._open):
            self._lay_out(wanted)
        is_seller = self._origins < 0
        amounts = np.where(is_seller, self._levels[self._lots] * _SHADE, book.amounts[self._origins])
        bidders = np.where(is_seller, self.seller, book.bidders[self._origins]).astype(np.int32)
        starts = np.searchsorted(self._lots, np.append(np.flatnonzero(wanted), len(wanted)))
        scaled = amounts * self._sizes[self._lots] * book.slots.rates[0]
        return Book(starts, bidders, scaled, np.append(book.budgets, np.inf)), self._shares

    def _lay_out(self, wanted: Mask) -> None:
        depths = (self._reach + (self._levels > 0)) * wanted
        lots = np.repeat(np.arange(len(depths)), depths)
        places = np.arange(len(lots)) - (depths.cumsum() - depths)[lots]
        is_real = places < self._reach[lots]
        self._origins = np.where(is_real, self._paced[np.where(is_real, self._first[lots] + places, 0)], -1)
        keys, shares = lots * (self._book.max_depth + 1) + places, np.zeros(len(lots))
        _, new, old = np.intersect1d(keys, self._keys, assume_unique=True, return_indices=True)
        shares[new] = self._shares[old]
        self._open, self._lots, self._keys, self._shares = wanted, lots, keys, shares

    def profile(self, parameters: Floats, found: Pacing) -> Profile:
        """Keeps the shares, and reads them as draws. The pacers take tied levels from the lowest up."""
        book, paces, goods, self._shares = self._book, self._paces, self._goods, found.shares
        parameters = np.where(paces, np.minimum(found.multipliers[:-1], 1.0), parameters)
        bids = offers(book, paces, parameters) * paces[book.bidders]
        tops = book.highest(bids)
        real = self._origins >= 0
        won = (found.shares * self._sizes[self._lots])[real]
        is_tied = (np.abs(tops[goods] - self._levels) <= TIED * self._levels) & (tops[goods] > 0)
        taken = np.where(self._open, np.bincount(self._lots[real], won, len(goods)), self._sizes)
        left = np.bincount(goods, (self._sizes - taken) * is_tied, book.n_goods)
        beaten = _beaten(goods, is_tied, (self._levels < tops[goods]) * 1.0, self._sizes, left)
        places = beaten - np.where(self._ranks > 0, np.roll(beaten, 1), 0.0)
        weights = np.bincount(self._origins[real], won, book.n_bids) * (bids >= tops[book.goods] * (1 - TIED))
        idle = np.flatnonzero(
            (bids == tops[book.goods]) & (book.by_good(weights) == 0)[book.goods] & (bids > 0)
        )
        weights[idle[np.unique(book.goods[idle], return_index=True)[1]]] = 1.0
        leading, level = np.flatnonzero(weights > 0), np.flatnonzero(places > 0)
        # Every leader of a good with every place of it.
        first, end = (np.searchsorted(book.goods[leading], goods[level], side) for side in ("left", "right"))
        level, counts = np.repeat(level, end - first), end - first
        bid = leading[np.repeat(first - counts.cumsum() + counts, counts) + np.arange(len(level))]
        chances = places[level] * weights[bid] / book.by_good(weights)[goods[level]]
        unled = np.flatnonzero((self._owners == self.seller) & (beaten < 1))
        columns = (
            np.append(goods[level], goods[unled]),
            np.append(book.bidders[bid], np.full(len(unled), NOBODY)),
            np.append(self._ranks[level], self._ranks[unled]),
            np.append(chances, 1 - beaten[unled]),
        )
        order = np.argsort(columns[0], kind="stable")
        return Profile(parameters, *(column[order] for column in columns))


@kernel
def _count_reaching(amounts: Floats, first: Indices, end: Indices, levels: Floats) -> Indices:
    counts = np.zeros(len(levels), np.int64)
    for k in range(len(levels)):
        while first[k] + counts[k] < end[k] and amounts[first[k] + counts[k]] >= levels[k]:
            counts[k] += 1
    return counts


@kernel
def _sizes(ranks: Indices, theta: Floats) -> Floats:
    sizes, clear = np.empty(len(ranks)), 1.0
    for k in range(len(ranks)):
        clear = clear if ranks[k] else 1.0
        sizes[k], clear = clear * theta[k], clear * (1 - theta[k])
    return sizes


@kernel
def _beaten(goods: Indices, is_tied: Mask, beaten: Floats, sizes: Floats, left: Floats) -> Floats:
    """The chance that the leader is ahead of each level. What pacers leave goes to the first tied ones."""
    for k in range(len(goods)):
        if is_tied[k]:
            rest = left[goods[k]]
            beaten[k] = (
                1.0
                if rest <= 1e-14 * sizes[k] + 1e-300
                else 0.0
                if rest >= sizes[k] * (1 - 1e-14)
                else 1 - rest / sizes[k]
            )
            left[goods[k]] = rest - sizes[k] if rest > sizes[k] * (1 + 1e-14) else 0.0
    return beaten
