"""An algebraic curve, cut into segments on which nothing changes sign or direction. All exact."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from flint import fmpq

from workbench.clock import Clock
from workbench.equilibria.exact.plane import PLANE, by_power, common_zeros, in_x, univariate
from workbench.equilibria.exact.points import Point, Root, T, between, real_roots, roots_up_to
from workbench.errors import UndecidedError
from workbench.market.numbers import Floats

Ratio = tuple[Any, Any]  # a numerator and a denominator in the plane


def substitute(f: Any, ratios: Sequence[Ratio]) -> Any:
    """The numerator of f at the ratios, over `cleared`."""
    degrees, total = f.degrees(), PLANE.constant(0)
    for powers, coefficient in f.terms():
        factors = (
            top**p * bottom ** (d - p)
            for (top, bottom), p, d in zip(ratios, powers, degrees, strict=True)
            if d > 0
        )
        total += prod(factors, start=PLANE.constant(coefficient))
    return total


def cleared(f: Any, ratios: Sequence[Ratio]) -> Any:
    powers = (bottom**d for (_, bottom), d in zip(ratios, f.degrees(), strict=True) if d > 0)
    return prod(powers, start=PLANE.constant(1))


@dataclass(frozen=True, eq=False)
class Curve:
    """Each unknown as a ratio of polynomials in x and y, which are the `free` unknowns.

    The irreducible `equation` ties y to x. A curve that is rational in x has one free unknown, and y = 1.
    """

    free: tuple[int, ...]
    equation: Any
    ratios: Sequence[Ratio]

    def vanishes(self, f: Any) -> bool:
        return bool((f % self.equation).is_zero())

    def contact(self, other: Curve) -> list[Any] | None:
        """Polynomials that vanish where this curve meets the other. None if the two are the same."""
        inner = [self.ratios[k] for k in other.free] + [(PLANE.constant(1),) * 2] * (2 - len(other.free))
        conditions, bottoms = [substitute(other.equation, inner)], []
        for (top, bottom), (p, q) in zip(self.ratios, other.ratios, strict=True):
            bottoms.append(under := substitute(q, inner) * cleared(p, inner))
            conditions.append(top * under - bottom * substitute(p, inner) * cleared(q, inner))
        failing = [f for f in conditions if not self.vanishes(f)]
        return failing[:1] if failing or any(map(self.vanishes, bottoms)) else None

    def lift(self, zero: Point) -> Point | None:
        """From the plane into space. None where a denominator vanishes."""
        values = [zero.ratio(*ratio) for ratio in self.ratios]
        return None if any(value is None for value in values) else Point(zero.root, values)  # type: ignore[arg-type]

    def over(self, x: Root, clock: Clock) -> list[Point]:
        """The zeros in the plane at this x, by ascending y in (0, 1]."""
        zeros = common_zeros([in_x(x.polynomial), self.equation], clock)
        return sorted((z for z in zeros if z.numbers[0] == x), key=lambda z: z.numbers[1])

    def branches(self, x: fmpq) -> list[Root]:
        """Every real y at this x, ascending."""
        return real_roots([univariate(self.equation.subs({"x": x}))])

    def cut(
        self, marks: list[Any], wanted: Callable[[Point], bool], clock: Clock
    ) -> Iterator[Segment | Point]:
        """The wanted points of the curve in (0, 1]ⁿ, which must form a closed set.

        Whether a point is wanted may change only where one of the `marks` vanishes.
        """
        f = self.equation
        fx, fy = f.derivative("x"), f.derivative("y")
        marks = [*marks, fy]
        for top, bottom in self.ratios:
            dx, dy = (top.derivative(z) * bottom - top * bottom.derivative(z) for z in "xy")
            marks += [top, bottom, bottom - top, dx * fy - dy * fx]
        shadows = [by_power(f, 1)[-1]]
        for g in (g for mark in marks if not mark.is_zero() for g, _ in mark.factor()[1]):
            clock.check("cutting a curve of equilibria")
            shadows.append(f.resultant(g, "y"))
        cuts = roots_up_to(map(univariate, shadows))
        fibres = {x: [(zero, self.lift(zero)) for zero in self.over(x, clock)] for x in cuts}
        yield from (point for fibre in fibres.values() for _, point in fibre if point and wanted(point))
        for start, end in pairwise(cuts):
            x = between(start, end)
            for branch, y in enumerate(self.branches(x)):
                sample = self.lift(Point(y, [T * 0 + x, T]))
                if sample and wanted(sample):
                    ends = (self._limit(branch, a, b, fibres[a]) for a, b in ((start, end), (end, start)))
                    yield Segment(self, branch, *ends)

    def _limit(self, branch: int, x: Root, toward: Root, fibre: list[tuple[Point, Point | None]]) -> Point:
        """Where a branch ends at x. Until it crosses a level between two zeros, it stays beside its own."""
        levels = [between(a.numbers[1], b.numbers[1]) for (a, _), (b, _) in pairwise(fibre)]
        for crossing in real_roots(univariate(self.equation.subs({"y": level})) for level in levels):
            if x < crossing < toward or toward < crossing < x:
                toward = crossing
        y = self.branches(between(*sorted([x, toward])))[branch]
        if (point := fibre[sum(y.compare(level) > 0 for level in levels)][1]) is None:
            raise UndecidedError("a curve of equilibria passes a point that its formulas do not reach")
        return point


@dataclass(frozen=True, eq=False)
class Segment:
    """One branch of a curve, along which x rises and every coordinate is monotone."""

    curve: Curve
    branch: int
    start: Point
    end: Point

    def at(self, share: float) -> Floats:
        curve, (left, right) = self.curve, (end.floats[self.curve.free[0]] for end in (self.start, self.end))
        x = left + (right - left) * share
        if not left * (1 + 1e-15) < x < right * (1 - 1e-15):
            return (self.start if share < 0.5 else self.end).floats
        exact = fmpq(*x.as_integer_ratio())
        y = curve.branches(exact)[self.branch].near(bits=256) if len(curve.free) == 2 else fmpq(1)
        return np.array([min(1.0, float(top(exact, y) / bottom(exact, y))) for top, bottom in curve.ratios])
