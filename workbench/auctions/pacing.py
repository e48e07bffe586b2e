"""Who wins and who pays when buyers scale their bids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.auctions.rule import Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pacing:
    """Multipliers, and each bid's share of its good. The arrays hold floats, or fractions."""

    multipliers: Any
    shares: Any

    def rounded(self) -> Pacing:
        return Pacing(self.multipliers.astype(float), self.shares.astype(float))


def pacing_prices(book: Book, multipliers: Floats, rule: Rule) -> Floats:
    paced = multipliers[book.bidders] * book.amounts
    top = book.highest(paced)
    if not rule.second_price:
        return top
    leading = paced == top[book.goods]
    return np.where(book.by_good(leading.astype(float)) > 1, top, book.highest(np.where(leading, 0.0, paced)))


def pacing_spend(book: Book, pacing: Pacing, rule: Rule) -> Floats:
    return book.by_buyer(pacing.shares * pacing_prices(book, pacing.multipliers, rule)[book.goods])


def pacing_residual(book: Book, pacing: Pacing, rule: Rule) -> float:
    """The largest relative violation of any condition of a pacing equilibrium."""
    used = pacing_spend(book, pacing, rule) / book.budgets
    errors = (
        np.abs(np.maximum(pacing.multipliers, used) - 1),
        np.abs(book.by_good(pacing.shares) - 1)[book.depths > 0],
        shortfall(book, pacing.multipliers)[pacing.shares > 0],
        -pacing.shares,
    )
    return abs(float(np.concatenate(errors).max()))


def shortfall(book: Book, multipliers: Floats) -> Floats:
    """How far each multiplied bid is below the best on its good, as a fraction of the best."""
    paced = multipliers[book.bidders] * book.amounts
    return 1 - paced / book.highest(paced)[book.goods]


def best_rival(book: Book, multipliers: Floats) -> Floats:
    """For each bid, the highest other paced bid on its good."""
    paced = multipliers[book.bidders] * book.amounts
    top = book.highest(paced)[book.goods]
    alone = (paced == top) & (book.by_good((paced == top).astype(float)) == 1)[book.goods]
    return np.where(alone, book.highest(np.where(alone, 0.0, paced))[book.goods], top)
