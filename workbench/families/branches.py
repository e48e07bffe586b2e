"""A quantity as a function of the symbol, found by elimination from the budget equations at one sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq_mpoly_ctx

from workbench.clock import Clock
from workbench.errors import UndecidedError
from workbench.families.cuts import Point, real_roots

X, Y = sympy.Dummy("x"), sympy.Dummy("y")
_HAIR = Fraction(1, 10**80)


class RealRoot(sympy.Function):
    """RealRoot(p, y, k) is real root k of p in y, from 0. It becomes a number once p has no other symbol."""

    @classmethod
    def eval(cls, polynomial: Any, variable: Any, index: Any) -> Any:
        if (
            polynomial.free_symbols == {variable}
            and (p := sympy.Poly(polynomial, variable)).domain.is_Numerical
            and p.domain.is_Exact
        ):
            return sympy.real_roots(p)[index]
        return None

    def _latex(self, printer: Any) -> str:
        polynomial, variable = map(printer.doprint, self.args[:2])
        return rf"\mbox{{real root no. {self.args[2] + 1} in ${variable}$ of }} ({polynomial})"


@dataclass(frozen=True)
class Branch:
    """Real root number `index` in y of an irreducible polynomial in x and y."""

    polynomial: Any
    index: int

    @cached_property
    def singular(self) -> list[list[int]]:
        """Polynomials in x, between whose roots the branch is smooth and keeps its number."""
        in_y = sympy.Poly(self.polynomial.as_expr(), Y)
        return [_in_x(in_y.LC()), _in_x(in_y.discriminant())]

    @property
    def zeros(self) -> list[int]:
        """A polynomial in x that vanishes wherever the branch does."""
        return _in_x(self.polynomial.as_expr().subs(Y, 0))

    @property
    def level(self) -> list[int]:
        """The same for its slope."""
        p = self.polynomial.as_expr()
        return _in_x(sympy.resultant(p, p.diff(X), Y)) if p.has(X) else [1]

    def near(self, x: Fraction) -> Fraction:
        return _roots_at(self.polynomial, x)[self.index].value

    def formula(self, symbol: Any, sample: Fraction) -> Any:
        coefficients = sympy.Poly(self.polynomial.as_expr().subs(X, symbol), Y).all_coeffs()
        if len(coefficients) == 2:
            return sympy.factor(-coefficients[1] / coefficients[0])
        if len(coefficients) > 3:
            variable = sympy.Symbol("z" if symbol.name == "y" else "y")
            return RealRoot(sympy.Poly(coefficients, variable).as_expr(), variable, self.index)
        a, b, c = coefficients
        content, factors = sympy.factor_list(b**2 - 4 * a * c)
        outer, inner = (
            sympy.prod(f ** power(k) for f, k in factors) * sympy.S.One
            for power in (lambda k: k // 2, lambda k: k % 2)
        )
        side = (1 if self.index else -1) * sympy.sign((outer * a).subs(symbol, sympy.Rational(sample)))
        return sympy.factor_terms(
            (
                side
                * outer
                * sympy.sqrt(abs(content))
                * sympy.sqrt(sympy.expand(sympy.sign(content) * inner))
                - b
            )
            / (2 * a)
        )

    def limit(self, end: Point, side: int) -> Any:
        """From above (1) or from below (-1). It is a root of the polynomial there, or infinite."""
        in_x = sympy.Poly(self.polynomial.as_expr(), X)
        if end.value == math.inf:
            there, value = in_x.LC(), self.near(1 / _HAIR)
        else:
            there = (
                sympy.resultant(in_x.as_expr(), sympy.Poly(end.polynomial, X).as_expr(), X)
                if in_x.degree() > 0
                else in_x.as_expr()
            )
            value = self.near(end.value + side * _HAIR)
        roots = real_roots([list(map(int, sympy.Poly(there, Y).all_coeffs()))])
        nearest = min(roots, key=lambda root: abs(root.value - value), default=None)
        return (
            nearest.exact
            if nearest and abs(nearest.value - value) < 1e-3 * (1 + abs(nearest.value))
            else sympy.oo
        )


def _in_x(expression: Any) -> list[int]:
    return list(map(int, sympy.Poly(expression, X).all_coeffs()))


def _roots_at(polynomial: Any, x: Fraction) -> list[Point]:
    in_y = polynomial.eval(X, sympy.Rational(x)).clear_denoms()[1]
    return real_roots([list(map(int, in_y.all_coeffs()))])


class System:
    """Equations in x and some unknowns, and one solution of them at a sample, to sixty digits."""

    def __init__(
        self, equations: Sequence[Any], solution: dict[Any, Fraction], sample: Fraction, clock: Clock
    ) -> None:
        self._symbols, self._solution, self._sample, self._clock = [X, Y, *solution], solution, sample, clock
        # The coefficients are whole, but over the integers `factor` overflows on long ones.
        self._ring = fmpq_mpoly_ctx.get([f"v{k}" for k in range(len(self._symbols))], "lex")
        self._point = [sample, Fraction(0), *solution.values()]
        rest = [p for equation in equations if (p := self._vanishing(self._compiled(equation))) is not None]
        self._known: dict[Any, Branch] = {}
        self._pivots: list[tuple[int, Any]] = []
        for k in range(2, len(self._symbols)):
            if using := sorted((p for p in rest if p.degrees()[k]), key=lambda p: (p.degrees()[k], len(p))):
                pivot = using.pop(0)
            else:  # on a continuum, an unknown that is left keeps its value
                value = self._point[k].limit_denominator(10**12)
                pivot = self._ring.gen(k) * value.denominator - value.numerator
            self._pivots.append((k, pivot))
            reduced = (self._vanishing(p.resultant(pivot, f"v{k}")) for p in using)
            rest = [p for p in rest if not p.degrees()[k]] + [p for p in reduced if p is not None]
        if rest:
            raise UndecidedError("the sample is at a cut")

    def _compiled(self, expression: Any) -> Any:
        top = sympy.Poly(sympy.numer(sympy.together(expression)), *self._symbols).clear_denoms()[1]
        return self._ring.from_dict({powers: int(c) for powers, c in top.terms() if c})

    def _vanishing(self, polynomial: Any) -> Any:
        """The factor that the solution lies on, or None for zero."""
        self._clock.check("eliminating the parameters")
        if polynomial.is_zero():
            return None
        scored: list[Any] = []
        for factor, _ in polynomial.factor()[1]:
            terms: Any = [
                int(c) * math.prod(x ** int(k) for x, k in zip(self._point, powers, strict=True) if k)
                for powers, c in factor.terms()
            ]
            scored.append((abs(sum(terms)) / (sum(map(abs, terms)) or 1), len(scored), factor))
        if not scored or min(scored)[0] > 1e-40:
            raise UndecidedError("elimination lost the equilibrium")
        return min(scored)[2]

    def branch(self, expression: Any) -> Branch:
        if expression not in self._known:
            self._known[expression] = self._eliminated(expression)
        return self._known[expression]

    def _eliminated(self, expression: Any) -> Branch:
        value = sympy.S(expression).xreplace(
            {s: sympy.Rational(x) for s, x in {X: self._sample, **self._solution}.items()}
        )
        self._point[1] = Fraction(int(value.p), int(value.q)) if abs(value) > 1e-45 else Fraction(0)
        found = self._vanishing(self._compiled(Y - expression))
        for k, pivot in self._pivots:
            if found is not None and found.degrees()[k]:
                found = self._vanishing(found.resultant(pivot, f"v{k}"))
        if found is None or not found.degrees()[1]:
            raise UndecidedError("elimination lost the equilibrium")
        polynomial = sympy.Poly({tuple(map(int, powers[:2])): int(c) for powers, c in found.terms()}, X, Y)
        roots = _roots_at(polynomial, self._sample)
        return Branch(polynomial, min(range(len(roots)), key=lambda k: abs(roots[k].value - self._point[1])))
