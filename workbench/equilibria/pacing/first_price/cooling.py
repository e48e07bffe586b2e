"""Rough multipliers for a large market, by solving the smooth program at ever lower temperatures.

Each solution starts the next. It also shows which bids are too far behind to matter at the next temperature,
so each stage works on fewer bids than the one before:

1. Solve the two warmest temperatures on the whole book.
2. Keep the bids within a window around their lot's cutoff, and fold them into a smaller book (see `folding`).
3. Solve that at the next temperature. If many multipliers move further than the window allows for, go back to
   the whole book and draw the window again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from workbench.auctions.pacing import Pacing, shortfall
from workbench.clock import Clock
from workbench.equilibria.pacing.first_price.demand import Demand
from workbench.equilibria.pacing.first_price.folding import Folded, fold
from workbench.equilibria.pacing.first_price.screening import in_play
from workbench.equilibria.pacing.first_price.smoothing import smoothed_multipliers, smoothed_pacing
from workbench.market.book import Book
from workbench.numerics.arrays import Floats

SMALL = 2000  # bids; on fewer, cooling costs more than it saves
_TEMPERATURES = np.geomspace(0.1, 1e-5, 9)  # after the last, few enough near-ties are left for pivoting
_WINDOW = 10  # temperatures around a lot's cutoff, within which a bid stays in play
_STRAYS, _REDRAWS = 0.05, 4  # the share of buyers who may leave the window, and the tries at one temperature
# Below this temperature, multipliers move in step with it, so the next move can be foreseen from the last.
# That does not hold for a move of more than so many temperatures, which was a jump.
_COLD, _LONGEST_DRIFT = 2e-3, 20
_NEGLIGIBLE = 1e-3  # a share is dropped if it is less than this of its lot, and of its buyer's spend
_LEAST_FAIR_SHARE = 1e-3  # of a budget; it only keeps a buyer with no bids from a division by zero


def first_guess(book: Book, budgets: Floats) -> Floats:
    """Gives the multipliers at which an equal share of every lot would cost the budgets."""
    equal_shares = np.repeat(book.units / book.depths.clip(1), book.depths)
    fair_share = book.by_buyer(np.multiply(equal_shares, book.amounts, out=equal_shares))
    return np.minimum(1.0, budgets / np.maximum(fair_share, budgets * _LEAST_FAIR_SHARE))


@dataclass(frozen=True, eq=False)
class Stage:
    """The solution at one temperature. Each of the `folds` shrinks the book of the one before.

    `found` is on the last and smallest book.
    """

    found: Pacing
    folds: list[Folded]
    demand: Demand

    def rough(self) -> Pacing:
        """Gives the solution on the whole book, without negligible shares."""
        multipliers, book = self.found.multipliers, self.folds[-1].book
        cost_over_spend = book.amounts * (multipliers / self.demand.at(multipliers))[book.bidders]
        weights = self.found.shares * np.maximum(1, cost_over_spend)
        shares = np.where(weights > _NEGLIGIBLE, self.found.shares, 0.0)
        for folded in reversed(self.folds):
            shares = folded.spread(shares)
        return Pacing(multipliers, shares)


def stages(
    book: Book,
    guess: Floats,
    demand_at: Callable[[float, Floats], Demand],
    clock: Clock,
    coldest: float = 0.0,
    is_guess_close: bool = False,
) -> Iterator[Stage]:
    """Yields each stage after the two warmest, down to the temperature `coldest`.

    `demand_at` gets the temperature and the last multipliers. A guess that is close needs no warmest stage.
    """
    multipliers = guess
    on_whole_book = _TEMPERATURES[1:2] if is_guess_close else _TEMPERATURES[:2]
    for temperature in on_whole_book:
        demand = demand_at(temperature, multipliers)
        multipliers = smoothed_multipliers(book, multipliers, temperature, demand, clock)
    folds: list[Folded] = []
    moves = np.zeros(book.n_buyers)
    for warmer, temperature in pairwise(_TEMPERATURES[1:]):
        if temperature < coldest:
            return
        demand = demand_at(temperature, multipliers)
        window = _WINDOW * warmer
        start = multipliers
        if temperature < _COLD:
            drift = np.where(np.abs(moves) < _LONGEST_DRIFT * warmer, moves, 0.0) * (temperature / warmer)
            start = np.minimum(1.0, multipliers * np.exp(drift))
        outer_folds = folds
        for _ in range(_REDRAWS):
            outer = outer_folds[-1].book if outer_folds else book
            behind = shortfall(outer, multipliers)
            folds = [*outer_folds, fold(outer, in_play(outer, behind, window), ahead=behind < -window)]
            found = smoothed_pacing(folds[-1].book, start, temperature, demand, clock)
            moves = np.log(found.multipliers / multipliers)
            multipliers = start = found.multipliers
            # A move that all make together changes no ranking. If the last try still fails, pivoting mends
            # it.
            if np.mean(np.abs(moves - np.median(moves)) > window) < _STRAYS:
                break
            outer_folds = []
        yield Stage(found, folds, demand)


def cooled(book: Book, demand: Demand, clock: Clock) -> Pacing:
    """Gives the rough solution of the coldest stage, for a demand that stays the same."""
    *_, coldest = stages(book, first_guess(book, demand.money), lambda *_: demand, clock)
    return coldest.rough()
