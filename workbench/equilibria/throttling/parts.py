"""Splits a market into parts that can be solved one by one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from workbench.auctions.boxes import cost_bounds, rounding_slack
from workbench.auctions.rule import Rule
from workbench.equilibria.throttling.squeeze import Box
from workbench.market.book import Book
from workbench.market.inputs import Entries
from workbench.market.market import Market, exact_amounts, exact_reserves
from workbench.numerics.arrays import Indices, Mask

FEW_UNKNOWNS = 4  # a part with no more budgets than this is quick to solve by elimination


@dataclass(frozen=True, eq=False)
class Part:
    """Buyer k of `book` is `buyers[k]` of the whole market. Shared buyers have no budget in it."""

    goods: Indices
    buyers: Indices
    positions: Indices
    book: Book


def linked_goods(book: Book, linking: Mask) -> Indices:
    """A label for each good. Two goods have the same one if a chain of `linking` bids joins them."""
    ends = book.goods[linking], book.n_goods + book.bidders[linking].astype(np.int64)
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (book.n_goods + book.n_buyers,) * 2)
    return sparse.csgraph.connected_components(graph, directed=False)[1][: book.n_goods]


def groups(labels: Indices) -> list[Indices]:
    """The positions of each label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def part_of(book: Book, goods: Indices, shared: Mask, depths: Indices | None = None) -> Part:
    """These goods with their top `depths` bids, or with all."""
    sizes = (book.depths if depths is None else depths)[goods]
    starts = np.concatenate([[0], sizes.cumsum()])
    positions = np.repeat(book.starts[goods] - starts[:-1], sizes) + np.arange(starts[-1])
    buyers, bidders = np.unique(book.bidders[positions], return_inverse=True)
    budgets = np.where(shared[buyers], np.inf, book.budgets[buyers])
    reserves = book.reserves[goods] if book.has_reserves else book.reserves
    own = Book(
        starts,
        bidders.astype(np.int32),
        book.amounts[positions],
        budgets,
        reserves,
        book.slots,
        None if book.supply is None else book.supply[goods],
    )
    return Part(goods, buyers, positions, own)


def equation_parts(book: Book, certain: Mask) -> list[Part]:
    """The buyers who are not `certain` to be at 1, grouped so that no condition involves two groups.

    A bid pays only if the certain bids above it leave a slot, and one more certain bid ends the prices.
    """
    passed = np.concatenate([[0], certain[book.bidders].cumsum()])
    above = passed[:-1] - passed[book.starts[:-1]][book.goods]
    open_bid = ~certain[book.bidders]
    matters = book.by_good((open_bid & (above < len(book.slots))).astype(float)) > 0
    relevant = (above <= len(book.slots)) & matters[book.goods]
    labels, goods = linked_goods(book, relevant & open_bid), np.flatnonzero(matters)
    depths = book.by_good(relevant.astype(float)).astype(np.int64)
    return [part_of(book, goods[group], certain, depths) for group in groups(labels[goods])]


def parts_in(book: Book, box: Box, rule: Rule) -> list[Part]:
    """The parts into which the conditions fall at the equilibria in a box."""
    most = cost_bounds(book, box.low, box.high, rule, rounding_slack(book))[1]
    return equation_parts(book, (box.high == 1) & (most <= book.budgets))


def market_of(market: Market, part: Part) -> Market:
    """The part alone, with exact numbers."""
    limited = zip(part.buyers, part.book.budgets, strict=True)
    budgets = [market.budgets[i] if math.isfinite(b) else b for i, b in limited]
    amounts, reserves = exact_amounts(market, part.positions), exact_reserves(market, part.goods)
    return book_as_market(part.book, amounts, budgets, reserves)


def book_as_market(book: Book, amounts: Any = None, budgets: Any = None, reserves: Any = None) -> Market:
    """With the same order of bids, and by default with its floats for numbers."""
    entries = Entries((book.n_buyers, book.n_goods), book.bidders, book.goods, amounts or book.amounts)
    priority = [good.tolist() for good in np.split(book.bidders, book.starts[1:-1])]
    reserves = (reserves or book.reserves) if book.has_reserves else None
    return Market(entries, budgets or book.budgets, priority=priority, reserves=reserves, slots=book.slots)
