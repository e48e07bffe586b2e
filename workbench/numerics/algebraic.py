"""Real algebraic numbers and points, with exact signs and exact equality."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce
from itertools import count
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly

from workbench.numerics.arrays import Floats
from workbench.numerics.polynomials import resultant
from workbench.numerics.precision import precision

T = fmpq_poly([0, 1])
_BITS = 128


def _real_balls(f: fmpz_poly, bits: int) -> list[arb]:
    """Ascending, and each apart from the other roots."""
    with precision(bits):
        roots: Any = f.complex_roots()
        return [z.real for z, _ in roots if z.imag.is_zero()]


def _middle(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** exponent


def rising_bits(start: int = _BITS) -> Iterator[int]:
    return (start << k for k in count())


@dataclass(frozen=True, eq=False)
class Root:
    """Real root number `index`, from the left, of an irreducible and primitive polynomial."""

    polynomial: fmpz_poly
    index: int
    _best: list[arb] = field(repr=False)  # its one entry is the narrowest ball so far

    @classmethod
    def of(cls, value: fmpq) -> Root:
        return real_roots([T - value])[0]

    def ball(self, bits: int) -> arb:
        """By interval Newton steps. Among clustered roots those gain nothing, and all are found again."""
        f, ball = self.polynomial, self._best[0]
        while (known := ball.rel_accuracy_bits()) < bits:
            with precision(2 * known + f.height_bits() + _BITS):
                ball = ball.mid() - arb_poly(f)(ball.mid()) / arb_poly(f.derivative())(ball)
            if not (ball.is_finite() and ball.rel_accuracy_bits() > 1.2 * known):
                ball = _real_balls(f, 2 * max(known, _BITS))[self.index]
            self._best[0] = ball
        return ball

    def enclose(self, f: fmpq_poly, bits: int) -> arb:
        """f at this root, to so many significant bits. Zero comes out exactly."""
        f %= fmpq_poly(self.polynomial)
        for working in rising_bits(2 * bits):
            with precision(working):
                value = arb(f[0]) if f.degree() < 1 else arb_poly(f.coeffs())(self.ball(working))
                if value.rel_accuracy_bits() >= bits:
                    return value
        raise AssertionError("a nonzero number shows at some precision")

    def near(self, f: fmpq_poly = T, bits: int = 64) -> fmpq:
        f %= fmpq_poly(self.polynomial)
        return f[0] if f.degree() < 1 else _middle(self.enclose(f, bits))

    def sign(self, f: fmpq_poly) -> int:
        value = self.near(f)
        return (value > 0) - (value < 0)

    def compare(self, value: Fraction | int | fmpq) -> int:
        return self.sign(T - fmpq(value.numerator, value.denominator))

    def image(self, f: fmpq_poly) -> Root:
        """The number f at this root."""
        f %= fmpq_poly(self.polynomial)
        if f.degree() < 1:
            return Root.of(f[0])
        return self.among(f, real_roots([resultant(self.polynomial, f.numer(), fmpz_poly([f.denom()]))]))

    def is_value(self, f: fmpq_poly, other: Root) -> bool:
        """Whether this number is f at the other root."""
        modulus, total = fmpq_poly(other.polynomial), fmpq_poly()
        for coefficient in reversed(self.polynomial.coeffs()):
            total = (total * f + coefficient) % modulus
        return total.is_zero() and other.among(f, real_roots([self.polynomial])) == self

    def among(self, f: fmpq_poly, candidates: list[Root]) -> Root:
        """The one of them that f is at this root."""
        for bits in rising_bits():
            value = self.enclose(f, bits)
            if len(possible := [root for root in candidates if root.ball(bits).overlaps(value)]) == 1:
                return possible[0]
        raise AssertionError("distinct roots part at some precision")

    def __eq__(self, other: Any) -> bool:
        return bool(self.polynomial == other.polynomial and self.index == other.index)

    def __hash__(self) -> int:
        return hash((self.index, self.polynomial[0]))

    def __lt__(self, other: Root) -> bool:
        if self == other:
            return False
        a, b = _apart(self, other)
        return bool(a < b)


def _apart(a: Root, b: Root) -> tuple[arb, arb]:
    """Balls around two different numbers, far narrower than the gap between them."""
    for bits in rising_bits():
        left, right = a.ball(bits), b.ball(bits)
        if abs(_middle(left) - _middle(right)) > 16 * (_middle(left.rad()) + _middle(right.rad())):
            return left, right
    raise AssertionError("different numbers part at some precision")


def between(a: Root, b: Root) -> fmpq:
    """A short fraction strictly between a and a greater b."""
    left, right = _apart(a, b)
    low, high = _middle(left) + _middle(left.rad()), _middle(right) - _middle(right.rad())
    scale = 2 ** (4 / (high - low)).ceil().bit_length()
    return fmpq(((low + high) / 2 * scale).floor(), scale)


def real_roots(polynomials: Iterable[fmpq_poly | fmpz_poly]) -> list[Root]:
    """The distinct real roots of the polynomials that are not zero, ascending."""
    factors = (g for f in polynomials if not f.is_zero() for g, _ in fmpq_poly(f).numer().factor()[1])
    roots = []
    for g in {tuple(g.coeffs()): g for g in factors}.values():
        roots += [Root(g, index, [ball]) for index, ball in enumerate(_real_balls(g, _BITS))]
    return sorted(roots)


def roots_up_to(polynomials: Iterable[fmpq_poly | fmpz_poly], end: int = 1) -> list[Root]:
    """Those in (0, end]."""
    return [root for root in real_roots(polynomials) if root.compare(0) > 0 >= root.compare(end)]


def fraction_of(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def evaluate_modulo(f: fmpq_mpoly, values: Sequence[fmpq_poly], modulus: fmpq_poly) -> fmpq_poly:
    """A polynomial in several unknowns, at polynomials in one."""
    powers = [[fmpq_poly([1])] for _ in values]
    total = fmpq_poly()
    for exponents, coefficient in f.terms():
        term = fmpq_poly([coefficient])
        for known, value, exponent in zip(powers, values, exponents, strict=True):
            while len(known) <= exponent:
                known.append(known[-1] * value % modulus)
            if exponent:
                term = term * known[exponent] % modulus
        total += term
    return total


def inverse_modulo(f: fmpq_poly, modulus: fmpq_poly) -> fmpq_poly:
    return f.xgcd(modulus)[1]


def quotient_modulo(top: fmpq_poly, bottom: fmpq_poly, modulus: fmpq_poly) -> fmpq_poly:
    """Times the modulus's derivative a quotient is short, and Dixon's method takes only as long as that."""
    if (bottom := bottom % modulus).degree() < 1:
        return top / bottom[0] % modulus
    degree, slope, columns = modulus.degree(), modulus.derivative(), [bottom]
    while len(columns) < degree:
        columns.append(columns[-1] * T % modulus)
    columns.append(top * slope % modulus)
    scale = reduce(fmpz.lcm, (column.denom() for column in columns))
    *matrix, right = ([whole[k] for k in range(degree)] for whole in (c * scale for c in columns))
    system: Any = fmpq_mat(matrix).transpose()
    short = system.solve(fmpq_mat(degree, 1, right), algorithm="dixon")
    return fmpq_poly(short.entries()) * inverse_modulo(slope, modulus) % modulus


@dataclass(frozen=True, eq=False)
class Point:
    """Each coordinate is a polynomial in `root`."""

    root: Root
    coordinates: Sequence[fmpq_poly]

    @cached_property
    def modulus(self) -> fmpq_poly:
        return fmpq_poly(self.root.polynomial)

    @cached_property
    def floats(self) -> Floats:
        return np.array([float(self.root.near(x)) for x in self.coordinates])

    @cached_property
    def numbers(self) -> tuple[Root, ...]:
        return tuple(map(self.root.image, self.coordinates))

    def value(self, f: fmpq_mpoly) -> fmpq_poly:
        return evaluate_modulo(f, self.coordinates, self.modulus)

    def sign(self, f: fmpq_mpoly) -> int:
        return self.root.sign(self.value(f))

    def ratio(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_poly | None:
        """None where the denominator vanishes."""
        if (under := self.value(bottom)).is_zero():
            return None
        return quotient_modulo(self.value(top), under, self.modulus)

    def is_same(self, other: Point) -> bool:
        # Each float is within a unit in its last place.
        return bool(np.allclose(self.floats, other.floats, 1e-14, 0.0)) and self.numbers == other.numbers
