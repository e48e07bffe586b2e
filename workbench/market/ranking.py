"""Puts each good's bids in winning order, and finds those that meet its reserve, once and exactly."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.market.numbers import Numbers, shown
from workbench.numerics.arrays import Indices, Mask

Priority = tuple[int, ...] | tuple[tuple[int, ...], ...]


def read_priority(priority: Any, buyers: Sequence[str], n_goods: int) -> Priority:
    """Buyer indices in tie-winning order: one order for the market, or one for each good."""
    index = cache(lambda: {name: i for i, name in enumerate(buyers)})  # only if names are used

    def is_list(value: Any) -> bool:
        return isinstance(value, list | tuple | range | np.ndarray)

    def buyer(entry: Any) -> int:
        if isinstance(entry, str) and entry in index():
            return index()[entry]
        if isinstance(entry, int | np.integer) and not isinstance(entry, bool) and 0 <= entry < len(buyers):
            return int(entry)
        raise InputError(f"priority: {shown(entry)} is not a buyer's name or index (counted from 0)")

    def order(entries: Any) -> tuple[int, ...]:
        if not is_list(entries):
            raise InputError("priority must be a list of buyers, or one such list for each good")
        listed = tuple(buyer(entry) for entry in entries)
        if len(set(listed)) < len(listed):
            raise InputError("priority lists a buyer twice")
        return listed

    if is_list(priority) and len(priority) and is_list(priority[0]):
        if len(priority) != n_goods:
            raise InputError(f"priority has {len(priority)} lists for {n_goods} goods")
        return tuple(order(entries) for entries in priority)
    shared = order(priority)
    if len(shared) != len(buyers):
        raise InputError(f"priority lists {len(shared)} of the {len(buyers)} buyers; it must list them all")
    return shared


def tie_ranks(bidders: Indices, goods: Indices, priority: Priority | None) -> Indices:
    """For each bid a rank that is lower for the winner of a tie, or -1 if the priority omits it."""
    if priority is None:
        return bidders
    if isinstance(priority[0], int):
        return np.argsort(priority)[bidders]
    orders: Any = priority
    ranks = [{buyer: rank for rank, buyer in enumerate(order)} for order in orders]
    pairs = zip(bidders.tolist(), goods.tolist(), strict=True)
    return np.array([ranks[good].get(buyer, -1) for buyer, good in pairs], dtype=np.int64)


def winning_order(tie_order: Indices, starts: Indices, bids: Numbers) -> Indices:
    """Sorts `tie_order`, which is by good and then tie rank, by falling bid within each good."""
    order = tie_order.copy()
    depths = np.diff(starts)
    for depth in np.unique(depths[depths > 1]):
        slots = starts[:-1][depths == depth, None] + np.arange(depth)
        rows = order[slots]
        order[slots] = np.take_along_axis(rows, np.argsort(-bids.floats[rows], axis=1, kind="stable"), axis=1)
    if bids.exceptions:  # different numbers can share a float
        inexact = np.flatnonzero(np.isin(order, list(bids.exceptions)))
        for good in np.unique(np.searchsorted(starts, inexact, side="right") - 1):
            span = slice(starts[good], starts[good + 1])
            order[span] = sorted(tie_order[span].tolist(), key=lambda bid: -bids[bid])
    return order


def not_below(bids: Numbers, reserves: Numbers, goods: Indices) -> Mask:
    floors = reserves.floats[goods]
    meets = bids.floats >= floors
    if bids.exceptions or reserves.exceptions:  # different numbers can share a float
        for bid in np.flatnonzero(bids.floats == floors).tolist():
            meets[bid] = bids[bid] >= reserves[int(goods[bid])]
    return meets
