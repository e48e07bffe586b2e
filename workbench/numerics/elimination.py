"""Solves polynomial equations in positive unknowns exactly, down to curves and points.

Every step only adds solutions or splits cases, so the results cover all solutions in the box. The caller
checks which of them it wants.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from workbench.clock import Clock
from workbench.errors import UndecidedError
from workbench.numerics.algebraic import Point, T, roots_up_to
from workbench.numerics.curves import Curve, cleared, substitute
from workbench.numerics.plane import PLANE, X, Y, by_power, common_zeros, univariate

_MOST_TERMS, _MOST_CONSEQUENCES = 600, 8
Solved = tuple[
    tuple[int, fmpq_mpoly, fmpq_mpoly], ...
]  # each eliminated unknown, with its numerator and denominator


class Eliminator:
    def __init__(self, low: list[fmpq], high: list[fmpq], clock: Clock) -> None:
        self._low, self._high, self._clock = low, high, clock

    def solutions(
        self, equations: list[fmpq_mpoly], solved: Solved = (), derived: int = 0
    ) -> Iterator[Curve | Point]:
        self._clock.check("solving the equations exactly")
        simple: list[fmpq_mpoly] = []
        for position, f in enumerate(equations):
            if f.is_zero():
                continue
            if len(f) > _MOST_TERMS:
                raise UndecidedError("its equations grow too large to solve exactly")
            factors = [g / g.leading_coefficient() for g, _ in f.factor()[1] if self._may_vanish(g)]
            if len(factors) != 1:
                for factor in factors:
                    yield from self.solutions([*simple, factor, *equations[position + 1 :]], solved, derived)
                return
            simple += [] if factors[0] in simple else factors
        free = [k for k in range(len(self._low)) if all(k != unknown for unknown, *_ in solved)]
        linear: list[Any] = [
            (f, k, *by_power(f, k)) for f in simple for k in reversed(free) if f.degrees()[k] == 1
        ]
        if len(free) == 1 or (len(free) == 2 and simple and not linear):
            yield from self._finish(simple, solved, free)
        elif linear:
            f, unknown, rest, slope = min(
                linear, key=lambda option: (self._may_vanish(option[3]), len(option[0]))
            )
            others = [g for g in simple if g is not f]
            if self._may_vanish(slope):
                yield from self.solutions([slope, rest, *others], solved, derived)
            parts = [by_power(g, unknown) for g in others]
            replaced: list[Any] = [
                sum(c * (-rest) ** p * slope ** (len(g) - 1 - p) for p, c in enumerate(g)) for g in parts
            ]
            yield from self.solutions(replaced, (*solved, (unknown, -rest, slope)), derived)
        elif derived < _MOST_CONSEQUENCES and (consequence := self._consequence(simple, free)) is not None:
            yield from self.solutions([consequence, *simple], solved, derived + 1)
        else:
            raise UndecidedError("its equations could not be reduced to curves and points")

    def _may_vanish(self, f: fmpq_mpoly) -> bool:
        """All unknowns are positive, so each term is monotone."""
        lower = upper = fmpq(0)
        for powers, c in f.terms():
            ends = [
                c * prod(x**p for x, p in zip(corner, powers, strict=True))
                for corner in (self._low, self._high)
            ]
            lower, upper = lower + min(ends), upper + max(ends)
        return lower <= 0 <= upper

    def _consequence(self, equations: list[fmpq_mpoly], free: list[int]) -> fmpq_mpoly | None:
        """An equation of degree at most 1 in some unknown, which is no multiple of a known one."""
        for unknown in free:
            having = (f for f in equations if f.degrees()[unknown] > 0)
            for small, large in combinations(sorted(having, key=lambda f: (f.degrees()[unknown], len(f))), 2):
                found = self._euclid(small, large, unknown)
                if found is not None and all(found % f for f in equations):
                    return found
        return None

    def _euclid(self, small: fmpq_mpoly, large: fmpq_mpoly, unknown: int) -> fmpq_mpoly | None:
        x = small.context().gen(unknown)
        while small.degrees()[unknown] > 1:
            while (
                not large.is_zero() and (excess := large.degrees()[unknown] - small.degrees()[unknown]) >= 0
            ):
                self._clock.check("solving the equations exactly")
                large = (
                    by_power(small, unknown)[-1] * large - by_power(large, unknown)[-1] * x**excess * small
                )
                if len(large) > 10 * _MOST_TERMS:
                    return None
            small, large = large, small
            if small.is_zero() or len(small) > _MOST_TERMS:
                return None
        return small

    def _finish(
        self, equations: list[fmpq_mpoly], solved: Solved, free: list[int]
    ) -> Iterator[Curve | Point]:
        """The equations are irreducible and distinct, and in the one or two `free` unknowns."""
        if len(free) == 2 and equations[0].degrees()[free[1]] < 1:
            free = free[::-1]
        plane = [Y if k in free[1:] else X for k in range(len(self._low))]
        flat = [f.compose(*plane, ctx=PLANE) for f in equations]
        if len(equations) < len(free):
            yield from self._curve(flat[0] if flat else Y - 1, solved, free, plane)
        elif len(free) == 2:
            for zero in common_zeros(flat, self._clock):
                yield from self._point(Point(zero.root, [zero.value(z) for z in plane]), solved)
        elif len(equations) == 1:
            for root in roots_up_to([univariate(flat[0])]):
                yield from self._point(Point(root, [T % fmpq_poly(root.polynomial)] * len(plane)), solved)

    # Where a denominator vanishes, the case with a vanishing slope has the solutions.

    @staticmethod
    def _point(point: Point, solved: Solved) -> Iterator[Point]:
        coordinates = list(point.coordinates)
        for unknown, top, bottom in reversed(solved):
            if (value := Point(point.root, coordinates).ratio(top, bottom)) is None:
                return
            coordinates[unknown] = value
        yield Point(point.root, coordinates)

    @staticmethod
    def _curve(
        equation: fmpq_mpoly, solved: Solved, free: list[int], plane: list[fmpq_mpoly]
    ) -> Iterator[Curve]:
        ratios = [(z, PLANE.constant(1)) for z in plane]
        for unknown, top, bottom in reversed(solved):
            above = substitute(top, ratios) * cleared(bottom, ratios)
            under = substitute(bottom, ratios) * cleared(top, ratios)
            if (under % equation).is_zero():
                return
            common = above.gcd(under)
            ratios[unknown] = above / common, under / common
        yield Curve(tuple(free), equation, ratios)
