"""Judges a user's own algebraic parameters exactly, such as those of a certificate.

To compare a buyer's spend with her budget:

1. Compute the difference in ball arithmetic, with ever more bits. If the two differ, that shows in the end.
2. If it still looks like 0 at a high precision, guess number fields that hold the parameters, and check
   exactly that they do.
3. Compute the difference in those fields. If it is not 0, go on with step 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

import mpmath
import numpy as np
from flint import arb, fmpq_poly

from workbench.auctions import generic
from workbench.auctions.rule import Rule
from workbench.checker.rules.exact_costs import exact_cost
from workbench.clock import Clock
from workbench.equilibria.throttling.conditioning import is_well_conditioned
from workbench.equilibria.throttling.exact.draft import ExactDraft
from workbench.equilibria.throttling.exact.fields import RealField, Residue
from workbench.equilibria.throttling.exact.recognizing import Recognizer
from workbench.errors import UndecidedError
from workbench.market.market import Market, book_of, ranked_goods
from workbench.numerics.algebraic import Root, T, fraction_of, inverse_modulo, real_roots, rising_bits
from workbench.numerics.polynomials import to_ball, to_fmpq
from workbench.numerics.precision import precision

if TYPE_CHECKING:
    import sympy

_BITS = 512  # the first precision, which parts all but contrived near misses
_GUARD_BITS = 64
_GUARD_DIGITS = 60


@lru_cache(256)
def root_of(number: sympy.Expr) -> Root | None:
    """Converts a sympy number. It gives None if that is not known to be real and algebraic."""
    import sympy

    if number.free_symbols or number.has(sympy.Float):
        return None
    x = sympy.Dummy()
    atoms = list(number.atoms(sympy.CRootOf))
    if len(atoms) == 1:  # sympy is slow to evaluate a CRootOf, so a polynomial in one is taken apart
        (atom,) = atoms
        f = number.xreplace({atom: x}).as_poly(x)
        if f is not None and f.domain in (sympy.ZZ, sympy.QQ):
            roots = real_roots([_to_flint(atom.poly)])
            if atom.index >= len(roots):  # sympy numbers the real roots first
                return None
            root = roots[atom.index]
            return root if f.as_expr() == x else root.image(_to_flint(f))
    if not (number.is_algebraic and number.evalf(30).is_real):
        return None
    roots = real_roots([_to_flint(sympy.minimal_polynomial(number, x, polys=True))])
    minimal = roots[0].polynomial
    digits = _GUARD_DIGITS + minimal.height_bits() * minimal.degree()  # more than two roots can share
    near = to_fmpq(Fraction(sympy.Rational(number.evalf(digits))))
    return min(roots, key=lambda root: abs(root.near(bits=4 * digits) - near))


def _to_flint(f: sympy.Poly) -> fmpq_poly:
    return fmpq_poly([to_fmpq(Fraction(c.p, c.q)) for c in reversed(f.all_coeffs())])


class GivenParameters:
    """A `Judge` of algebraic parameters. `theta` has them as sympy numbers, and `roots` as `Root`s."""

    def __init__(self, market: Market, theta: Sequence[object], roots: list[Root], clock: Clock) -> None:
        self._market = market
        self._theta, self._roots = theta, roots
        self._clock = clock
        self.floats = np.array([float(root.near()) for root in roots])
        self._recognizers: dict[tuple[Rule, Fraction], Recognizer] = {}
        self._residues: dict[Recognizer, list[Residue | Fraction]] = {}
        self._balls: dict[tuple[Rule, int], list[arb]] = {}

    @classmethod
    def of(
        cls, market: Market, theta: Sequence[object], clock: Clock | None = None
    ) -> GivenParameters | None:
        """Gives None unless all the parameters are sympy numbers, and algebraic."""
        roots = []
        for x in theta:
            root = root_of(x) if hasattr(x, "free_symbols") else None
            if root is None:
                return None
            roots.append(root)
        return cls(market, theta, roots, clock or Clock())

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return GivenParameters.of, (self._market, self._theta)

    def rough(self, buyer: int) -> float:
        return float(self.floats[buyer])

    def excess(self, buyer: int, rule: Rule) -> float:
        with precision(_BITS):
            return float(self._spends(rule, _BITS)[buyer] - to_fmpq(Fraction(self._market.budgets[buyer])))

    def compare_parameter(self, buyer: int, value: Fraction) -> int:
        return self._roots[buyer].compare(value)

    def compare_spend(self, buyer: int, rule: Rule, share: Fraction) -> int:
        """Gives the sign of her spend less this share of her budget."""
        target = share * Fraction(self._market.budgets[buyer])
        clock = self._clock.for_search()
        suspicious_bits: float = 2 * (_BITS + target.denominator.bit_length())
        for bits in rising_bits(_BITS):
            with precision(bits):
                difference = self._spends(rule, bits)[buyer] - to_fmpq(target)
            if not difference.contains(0):
                return 1 if difference > 0 else -1
            if bits > suspicious_bits:
                if self._spends_exactly(buyer, rule, share, clock):
                    return 0
                suspicious_bits = math.inf
            clock.check("comparing a spend with its budget")
        raise AssertionError("a nonzero number shows at some precision")

    def draft(self, rule: Rule, clock: Clock) -> ExactDraft:
        """Writes the parameters as a certificate holds them."""
        recognizer = self._recognizer(rule, Fraction(1), clock)
        self._in_fields(recognizer)  # raises an error unless the fields hold these very numbers
        return recognizer.draft()

    def _spends(self, rule: Rule, bits: int) -> list[arb]:
        if (rule, bits) not in self._balls:
            theta = [root.enclose(T, bits) for root in self._roots]
            goods = [good.converted(to_ball) for good in ranked_goods(self._market)]
            costs = generic.costs(goods, theta, rule)
            self._balls[rule, bits] = [t * cost for t, cost in zip(theta, costs, strict=True)]
        return self._balls[rule, bits]

    def _spends_exactly(self, buyer: int, rule: Rule, share: Fraction, clock: Clock) -> bool:
        """Takes steps 2 and 3, with the checker's payment rule, which keeps other fields out of her cost."""
        theta = self._in_fields(self._recognizer(rule, share, clock))
        her_bids: list[Any] = [
            (bids, rank, reserve, slots)
            for bids, reserve, slots in ranked_goods(self._market)
            for rank, (bidder, _) in enumerate(bids)
            if bidder == buyer
        ]
        # The checker declares fractions, but uses only + − × on them.
        spend = theta[buyer] * exact_cost(her_bids, cast("list[Fraction]", theta), rule.second_price)
        left = share * Fraction(self._market.budgets[buyer]) - spend
        return bool(left.value.is_zero() if isinstance(left, Residue) else left == 0)

    def _recognizer(self, rule: Rule, share: Fraction, clock: Clock) -> Recognizer:
        """Gives the recognizer for the market in which each budget is cut to this share."""
        if (rule, share) not in self._recognizers:
            market = self._market.with_budgets([share * budget for budget in self._market.budgets])
            isolated = is_well_conditioned(book_of(market), self.floats, rule)
            known = [root.polynomial for root in self._roots]
            self._recognizers[rule, share] = Recognizer(
                market, rule, self._digits, clock, isolated=isolated, minimal=known
            )
        return self._recognizers[rule, share]

    def _digits(self, bits: int) -> list[mpmath.mpf]:
        mp = mpmath.MPContext()
        mp.prec = bits + _GUARD_BITS
        next_power_of_two = 2 ** mp.prec.bit_length()  # so that most calls find the roots refined already
        values = (root.near(bits=next_power_of_two) for root in self._roots)
        return [mp.mpf(int(x.p)) / int(x.q) for x in values]

    def _in_fields(self, recognizer: Recognizer) -> list[Residue | Fraction]:
        """Gives the parameters in the fields that the recognizer guesses, once those are checked."""
        if recognizer not in self._residues:
            theta: list[Residue | Fraction] = [fraction_of(root.near()) for root in self._roots]
            for buyers, field in recognizer.fields:
                for buyer, residue in zip(buyers, self._checked(buyers, field), strict=True):
                    theta[buyer] = residue
            self._residues[recognizer] = theta
        return self._residues[recognizer]

    def _checked(self, buyers: list[int], field: RealField) -> list[Residue]:
        """Gives the members of a field, if they are exactly these buyers' parameters."""
        modulus = fmpq_poly(field.f)
        near = to_fmpq(field.near(2 * _BITS)[0])
        alpha = min(real_roots([modulus]), key=lambda x: abs(x.near(bits=2 * _BITS) - near))
        inverse = inverse_modulo(modulus.derivative(), modulus)
        residues = [Residue(inverse * top / scale, modulus) for top, scale, _ in field.members]
        if not all(self._roots[i].is_value(x.value, alpha) for i, x in zip(buyers, residues, strict=True)):
            raise UndecidedError("the parameters were not found in one number field")
        return residues
