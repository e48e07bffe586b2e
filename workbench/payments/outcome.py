"""What happens under any throttling parameters that a user supplies."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from workbench.display import Displayed
from workbench.errors import InputError, UndecidedError
from workbench.market.inputs import one_each
from workbench.market.market import Market, ranked_bids
from workbench.market.numbers import shown, to_exact
from workbench.payments import generic

AUCTIONS = ("first", "second")


def choose(option: str, value: Any, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {shown(value)}")


def require_market(market: Any) -> None:
    if not isinstance(market, Market):
        raise InputError(f"expected a Market, not a {type(market).__name__}; see Market and read_market")


def read_delta(delta: Any, *, zero: bool = False, below: Fraction = Fraction(1)) -> Fraction:
    try:
        value = to_exact(delta)
    except InputError as error:
        raise InputError(f"delta: {error}") from None
    if not (0 < value < below or (zero and value == 0)):
        raise InputError(f"delta must lie between 0 and {below}, not {shown(delta)}")
    return Fraction(value)


@dataclass(frozen=True)
class Violation:
    """A buyer at whom an equilibrium condition fails: `over-budget` or `unnecessary-throttling`."""

    buyer: str
    condition: str
    message: str


@dataclass(frozen=True, eq=False)
class Outcome(Displayed):
    """Expected results of throttling with given parameters, in the parameters' own number type."""

    market: Market
    auction: str
    parameters: tuple[Any, ...]
    spend: tuple[Any, ...]
    revenue: Any
    liquid_welfare: Any
    _convert: Callable[[Any], Any] = field(repr=False)

    @property
    def allocation(self) -> list[list[Any]]:
        """The buyers × goods table of the chances to win."""
        return self._table(paid=False)

    @property
    def payments(self) -> list[list[Any]]:
        """The buyers × goods table of expected payments."""
        return self._table(paid=True)

    def _table(self, paid: bool) -> list[list[Any]]:
        theta = self.parameters
        table = [[self._convert(Fraction(0))] * self.market.n_goods for _ in theta]
        for j, good in enumerate(_converted(self.market, self._convert)):
            prices = generic.prices(good, theta, self.auction == "second")
            for (buyer, _), g, price in zip(good, generic.reaches(good, theta), prices, strict=True):
                table[buyer][j] = theta[buyer] * g * (price if paid else 1)
        return table

    def violations(self, delta: Any = 0) -> tuple[Violation, ...]:
        """Where the δ-approximate equilibrium conditions fail. δ = 0 gives the exact conditions."""
        near = self._convert(1 - read_delta(delta, zero=True))
        found = []
        rows = zip(self.market.buyers, self.parameters, self.spend, self.market.budgets, strict=True)
        for name, theta, spend, limit in rows:
            budget = None if limit == math.inf else self._convert(limit)
            if budget is not None and _sign(spend - budget) > 0:
                message = f"spends {float(spend - budget):.6g} more than the budget of {float(limit):g}"
                found.append(Violation(name, "over-budget", f"buyer {shown(name)} {message}"))
            elif _sign(theta - near) < 0 and (budget is None or _sign(spend - near * budget) < 0):
                left = math.inf if budget is None else float(budget - spend)
                message = f"is throttled to {float(theta):.6g}, but leaves {left:.6g} of the budget unspent"
                found.append(Violation(name, "unnecessary-throttling", f"buyer {shown(name)} {message}"))
        return tuple(found)

    def is_equilibrium(self, delta: Any = 0) -> bool:
        return not self.violations(delta)


def evaluate(market: Market, parameters: Any, auction: str = "first") -> Outcome:
    """Applies the payment rule to one throttling parameter for each buyer.

    Fractions, integers, strings and floats (as shortest decimals) are computed exactly. sympy
    expressions, symbols included, and mpmath numbers are computed in their own type.
    """
    require_market(market)
    choose("auction", auction, AUCTIONS)
    theta, convert = read_parameters(market, parameters)
    goods = _converted(market, convert)
    spend = [t * c for t, c in zip(theta, generic.costs(goods, theta, auction == "second"), strict=True)]
    values = [t * c for t, c in zip(theta, generic.costs(goods, theta, False), strict=True)]
    capped = (
        value if budget == math.inf else _least(value, convert(budget))
        for value, budget in zip(values, market.budgets, strict=True)
    )
    return Outcome(market, auction, tuple(theta), tuple(spend), sum(spend), sum(capped), convert)


def read_parameters(market: Market, parameters: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    """The parameters in one number type, and the function that brings a fraction into that type."""
    given = list(one_each(parameters, market.buyers, "parameter", "buyer"))
    convert: Callable[[Any], Any] = Fraction
    if any(map(_is_sympy, given)):
        import sympy

        convert = sympy.Rational
    elif precise := [value for value in given if _is_mpmath(value)]:

        def convert(value: Fraction) -> Any:
            return precise[0].context.mpf(value.numerator) / value.denominator

    theta = []
    for name, value in zip(market.buyers, given, strict=True):
        try:
            number: Any = value if _is_sympy(value) or _is_mpmath(value) else to_exact(value)
            symbolic = getattr(number, "free_symbols", None)
            real = not _is_sympy(number) or number.is_real
            if not symbolic and not (real and 0 <= number <= 1):
                raise InputError(f"{shown(value)} is not between 0 and 1")
        except InputError as error:
            raise InputError(f"the parameter of buyer {shown(name)}: {error}") from None
        theta.append(convert(number) if isinstance(number, Fraction) else number)
    return theta, convert


def _is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols")


def _is_mpmath(value: Any) -> bool:
    return hasattr(value, "_mpf_") and not _is_sympy(value)


def _converted(market: Market, convert: Callable[[Any], Any]) -> list[Any]:
    goods = ranked_bids(market)
    return goods if convert is Fraction else [[(i, convert(b)) for i, b in good] for good in goods]


def _least(value: Any, budget: Any) -> Any:
    if getattr(value, "free_symbols", None):
        import sympy

        return sympy.Min(value, budget)
    return value if _sign(value - budget) < 0 else budget


def _sign(value: Any) -> int:
    if not _is_sympy(value) or value.is_Rational:
        return int(bool(value > 0)) - int(bool(value < 0))
    import sympy

    if value.free_symbols:
        raise InputError("the equilibrium conditions need numbers, not symbols")
    # sympy's evalf can hang on a CRootOf expression that is zero, so the roots are evaluated first.
    rough = value.xreplace({root: root.evalf(80) for root in value.atoms(sympy.CRootOf)}).evalf(60)
    if abs(rough) > 1e-40 or value.has(sympy.Float):
        return int(sympy.sign(rough))
    if not value.has(sympy.CRootOf):
        exact = sympy.expand(value)
        if exact == 0 or (exact.is_algebraic and sympy.minimal_polynomial(exact).is_Symbol):
            return 0
        return int(sympy.sign(exact.evalf(20, strict=True, maxn=10_000)))
    raise UndecidedError("a budget is too close to call with these algebraic numbers; use certify")
