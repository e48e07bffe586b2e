"""Real algebraic numbers at which a family changes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
from flint import fmpz_poly

from workbench.numerics.decimals import decimal_text, exact_text
from workbench.numerics.precision import precision

_BITS = 700
_RADIUS = Fraction(1, 10**45)


@dataclass(frozen=True, order=True)
class Point:
    """Real root number `index` of an irreducible polynomial. `value` is exact if that is linear."""

    value: Any
    polynomial: tuple[int, ...] = ()
    index: int = 0

    @classmethod
    def at(cls, value: Any) -> Point:
        return cls(value) if value == math.inf else cls(value, (value.denominator, -value.numerator))

    @property
    def is_rational(self) -> bool:
        return len(self.polynomial) == 2

    @property
    def exact(self) -> Any:
        if not self.polynomial:
            return sympy.oo
        return sympy.rootof(
            sympy.Poly(self.polynomial, sympy.Symbol("x")), self.index, radicals=len(self.polynomial) < 4
        )

    @property
    def as_cut(self) -> dict[str, Any]:
        middle = self.value if self.is_rational else Fraction(decimal_text(self.value, 60))
        sides = [exact_text(middle + sign * _RADIUS * (1 + int(abs(middle)))) for sign in (-1, 1)]
        return {"polynomial": list(map(str, self.polynomial)), "interval": sides}


@lru_cache(maxsize=4096)
def _roots(factor: tuple[int, ...]) -> tuple[Point, ...]:
    if len(factor) == 2:
        return (Point.at(Fraction(-factor[1], factor[0])),)
    with precision(_BITS):
        found: Any = fmpz_poly(list(factor[::-1])).complex_roots()
        middles = [z.real.mid().man_exp() for z, _ in found if z.imag == 0]
    values = sorted(int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in middles)
    return tuple(Point(value, factor, k) for k, value in enumerate(values))


def real_roots(polynomials: Iterable[Sequence[int]]) -> list[Point]:
    """In order, each once. Coefficients come with the highest power first."""
    factors = {
        tuple(int(c) * (1 if factor.leading_coefficient() > 0 else -1) for c in factor.coeffs()[::-1])
        for f in polynomials
        if len(f) > 1 and any(f)
        for factor, _ in fmpz_poly(list(map(int, f))[::-1]).factor()[1]
    }
    return sorted(root for factor in factors for root in _roots(factor))


def inside(low: Point, high: Point, share: float) -> Fraction:
    """A short fraction about this share of the way from one point to the next."""
    width = 3 * (1 + abs(low.value)) if high.value == math.inf else high.value - low.value
    aim, limit = low.value + width * Fraction(share), 97
    while abs((near := aim.limit_denominator(limit)) - aim) > width / 1000:
        limit = limit * 7 + 4
    return Fraction(near)
