"""Rational functions of one symbol, compared on a stretch of the line where that has one answer.

If each comparison has one answer on a stretch, a check runs there just as it would at any of its points.
"""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import total_ordering
from itertools import pairwise
from math import gcd
from typing import Any, NamedTuple

from workbench.checker.polynomials import Polynomial, height, poly_product, poly_sum, sign_at
from workbench.checker.syntax import MalformedError, expect, number, require
from workbench.checker.work import ZERO, dividing, multiplying, pay

Signs = Callable[[Polynomial], int]
_TOKEN = re.compile(r"\s*([0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]{1,3})?|\.[0-9]+|\w+|\*\*|\S)")
MAX_DEPTH, MAX_POWER_BITS = 30, 20_000


def _trimmed(f: Polynomial) -> Polynomial:
    return f[next((k for k, c in enumerate(f) if c), len(f)) :]


def _primitive(f: Polynomial) -> Polynomial:
    pay(len(f) * dividing(height(f), height(f)), "the algebra")
    common = gcd(*f)
    return [c // common for c in f]


def _divided(f: Polynomial, g: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of f, times a positive integer if g does not divide it."""
    quotient: Polynomial = []
    while len(f) >= len(g):
        pay(2000 + 3 * len(f) * multiplying(height(f), height(g)), "the algebra")
        scale = abs(g[0]) // gcd(f[0], g[0])
        quotient = [*(c * scale for c in quotient), f[0] * scale // g[0]]
        f = [c * scale - quotient[-1] * (g[k] if k < len(g) else 0) for k, c in enumerate(f)][1:]
    return quotient, _trimmed(f)


def common_factor(f: Polynomial, g: Polynomial) -> Polynomial:
    while g:
        f, g = g, _primitive(_divided(f, g)[1])
    return _primitive(f)


def count_roots(f: Polynomial, low: Fraction, high: Fraction | None) -> int:
    """The distinct ones between two points that are no roots, by Sturm's theorem. None is infinity."""
    chain = [f, [c * (len(f) - 1 - k) for k, c in enumerate(f[:-1])]]
    while chain[-1]:
        chain.append([-c for c in _primitive(_divided(chain[-2], chain[-1])[1])])
    ends = [
        [(g[0] > 0) - (g[0] < 0) if x is None else sign_at(g, x) for g in chain[:-1]] for x in (low, high)
    ]
    require(ends[0][0] and ends[1][0], "an end of an isolating interval is a root")
    first, last = (sum(a != b for a, b in pairwise(filter(None, signs))) for signs in ends)
    return first - last


class Cut(NamedTuple):
    """The one root of a polynomial between `low` and `high`."""

    polynomial: Polynomial
    low: Fraction
    high: Fraction

    def is_root_of(self, f: Polynomial) -> bool:
        return count_roots(common_factor(f, self.polynomial), self.low, self.high) > 0


def signs_between(first: Cut, last: Cut | None) -> Signs:
    """On the open stretch from one cut to a later one or to infinity; or at the cut, if both are the same."""
    known: dict[tuple[int, ...], int] = {}

    def sign(f: Polynomial) -> int:
        if len(f) > 1 and tuple(f) not in known:
            at_ends = first.is_root_of(f) + (last is not None and last is not first and last.is_root_of(f))
            vanishes = last is first and at_ends
            steady = vanishes or count_roots(f, first.low, last.high if last else None) == at_ends
            require(steady, "a comparison does not have one answer on the whole piece")
            known[tuple(f)] = 0 if vanishes else sign_at(f, first.high)
        return known[tuple(f)] if len(f) > 1 else sign_at(f, ZERO)

    return sign


@total_ordering
class Function:
    """In lowest terms. Zero has an empty `top`."""

    def __init__(self, top: Polynomial, bottom: Polynomial, signs: Signs) -> None:
        top, common = _trimmed(top), common_factor(_trimmed(top), bottom)
        top, bottom = _divided(top, common)[0], _divided(bottom, common)[0]
        scale = gcd(*top, *bottom) * (1 if _trimmed(bottom[::-1])[0] > 0 else -1)
        self.top, self.bottom, self.signs = [c // scale for c in top], [c // scale for c in bottom], signs

    def _parts(self, other: Any) -> tuple[Polynomial, Polynomial]:
        return (
            (other.top or [0], other.bottom)
            if isinstance(other, Function)
            else ([other.numerator], [other.denominator])
        )

    def __add__(self, other: Any) -> "Function":
        (a, b), (c, d) = self._parts(self), self._parts(other)
        return Function(poly_sum(poly_product(a, d), poly_product(c, b)), poly_product(b, d), self.signs)

    def __mul__(self, other: Any) -> "Function":
        (a, b), (c, d) = self._parts(self), self._parts(other)
        return Function(poly_product(a, c), poly_product(b, d), self.signs)

    def __rtruediv__(self, other: Any) -> "Function":
        require(self, "a formula divides by zero")
        return Function(self.bottom, self.top, self.signs) * other

    def __truediv__(self, other: Any) -> "Function":
        return self * (Fraction(1) / other)

    def __sub__(self, other: Any) -> "Function":
        return self + other * -1

    def __rsub__(self, other: Any) -> "Function":
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> bool:
        return self.signs(self.top) != 0

    def __eq__(self, other: Any) -> bool:
        return other is not None and not self - other

    def __lt__(self, other: Any) -> bool:
        gap = self - other
        return self.signs(gap.top) * self.signs(gap.bottom) < 0

    def written(self, symbol: str) -> str:
        def text(f: Polynomial) -> str:
            powers = ["", f"*{symbol}", *(f"*{symbol}**{k}" for k in range(2, len(f)))]
            terms = " + ".join(f"{c}{power}" for c, power in zip(f[::-1], powers, strict=False) if c)
            return re.sub(r"(?<![0-9])1\*(?!\*)", "", terms).replace("+ -", "- ") or "0"

        top, bottom = (f"({text(f)})" if sum(map(bool, f)) > 1 else text(f) for f in (self.top, self.bottom))
        return (
            text(self.top)
            if self.bottom == [1]
            else f"{top}/({bottom})"
            if "*" in bottom and bottom[0] != "("
            else f"{top}/{bottom}"
        )


class Parser:
    """Reads + − × ÷, brackets and whole powers of numbers and one symbol. Nothing is ever run as Python."""

    def __init__(self, symbol: str, signs: Signs, max_length: int, max_degree: int) -> None:
        self._symbol, self._signs, self._max_length, self._max_degree = symbol, signs, max_length, max_degree
        self._tokens: list[str] = []

    def __call__(self, text: Any) -> Function:
        expect(
            type(text) in (int, str) and len(str(text)) <= self._max_length,
            f"a formula is text of at most {self._max_length} characters",
        )
        self._tokens = ["", *_TOKEN.findall(str(text).replace("−", "-"))[::-1]]
        found = self._sum(0)
        expect(self._tokens == [""], f"{self._tokens[-1][:20]!a} is out of place")
        require(self._signs(found.bottom), "a formula divides by zero")
        return found

    def _takes(self, *wanted: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in wanted else ""

    def _small(self, f: Function) -> Function:
        expect(
            max(len(f.top), len(f.bottom)) <= self._max_degree + 1,
            f"the degree is limited to {self._max_degree}",
        )
        expect(height(f.top + f.bottom) <= MAX_POWER_BITS, "a coefficient is too long")
        return f

    def _sum(self, depth: int) -> Function:
        total = self._product(depth)
        while sign := self._takes("+", "-"):
            total = self._small(total + self._product(depth) * (1 if sign == "+" else -1))
        return total

    def _product(self, depth: int) -> Function:
        total = self._power(depth)
        while sign := self._takes("*", "/"):
            factor = self._power(depth)
            total = self._small(total * (factor if sign == "*" else self._inverse(factor)))
        return total

    def _inverse(self, f: Function) -> Function:
        expect(f.top, "a formula divides by zero")
        return Function(f.bottom, f.top, self._signs)

    def _power(self, depth: int) -> Function:
        expect(depth < MAX_DEPTH, f"nesting is limited to {MAX_DEPTH}")
        if sign := self._takes("+", "-"):
            return self._power(depth + 1) * (1 if sign == "+" else -1)
        base, total = self._atom(depth), Function([1], [1], self._signs)
        if not self._takes("**", "^"):
            return base
        exponent = self._power(depth + 1)
        count = sum(exponent.top)
        expect(
            len(exponent.top) < 2 and exponent.bottom == [1] and abs(count) <= 200,
            "a power must be a whole number up to 200",
        )
        for _ in range(abs(count)):
            total = self._small(total * base)
        return total if count >= 0 else self._inverse(total)

    def _atom(self, depth: int) -> Function:
        if self._takes("("):
            inner = self._sum(depth + 1)
            expect(self._takes(")"), "a bracket is not closed")
            return inner
        if self._takes(self._symbol):
            return Function([1, 0], [1], self._signs)
        if not re.match(r"\.?[0-9]", token := self._tokens[-1]):
            raise MalformedError(
                f"{token[:20]!a} is not a number or {self._symbol!a}"
                if token
                else "the formula ends too early"
            )
        value = number(re.sub(r"\.(?![0-9])", "", "0" + self._tokens.pop()), "a constant")
        return self._small(Function([value.numerator], [value.denominator], self._signs))
