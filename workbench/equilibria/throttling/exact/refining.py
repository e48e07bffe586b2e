"""Refines an equilibrium to any precision.

1. Compute how far each condition is from holding, in long numbers. θ is kept in mpmath.
2. Scale those gaps to size 1, and solve for a Newton step with the Jacobian in floats.
3. Scale the step back, and take it. That gains about 40 bits, and needs no long linear algebra.

On a continuum the Jacobian is singular. A *chart* then pins some parameters to exact numbers, and keeps just
enough equations to fix the others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
from flint import arb, fmpz_poly
from mpmath import mpf
from scipy import linalg

from workbench.auctions import floats, generic
from workbench.auctions.derivatives import is_small
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.equilibria.throttling.newton import linear_step, log_jacobian
from workbench.errors import UndecidedError
from workbench.market.book import Good
from workbench.market.market import Market, book_of, ranked_goods
from workbench.numerics.algebraic import Root, fraction_of, real_roots
from workbench.numerics.arrays import Floats, Indices, Mask
from workbench.numerics.decimals import simplest_near
from workbench.numerics.polynomials import to_ball, to_fmpq
from workbench.numerics.precision import precision
from workbench.numerics.threads import one_thread

NEAR = 1e-9  # a θ this near to 1 counts as 1, and a budget this nearly spent as binding
BESIDE = 1e-5  # a proof is about the parameters that were given only if it moves none by more than this share
RANK_TOLERANCE = 1e-7  # floats place a double root to about this, so a smaller singular value counts as 0

_FIRST_STAGE_BITS = 1000  # early steps need few bits, so the precision doubles from stage to stage
_GUARD_BITS = 64
_LEAST_GAIN = 16  # a step is idle unless it divides the gap by this; at a double root it divides it by 4
_MOST_IDLE_STEPS = 6

_FRACTION_TOLERANCE = 1e-10  # pinning a parameter to a fraction moves it by less than NEAR
# An optimizer places the best point of a continuum to about half the digits of a float.
_SURD_TOLERANCE = 2e-8
_LARGEST_SURD_COEFFICIENT = 32  # with larger ones, too many numbers would match by accident
# No square root is sought for a value so near to a fraction with such a denominator.
_PLAIN_TOLERANCE = 1e-7
_PLAIN_DENOMINATOR = 100


@dataclass(frozen=True)
class Chart:
    """The budgets of the buyers in `equations` fix the `unknowns`. All other parameters are `pinned`."""

    equations: Indices
    unknowns: Indices
    pinned: dict[int, Root]


def is_beside(theta: Floats, given: Floats) -> bool:
    return bool(np.all(np.abs(theta - given) <= BESIDE * given))


class Refiner:
    """Refines one point. It holds its own mpmath context, so the caller's settings are never touched."""

    def __init__(
        self,
        market: Market,
        theta: Floats,
        rule: Rule,
        clock: Clock,
        chart: Chart | None = None,
        spare: Fraction = Fraction(0),
    ) -> None:
        """With `spare`, that share of each budget is held back."""
        self._market, self._rule = market, rule
        self._clock = clock
        self._chart = chart
        self._context = mpmath.MPContext()
        self._budgets = [budget if budget == math.inf else budget * (1 - spare) for budget in market.budgets]
        self._book = replace(book_of(market), budgets=book_of(market).budgets * float(1 - spare))
        self._start = theta
        self._theta = [self._context.mpf(x) for x in theta.tolist()]
        self._bits_reached = 0

    def parameters(self, bits: int) -> list[mpf]:
        """Returns θ with a residual below 2^-bits."""
        while self._bits_reached < bits:
            goal = min(bits, 2 * self._bits_reached + _FIRST_STAGE_BITS)
            theta = self._converged(goal)
            if not is_beside(np.array(theta, float), self._start):
                raise UndecidedError("refinement ends at another equilibrium")
            self._theta = theta
            self._bits_reached = goal
        return self._theta

    def _converged(self, bits: int) -> list[mpf]:
        mp, chart = self._context, self._chart
        mp.prec = bits + _GUARD_BITS
        with precision(mp.prec):
            goods = [good.converted(to_ball) for good in ranked_goods(self._market)]
        theta = list(self._theta)
        if chart:
            for buyer, value in chart.pinned.items():
                pinned = fraction_of(value.near(bits=mp.prec))
                theta[buyer] = mp.mpf(pinned.numerator) / pinned.denominator
        best = mp.inf
        idle = 0
        while True:
            self._clock.check("refining the equilibrium")
            loads = self._loads(goods, theta)
            gaps = self._gaps(theta, loads)
            size = max(map(abs, gaps), default=0)
            if size < mp.ldexp(1, -bits):
                return theta
            if size < best / _LEAST_GAIN:
                best = size
                idle = 0
            else:
                idle += 1
            if idle > _MOST_IDLE_STEPS or size > 1:
                raise UndecidedError("refinement does not converge, so the Jacobian is singular or nearly so")
            active = np.array([load > 1 for load in loads])
            magnitude = mp.mag(size)
            scaled_gaps = np.array([mp.ldexp(gap, -magnitude) for gap in gaps], float)
            step = self._step(np.array(theta, float), active, scaled_gaps)
            theta = [t + mp.ldexp(t * x, magnitude) for t, x in zip(theta, step.tolist(), strict=True)]
            if not chart:
                theta = [t if throttled else mp.one for t, throttled in zip(theta, active, strict=True)]

    def _loads(self, goods: list[Good], theta: list[mpf]) -> list[mpf]:
        """Gives each cost over its budget. This pass over all bids is most of the work, so flint makes it."""
        with precision(self._context.prec):
            costs = generic.costs(goods, [arb(t) for t in theta], self._rule)
            loads = [
                arb(0) if isinstance(budget, float) else cost / to_ball(budget)  # only infinity is a float
                for cost, budget in zip(costs, self._budgets, strict=True)
            ]
            return [self._context.mpf(tuple(map(int, load.mid().man_exp()))) for load in loads]

    def _gaps(self, theta: list[mpf], loads: list[mpf]) -> list[mpf]:
        """Gives the relative change that each condition asks for."""
        if self._chart:
            return [1 - theta[i] * loads[i] for i in self._chart.equations]
        return [1 - t * max(load, 1) for t, load in zip(theta, loads, strict=True)]

    @one_thread()
    def _step(self, theta: Floats, active: Mask, gaps: Floats) -> Floats:
        chart = self._chart
        cost = floats.costs(self._book, theta, self._rule)
        if chart is None:
            return linear_step(self._book, theta, cost, active, gaps, self._rule)
        rows = np.isin(np.arange(len(theta)), chart.equations)
        jacobian = log_jacobian(self._book, theta, cost, rows, self._rule)[:, chart.unknowns]
        step = np.zeros(len(theta))
        step[chart.unknowns] = linalg.lstsq(jacobian, gaps)[0]
        return step


@one_thread()
def charts(market: Market, theta: Floats, rule: Rule) -> list[Chart | None]:
    """Lists ways to pin down an equilibrium near θ. The last is None, for the plain conditions."""
    book = book_of(market)
    cost = floats.costs(book, theta, rule)
    binding = theta * cost > (1 - NEAR) * book.budgets
    if not is_small(book) or not binding.any():
        return [None]
    jacobian = log_jacobian(book, theta, cost, binding, rule)
    if linalg.svdvals(jacobian[:, binding]).min() > RANK_TOLERANCE:
        return [None]
    throttled = np.flatnonzero(theta < 1 - NEAR)
    rows, columns = _regular_submatrix(jacobian[:, throttled])
    equations = np.sort(np.flatnonzero(binding)[rows])
    unknowns = throttled[columns]
    others = np.setdiff1d(np.arange(len(theta)), unknowns).tolist()
    simplest = {i: pins(float(theta[i]))[0] for i in others}
    rational = {i: _short_fraction(float(theta[i])) for i in others}
    return [Chart(equations, unknowns, simplest), Chart(equations, unknowns, rational), None]


def _regular_submatrix(matrix: Floats) -> tuple[Indices, Indices]:
    """Picks the rows and columns of a largest regular submatrix, by QR with pivoting."""
    if matrix.shape[1] == 0:
        return np.zeros(0, int), np.zeros(0, int)
    _, triangle, column_order = linalg.qr(matrix, pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE)
    columns = column_order[:rank]
    _, _, row_order = linalg.qr(matrix[:, columns].T, pivoting=True)
    return row_order[:rank], columns


def pins(value: float) -> list[Root]:
    """Lists exact numbers for a free parameter, the simplest first.

    A small quadratic irrational leads if one is very near, as at the best point of many a continuum.
    """
    rational = [_short_fraction(value), Root.of(to_fmpq(Fraction(value)))]
    surd = _small_surd(value)
    return rational if surd is None else [surd, *rational]


def _short_fraction(value: float) -> Root:
    return Root.of(to_fmpq(Fraction(1) if value >= 1 - NEAR else simplest_near(value, _FRACTION_TOLERANCE)))


def _small_surd(value: float) -> Root | None:
    """Looks for a root of a·x² + b·x + c, with small integers, that is very near to the value."""
    if simplest_near(value, _PLAIN_TOLERANCE).denominator <= _PLAIN_DENOMINATOR:
        return None
    largest = _LARGEST_SURD_COEFFICIENT
    for a, b in product(range(1, largest + 1), sorted(range(-largest, largest + 1), key=abs)):
        without_c = a * value * value + b * value
        c = -round(without_c)
        slope = 2 * a * value + b
        if c != 0 and abs(without_c + c) < _SURD_TOLERANCE * value * abs(slope):
            roots = real_roots([fmpz_poly([c, b, a])])
            return roots[-1] if slope > 0 else roots[0]
    return None
