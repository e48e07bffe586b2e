"""Solves the budget equations of one pattern exactly, down to at most one free parameter.

Every step only adds solutions or splits cases, so the arcs cover all solutions in the box. The caller
checks each arc against the original equations.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Any

from flint import fmpq, fmpq_poly

from workbench.clock import Clock
from workbench.errors import UndecidedError

_MOST_TERMS = 600
Ratio = tuple[fmpq_poly, fmpq_poly]


@dataclass(frozen=True)
class Arc:
    """Each unknown as a ratio of polynomials in t, where t is unknown number `free` and `only` vanishes."""

    free: int
    coordinates: list[Ratio]
    only: fmpq_poly  # zero if t may be anything


def substitute(f: Any, coordinates: list[Ratio]) -> fmpq_poly:
    """The numerator of f at the coordinates, over the product of their denominators' powers."""
    degrees = f.degrees()
    total = fmpq_poly()
    for powers, coefficient in f.terms():
        factors = (
            top**p * bottom ** (d - p)
            for (top, bottom), p, d in zip(coordinates, powers, degrees, strict=True)
            if d > 0
        )
        total += prod(factors, start=fmpq_poly([coefficient]))
    return total


def _by_power(f: Any, unknown: int) -> list[Any]:
    """The coefficients of f in one unknown, lowest power first."""
    parts: list[dict[Any, Any]] = [{} for _ in range(f.degrees()[unknown] + 1)]
    for powers, coefficient in f.terms():
        parts[powers[unknown]][(*powers[:unknown], 0, *powers[unknown + 1 :])] = coefficient
    return [f.context().from_dict(part) for part in parts]


class Eliminator:
    def __init__(self, low: list[fmpq], high: list[fmpq], clock: Clock) -> None:
        self._low, self._high, self._clock = low, high, clock

    def arcs(
        self, equations: list[Any], solved: tuple[tuple[int, Any, Any], ...] = (), derived: int = 0
    ) -> Iterator[Arc]:
        """`solved` lists each eliminated unknown with the numerator and the denominator that give it."""
        self._clock.check("solving the equations of a continuum")
        simple: list[Any] = []
        for position, f in enumerate(equations):
            if f.is_zero():
                continue
            if len(f) > _MOST_TERMS:
                raise UndecidedError("its equations grow too large to solve exactly")
            factors = [g for g, _ in f.factor()[1] if self._may_vanish(g)]
            if len(factors) != 1:
                for factor in factors:
                    yield from self.arcs([*simple, factor, *equations[position + 1 :]], solved, derived)
                return
            simple += [] if factors[0] in simple else factors
        free = [k for k in range(len(self._low)) if all(k != unknown for unknown, *_ in solved)]
        linear: list[Any] = [
            (f, k, *_by_power(f, k)) for f in simple for k in reversed(free) if f.degrees()[k] == 1
        ]
        if len(free) == 1:
            yield from self._finish(simple, solved, free[0])
        elif linear:
            f, unknown, rest, slope = min(
                linear, key=lambda option: (self._may_vanish(option[3]), len(option[0]))
            )
            others = [g for g in simple if g is not f]
            if self._may_vanish(slope):
                yield from self.arcs([slope, rest, *others], solved, derived)
            parts = [_by_power(g, unknown) for g in others]
            replaced = [
                sum(c * (-rest) ** p * slope ** (len(g) - 1 - p) for p, c in enumerate(g)) for g in parts
            ]
            yield from self.arcs(replaced, (*solved, (unknown, -rest, slope)), derived)
        elif derived < 4 and (consequence := self._consequence(simple, free)) is not None:
            yield from self.arcs([consequence, *simple], solved, derived + 1)
        else:
            raise UndecidedError(
                "its equations have no rational parametrization in one unknown that could be found"
            )

    def _may_vanish(self, f: Any) -> bool:
        """All unknowns are positive, so each term is monotone."""
        lower = upper = fmpq(0)
        for powers, c in f.terms():
            ends = [
                c * prod(x**p for x, p in zip(corner, powers, strict=True))
                for corner in (self._low, self._high)
            ]
            lower, upper = lower + min(ends), upper + max(ends)
        return lower <= 0 <= upper

    def _consequence(self, equations: list[Any], free: list[int]) -> Any:
        """A new equation of degree at most 1 in some unknown, by Euclid's algorithm on two of them."""
        for unknown in free:
            having = sorted(
                (f for f in equations if f.degrees()[unknown] > 0), key=lambda f: f.degrees()[unknown]
            )
            if len(having) < 2:
                continue
            small, large = having[:2]
            x = small.context().gen(unknown)
            while not small.is_zero() and small.degrees()[unknown] > 1 and len(small) <= _MOST_TERMS:
                while (
                    not large.is_zero()
                    and (excess := large.degrees()[unknown] - small.degrees()[unknown]) >= 0
                ):
                    self._clock.check("solving the equations of a continuum")
                    large = (
                        _by_power(small, unknown)[-1] * large
                        - _by_power(large, unknown)[-1] * x**excess * small
                    )
                    if len(large) > 10 * _MOST_TERMS:
                        return None
                small, large = large, small
            if not small.is_zero() and small.degrees()[unknown] <= 1:
                return small
        return None

    def _finish(
        self, equations: list[Any], solved: tuple[tuple[int, Any, Any], ...], free: int
    ) -> Iterator[Arc]:
        one = fmpq_poly([1])
        coordinates = [(fmpq_poly([0, 1]), one)] * len(self._low)

        def below(f: Any) -> fmpq_poly:
            return prod(
                (bottom**d for (_, bottom), d in zip(coordinates, f.degrees(), strict=True) if d > 0),
                start=one,
            )

        only = fmpq_poly()
        for f in equations:
            only = only.gcd(substitute(f, coordinates))
        for unknown, top, bottom in reversed(solved):
            above, under = (
                substitute(top, coordinates) * below(bottom),
                substitute(bottom, coordinates) * below(top),
            )
            if under.is_zero():
                return  # this is the case in which the slope vanishes, and it has its own arcs
            common = above.gcd(under)
            coordinates[unknown] = above // common, under // common
        yield Arc(free, coordinates, only)
