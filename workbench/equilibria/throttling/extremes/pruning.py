"""Shrinks and splits boxes without losing a second-price equilibrium, and records how, for the checker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.boxes import rounding_slack, tighten
from workbench.auctions.derivatives import is_small
from workbench.clock import Clock
from workbench.equilibria.throttling.extremes.mean_value import Expansion
from workbench.market.book import Book
from workbench.numerics.arrays import Floats

_NEWTON_WIDTH = 0.3


@dataclass(eq=False)
class Cell:
    """A box, the steps that shrank it, and then its two halves or the step that closed it."""

    low: Floats
    high: Floats
    steps: list[tuple[Any, ...]] = field(default_factory=list)
    halves: tuple[Cell, ...] = ()

    @property
    def widths(self) -> Floats:
        return np.log(self.high / self.low)

    @property
    def centre(self) -> Floats:
        return np.sqrt(self.low * self.high)

    def written(self) -> list[list[Any]]:
        """The steps of the whole tree, in a certificate's form."""
        steps, pending = [], [self]
        while pending:
            cell = pending.pop()
            steps += [[_plain(item) for item in step] for step in cell.steps]
            pending += cell.halves[::-1]
        return steps


def _plain(item: object) -> object:
    # A cut is written exactly. Centres and weights may be anything, so their shortest decimals do.
    if isinstance(item, float):
        return str(Fraction(item))
    return item.tolist() if isinstance(item, np.ndarray) else item


def _between(low: float, high: float, share: float) -> float:
    """That share of the way up, in log θ, and with few bits where the side is wide enough."""
    cut = float(low * (high / low) ** share)
    return float(np.float32(cut)) if high - low > 1e-4 * high > 1e-34 else cut


class Pruner:
    """`is_useless` lets a box go that may have equilibria, if the plain value bounds rule it out."""

    def __init__(self, book: Book, is_useless: Callable[[Floats, Floats], bool] | None = None) -> None:
        self.book, self.slack, self.small = book, rounding_slack(book), is_small(book)
        self._is_useless = is_useless
        self._slices = np.full((book.n_buyers, 2), 0.1)
        self._most_passes = max(3, min(300, 20_000_000 // (book.n_bids + 1)))

    def squeeze(self, cell: Cell) -> bool:
        """Whether anything is left of the cell. If not, it is closed."""
        book = self.book
        passes = tighten(
            *book.arrays,
            book.budgets,
            cell.low,
            cell.high,
            self.slack,
            book.max_depth,
            self._most_passes,
        )
        cell.steps.append(("squeeze", abs(passes)))
        if passes < 0 or (self._is_useless and self._is_useless(cell.low, cell.high)):
            cell.steps.append(("close",))
            return False
        return True

    def expansion(self, cell: Cell) -> Expansion | None:
        """None where a mean value form would be too wide to help, or too slow."""
        widths = cell.widths
        useful = self.small and widths.any() and widths[widths > 0].mean() < _NEWTON_WIDTH
        return Expansion(self.book, cell.low, cell.high, self.slack) if useful else None

    def newton(self, cell: Cell, expansion: Expansion) -> bool:
        """Whether the step paid off. It can leave the cell empty, which the next squeeze finds."""
        if (result := expansion.newton()) is None:
            return False
        rows = expansion.buyers
        low, high = np.maximum(cell.low[rows], result[0]), np.minimum(cell.high[rows], result[1])
        if np.all(low <= high) and np.log(high / low).sum() > 0.8 * cell.widths[rows].sum():
            return False
        cell.low[rows], cell.high[rows] = np.minimum(low, 2.0), np.maximum(high, 1e-300)
        cell.steps.append(("newton", expansion.centre, rows, result[2]))
        return True

    def shave(self, cell: Cell, clock: Clock) -> bool:
        """Cuts off the ends of wide sides where the squeeze empties them. Whether anything is left."""
        widths = cell.widths
        for buyer in np.argsort(-widths)[: np.count_nonzero(widths > 0.05 * widths.max())].tolist():
            for upper in (1, 0):
                while not clock.expired and cell.high[buyer] > cell.low[buyer] * (1 + 1e-10):
                    share = self._slices[buyer, upper]
                    cut = _between(cell.low[buyer], cell.high[buyer], 1 - share if upper else share)
                    end = Cell(cell.low.copy(), cell.high.copy())
                    (end.low if upper else end.high)[buyer] = cut
                    if self.squeeze(end):
                        self._slices[buyer, upper] = max(0.03, share / 2)
                        break
                    self._slices[buyer, upper] = min(0.45, share * 1.6)
                    (cell.high if upper else cell.low)[buyer] = cut
                    cell.steps += [("above" if upper else "below", buyer, cut), *end.steps]
                    if not self.squeeze(cell):
                        return False
        return True

    def shrink(self, cell: Cell, clock: Clock, is_done: Callable[[Cell, Expansion | None], bool]) -> bool:
        """Works on a cell for as long as that pays. Whether it is still open."""
        shaved_from = np.inf
        while not np.any(cell.low > cell.high) and self.squeeze(cell):
            expansion = self.expansion(cell)
            if is_done(cell, expansion):
                return False
            if clock.expired or cell.widths.max() < 1e-11:
                return True
            if expansion and self.newton(cell, expansion):
                continue
            if (size := cell.widths.sum()) > 0.93 * shaved_from:
                return True
            shaved_from = size
            if not self.shave(cell, clock):
                return False
        if cell.steps[-1][0] != "close":
            cell.steps.append(("close",))
        return False

    def split(self, cell: Cell) -> tuple[Cell, ...]:
        buyer = int(cell.widths.argmax())
        cut = _between(cell.low[buyer], cell.high[buyer], 0.49)  # not 1/2, where roots like to sit
        below, above = (Cell(cell.low.copy(), cell.high.copy()) for _ in range(2))
        below.high[buyer] = above.low[buyer] = cut
        cell.steps.append(("below", buyer, cut))
        cell.halves = below, above
        return cell.halves
