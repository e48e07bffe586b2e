"""An equilibrium to any precision: residuals in mpmath, corrections from the float Jacobian."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import mpmath
import numpy as np
from flint import fmpz_poly
from scipy import linalg

from workbench.auctions import floats, generic
from workbench.auctions.derivatives import is_small
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.equilibria.throttling.newton import linear_step, log_jacobian
from workbench.errors import UndecidedError
from workbench.market.market import Market, book_of, ranked_goods
from workbench.numerics.algebraic import Root, fraction_of, real_roots
from workbench.numerics.arrays import Floats, Indices, Mask
from workbench.numerics.decimals import simplest_near
from workbench.numerics.polynomials import to_fmpq
from workbench.numerics.threads import one_thread

NEAR = 1e-9
BESIDE = 1e-5  # a proof is about the parameters that were given only if it moves none by more than this share


@dataclass(frozen=True)
class Chart:
    """On a continuum: solve `equations` for `unknowns`, with `pinned` parameters given and the rest at 1."""

    equations: Indices
    unknowns: Indices
    pinned: dict[int, Root]


def is_beside(theta: Floats, given: Floats) -> bool:
    return bool(np.all(np.abs(theta - given) <= BESIDE * given))


class Refiner:
    """Holds its own mpmath context, so the caller's settings are never touched."""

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
        self.market, self.rule, self._clock, self.chart = market, rule, clock, chart
        self.context = mpmath.MPContext()
        self._budgets = [budget if budget == math.inf else budget * (1 - spare) for budget in market.budgets]
        self._book = replace(book_of(market), budgets=book_of(market).budgets * float(1 - spare))
        self._theta = [self.context.mpf(x) for x in theta.tolist()]
        self._start, self._reached = theta, 0

    def parameters(self, bits: int) -> list[Any]:
        """With a residual below 2^-bits. Precision rises in stages, as each step gains about 40 bits."""
        while self._reached < bits:
            goal = min(bits, 2 * self._reached + 1000)
            self._converge(goal)
            self._reached = goal
        return self._theta

    def _converge(self, bits: int) -> None:
        mp, chart = self.context, self.chart
        mp.prec = bits + 64

        def convert(value: Any) -> Any:
            return mp.inf if isinstance(value, float) else mp.mpf(value.numerator) / value.denominator

        goods = [good.converted(convert) for good in ranked_goods(self.market)]
        budgets, theta = list(map(convert, self._budgets)), list(self._theta)
        for buyer, value in chart.pinned.items() if chart else ():
            theta[buyer] = convert(fraction_of(value.near(bits=mp.prec)))
        best, idle = mp.inf, 0
        while True:
            self._clock.check("refining the equilibrium")
            loads = [
                cost / budget
                for cost, budget in zip(generic.costs(goods, theta, self.rule), budgets, strict=True)
            ]
            active = np.array([load > 1 for load in loads])
            if chart:
                gaps = [1 - theta[i] * loads[i] for i in chart.equations]
            else:
                gaps = [1 / (t * max(load, 1)) - 1 for t, load in zip(theta, loads, strict=True)]
            size = max(map(abs, gaps), default=0)
            if size < mp.ldexp(1, -bits):
                if not is_beside(np.array(theta, float), self._start):
                    raise UndecidedError("refinement ends at another equilibrium")
                self._theta = theta
                return
            best, idle = (size, 0) if size < best / 16 else (best, idle + 1)
            if idle > 6 or size > 1:
                raise UndecidedError("refinement does not converge, so the Jacobian is singular or nearly so")
            step = self._step(np.array(theta, float), active, np.array([gap / size for gap in gaps], float))
            theta = [t * (1 + size * x) for t, x in zip(theta, step.tolist(), strict=True)]
            if not chart:
                theta = [t if throttled else mp.one for t, throttled in zip(theta, active, strict=True)]

    @one_thread()
    def _step(self, theta: Floats, active: Mask, gaps: Floats) -> Floats:
        cost = floats.costs(self._book, theta, self.rule)
        if self.chart is None:
            return linear_step(self._book, theta, cost, active, gaps, self.rule)
        rows = np.isin(np.arange(len(theta)), self.chart.equations)
        jacobian = log_jacobian(self._book, theta, cost, rows, self.rule)[:, self.chart.unknowns]
        step = np.zeros(len(theta))
        step[self.chart.unknowns] = linalg.lstsq(jacobian, gaps)[0]
        return step


@one_thread()
def charts(market: Market, theta: Floats, rule: Rule) -> list[Chart | None]:
    """Ways to pin down an equilibrium near θ. None stands for the plain conditions."""
    book = book_of(market)
    cost = floats.costs(book, theta, rule)
    binding, free = theta * cost > (1 - NEAR) * book.budgets, np.flatnonzero(theta < 1 - NEAR)
    if not is_small(book) or not binding.any():
        return [None]
    jacobian = log_jacobian(book, theta, cost, binding, rule)
    if linalg.svdvals(jacobian[:, binding])[-1] > 1e-7:
        return [None]
    rows, columns = np.zeros((2, 0), int)
    if len(free):
        _, triangle, columns = linalg.qr(jacobian[:, free], pivoting=True)
        columns = columns[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-7)]
        rows = linalg.qr(jacobian[:, free[columns]].T, pivoting=True)[2][: len(columns)]
    equations, unknowns = np.sort(np.flatnonzero(binding)[rows]), free[columns]
    others = np.setdiff1d(np.arange(len(theta)), unknowns).tolist()
    choices = {i: pins(float(theta[i])) for i in others}
    return [*(Chart(equations, unknowns, {i: choices[i][k] for i in others}) for k in (0, -2)), None]


def pins(value: float) -> list[Root]:
    """Exact numbers for a free parameter, the simplest first.

    A small quadratic irrational leads if one is very near, as at the best point of many a continuum.
    """
    fractions = [Fraction(1) if value >= 1 - NEAR else simplest_near(value, 1e-10), Fraction(value)]
    rational = [Root.of(to_fmpq(x)) for x in fractions]
    if simplest_near(value, 1e-7).denominator > 100:
        for a, b in product(range(1, 33), sorted(range(-32, 33), key=abs)):
            c, slope = -round(a * value * value + b * value), 2 * a * value + b
            if c and abs(a * value * value + b * value + c) < 2e-8 * value * abs(slope):
                return [real_roots([fmpz_poly([c, b, a])])[-(slope > 0)], *rational]
    return rational
