"""Rigorous branch and bound for one objective, over the second-price equilibria in a box."""

from __future__ import annotations

import heapq
import math
from itertools import count
from typing import Any

import numpy as np

from workbench.auctions.rule import SECOND_PRICE
from workbench.clock import Clock, progress
from workbench.equilibria.throttling.extremes.local_best import improve, objective_value
from workbench.equilibria.throttling.extremes.mean_value import Expansion
from workbench.equilibria.throttling.extremes.pruning import Cell, Pruner
from workbench.equilibria.throttling.newton import polish
from workbench.equilibria.throttling.squeeze import Box, objective_range
from workbench.market.book import Book
from workbench.numerics.anderson import TOLERANCE
from workbench.numerics.arrays import Floats
from workbench.programs.objectives import Objective

AIM = 1e-9  # a box is closed when it cannot beat the best equilibrium by this share
_MOST_CELLS = 200_000


class BranchAndBound:
    """Scores are values times the objective's sign, so that more is always better."""

    def __init__(
        self, book: Book, box: Box, objective: Objective, theta: Floats, explore: bool = True
    ) -> None:
        """Unless `explore`, θ stays the best equilibrium and only the bound moves."""
        self.book, self.objective, self._explore = book, objective, explore
        self.adopt(theta)
        self._pruner = Pruner(book, self._is_useless)
        self._root = Cell(box.low.copy(), box.high.copy())
        self._closed = -math.inf  # the best score that a closed box allows
        self._order = count()
        self._open = [(-self._plain_bound(box.low, box.high), next(self._order), self._root)]
        self._visits = 0

    @property
    def bound(self) -> float:
        """No equilibrium in the box has a higher score."""
        return max(self._closed, -self._open[0][0] if self._open else -math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self.bound <= self._enough

    @property
    def _enough(self) -> float:
        return self.score + AIM * abs(self.score)

    def remaining(self) -> Box:
        """The smallest box around all that may still hold a better equilibrium, and around the best one."""
        cells = [cell for *_, cell in self._open]
        return Box(
            np.min([self.theta, *(c.low for c in cells)], axis=0),
            np.max([self.theta, *(c.high for c in cells)], axis=0),
        )

    def adopt(self, theta: Floats) -> None:
        """Takes θ as the best equilibrium, also if it is worse. The bound stays true."""
        self.theta, self.score = (
            theta,
            self.objective.sign * objective_value(self.book, theta, self.objective),
        )

    def offer(self, rough: Floats, clock: Clock) -> None:
        found = improve(self.book, rough, self.objective, clock)
        if (
            found is not None
            and (score := self.objective.sign * objective_value(self.book, found, self.objective))
            > self.score
        ):
            self.theta, self.score = found, score

    def run(self, clock: Clock) -> None:
        """Can be called again, and leaves a true bound behind whenever it stops, also on Ctrl-C."""
        while not self.finished and not clock.expired and len(self._open) < _MOST_CELLS:
            inherited, _, cell = self._open[0]
            if cell.widths.max() < 1e-11:
                return  # floats can do no more here
            work = Cell(cell.low.copy(), cell.high.copy())
            halves = self._visit(work, clock)
            # The tree changes only now, so that an interrupt above leaves it whole.
            entries = [
                (max(inherited, -self._plain_bound(half.low, half.high)), next(self._order), half)
                for half in halves
            ]
            for entry in entries:
                heapq.heappush(self._open, entry)
            cell.steps, cell.halves = work.steps, work.halves
            heapq.heappop(self._open)
            if (visits := self._visits) % 200 == 0:
                value, bound = abs(self.score), abs(self.bound)
                progress(
                    "%s: after %d cases, the best found is %.9g, and none passes %.9g",
                    self.objective.in_words,
                    visits,
                    value,
                    bound,
                )

    def steps(self) -> list[list[Any]]:
        for *_, cell in self._open:
            cell.steps = [("close",)]
        return self._root.written()

    def _visit(self, cell: Cell, clock: Clock) -> tuple[Cell, ...]:
        self._visits += 1
        if not self._pruner.shrink(cell, clock, self._is_done):
            return ()
        if self._explore and (self._visits < 50 or self._visits % 10 == 0):
            self._look_inside(cell, clock)
        return self._pruner.split(cell)

    def _look_inside(self, cell: Cell, clock: Clock) -> None:
        found, error = polish(self.book, cell.centre, SECOND_PRICE, clock, steps=10)
        if (
            error <= TOLERANCE
            and self.objective.sign * objective_value(self.book, found, self.objective) > self._enough
        ):
            self.offer(found, clock)

    def _plain_bound(self, low: Floats, high: Floats) -> float:
        lower, upper = objective_range(self.book, Box(low, high), self.objective, self._pruner.slack)
        return upper if self.objective.maximize else -lower

    def _closes(self, bound: float) -> bool:
        if bound <= self._enough:
            self._closed = max(self._closed, bound)
        return bound <= self._enough

    def _is_useless(self, low: Floats, high: Floats) -> bool:
        return self._closes(self._plain_bound(low, high))

    def _is_done(self, cell: Cell, expansion: Expansion | None) -> bool:
        if self._explore and cell.widths.max() < 1e-6:
            self._look_inside(cell, Clock())
        if expansion is None:
            return False
        lower, upper, weights = expansion.lagrange(self.objective)
        if done := self._closes(upper if self.objective.maximize else -lower):
            cell.steps.append(("lagrange", expansion.centre, expansion.buyers, weights))
        return done
