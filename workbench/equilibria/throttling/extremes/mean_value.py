"""Rigorous mean value forms over a box, in floats. `checker.slopes` replays them exactly.

Intervals are midpoints and radii. Each radius also covers the rounding of the sums that it goes into.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from workbench.auctions.boxes import ULP, cost_bounds, slope_bounds
from workbench.auctions.rule import SECOND_PRICE, VALUE_WON, Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats
from workbench.programs.objectives import Objective

_MOST_KINKS = 8


def _ball(lower: Any, upper: Any) -> tuple[Any, Any]:
    return (lower + upper) / 2, (upper - lower) / 2 + 8 * ULP * np.maximum(np.abs(lower), np.abs(upper))


class Expansion:
    """G_i = θ_i·c_i/B_i − 1 about the middle of a box, for the buyers who are not certainly at 1."""

    def __init__(self, book: Book, low: Floats, high: Floats, slack: float) -> None:
        self._book, self._low, self._high, self._slack = book, low, high, slack
        self._rounding = 2 * (book.n_buyers + 10) * ULP
        self.centre = centre = (low + high) / 2
        self._reach = np.maximum(high - centre, centre - low) + 4 * ULP * centre
        self.buyers = rows = np.flatnonzero((low < 1) & np.isfinite(book.budgets))
        budgets = book.budgets[rows]
        least, most = (end[rows] / budgets for end in cost_bounds(book, low, high, SECOND_PRICE, slack))
        lower, upper = (
            end[rows] / budgets[:, None] for end in slope_bounds(book, low, high, SECOND_PRICE, slack)
        )
        lower = np.minimum(lower * low[rows, None], lower * high[rows, None])
        upper = np.maximum(upper * low[rows, None], upper * high[rows, None])
        lower[range(len(rows)), rows], upper[range(len(rows)), rows] = least, most
        self._slopes = _ball(lower, upper)
        small, large = (
            centre[rows] * end[rows] / budgets
            for end in cost_bounds(book, centre, centre, SECOND_PRICE, slack)
        )
        self._unspent = np.where(high[rows] < 1, 0.0, np.maximum(0.0, 1 - least))
        self._offsets = _ball(small - 1 - 4 * ULP, large - 1 + self._unspent + 4 * ULP)

    def _bound(self, value: tuple[Any, Any], slopes: tuple[Any, Any], weights: Floats) -> tuple[Any, Any]:
        sizes, rounding = np.abs(weights), self._rounding
        (slope, slope_radius), (offset, offset_radius) = self._slopes, self._offsets
        steepest = np.abs(slopes[0] - weights @ slope) + slopes[1] + rounding * np.abs(slopes[0])
        steepest += sizes @ (slope_radius + rounding * np.abs(slope))
        radius = value[1] + sizes @ (offset_radius + rounding * np.abs(offset)) + steepest @ self._reach
        radius = radius * (1 + rounding) + rounding * np.abs(value[0])
        middle = value[0] - weights @ offset
        return middle - radius, middle + radius

    def newton(self) -> tuple[Floats, Floats, Floats] | None:
        """Krawczyk's bounds on the buyers' parameters, and the matrix that gave them."""
        rows = self.buyers
        # A buyer who may well be unthrottled has no useful equation, and acts as a parameter.
        solved = np.flatnonzero(self._unspent < 0.02)
        matrix = np.zeros((len(rows), len(rows)))
        scale = self.centre[rows[solved]]
        try:
            matrix[np.ix_(solved, solved)] = scale[:, None] * np.linalg.inv(
                self._slopes[0][solved][:, rows[solved]] * scale
            )
        except np.linalg.LinAlgError:
            return None
        unit = np.eye(len(self.centre))[rows]
        with np.errstate(all="ignore"):
            lower, upper = self._bound((self.centre[rows], 0.0), (unit, 0.0), matrix)
        return (lower, upper, matrix) if len(solved) and np.isfinite(upper - lower).all() else None

    def _social(self) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """Each buyer's part of Σ θ·v at the centre, and terms that add up to its slopes in the box."""
        book, low, high, slack = self._book, self._low, self._high, self._slack
        value = _ball(
            *(self.centre * end for end in cost_bounds(book, self.centre, self.centre, VALUE_WON, slack))
        )
        lower, upper = slope_bounds(book, low, high, VALUE_WON, slack)
        least, most = cost_bounds(book, low, high, VALUE_WON, slack)
        lower = np.vstack([np.minimum(lower * low[:, None], lower * high[:, None]), least])
        upper = np.vstack([np.maximum(upper * low[:, None], upper * high[:, None]), most])
        return value, _ball(lower, upper)

    def _capped(self, measure: Rule) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """The same for Σ min(B, c)."""
        book, low, high, slack = self._book, self._low, self._high, self._slack
        least, most = cost_bounds(book, low, high, measure, slack)
        varying = (high == 1) & (least < book.budgets)
        ends = cost_bounds(book, self.centre, self.centre, measure, slack)
        value = _ball(*(np.where(varying, np.minimum(end, book.budgets), book.budgets) for end in ends))
        lower, upper = (end[varying] for end in slope_bounds(book, low, high, measure, slack))
        kink = (most > book.budgets)[varying, None]
        return value, _ball(
            np.where(kink, np.minimum(lower, 0), lower), np.where(kink, np.maximum(upper, 0), upper)
        )

    def lagrange(self, objective: Objective) -> tuple[float, float, Floats]:
        """Bounds on the objective's quantity at the equilibria in the box, and the multipliers used."""
        value, (middle, radius) = self._social() if objective.social else self._capped(objective.measure)
        gradient = middle.sum(axis=0), (radius + self._rounding * np.abs(middle)).sum(axis=0)
        # Least squares on the parts of the radius that the multipliers can change.
        system = np.vstack(
            [(self._slopes[0] * self._reach).T, np.diag(self._offsets[1] + self._slopes[1] @ self._reach)]
        )
        weights = np.linalg.lstsq(
            system, np.append(gradient[0] * self._reach, np.zeros(len(self.buyers))), 1e-12
        )[0]
        lowest, highest = self._bound((value[0].sum(), value[1].sum()), gradient, weights)
        return float(lowest), float(highest), weights

    def has_one_equilibrium_at_most(self) -> bool:
        """Equilibria are the zeros of max(θ − 1, G). A determinant is linear in each row, so that map is
        one-to-one if all its Jacobians are regular with one sign, whichever branch each row takes."""
        rows = self.buyers
        kinks = np.flatnonzero(self._high[rows] == 1)
        if len(kinks) > _MOST_KINKS:
            return False
        signs, identity = set(), np.eye(len(rows))
        for flat in product((False, True), repeat=len(kinks)):
            middle, radius = (part[:, rows] * self.centre[rows] for part in self._slopes)
            at_one = kinks[np.array(flat, bool)]
            middle[at_one], radius[at_one] = identity[at_one], 0.0
            if len(rows) and not np.linalg.cond(middle) < 1e10:
                return False
            inverse = np.linalg.inv(middle)
            error = np.abs(identity - inverse @ middle) + np.abs(inverse) @ (
                radius + self._rounding * np.abs(middle)
            )
            if not error.sum(axis=1).max(initial=0) < 0.99:
                return False
            signs.add(np.linalg.slogdet(middle)[0])
        return len(signs) == 1
