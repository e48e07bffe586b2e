"""What happens under any throttling parameters that a user supplies."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from workbench.auctions import generic
from workbench.auctions.rule import VALUE_WON, Rule
from workbench.choices import Auction, Number
from workbench.display.displayed import Displayed
from workbench.display.table import Columns, Table, exact_cell, first_rows
from workbench.equilibria.results import by_buyer
from workbench.equilibria.throttling.violations import Judge, Violation, is_sympy, judge_of, violations_of
from workbench.errors import InputError, UndecidedError
from workbench.market.arguments import read_delta, require_market
from workbench.market.inputs import one_each
from workbench.market.market import Market, book_of, ranked_goods
from workbench.market.numbers import shown, to_exact


@dataclass(frozen=True, eq=False)
class Outcome(Displayed):
    """Expected results of throttling with given parameters, in the parameters' own number type.

    Attributes:
        market, auction, parameters: what was given.
        spend: each buyer's expected payments, which add up to `revenue`.
        liquid_welfare: the value that buyers win, each capped at her budget.
        social_welfare: the same with no cap.

    Example:
        >>> market = wb.example("variable-gadget")
        >>> wb.evaluate(market, ["1/2", 1, 1], "second").is_equilibrium()
        True
    """

    market: Market
    auction: Auction
    parameters: tuple[Any, ...]
    spend: tuple[Any, ...]
    revenue: Any
    liquid_welfare: Any
    _convert: Callable[[Any], Any] = field(repr=False)
    _judge: Judge = field(repr=False)
    social_welfare: Any

    @property
    def unsold(self) -> Any:
        """The expected share of all clicks, by volume, that nobody gets."""
        market, theta, convert = self.market, self.parameters, self._convert
        volumes, sold = market.volumes, book_of(market).depths.nonzero()[0]
        clicks = sum(
            convert(volumes[j]) * theta[buyer] * g
            for j, good in zip(sold, _converted(market, convert), strict=True)
            for (buyer, _), g in zip(good.bids, generic.reaches(good, theta), strict=True)
        )
        return 1 - clicks / convert(sum(volumes) * sum(market.slots) or Fraction(1))

    @property
    def allocation(self) -> list[list[Any]]:
        """The buyers × goods table of expected clicks: with one slot, the chances to win."""
        return self._by_good(paid=False)

    @property
    def payments(self) -> list[list[Any]]:
        """The buyers × goods table of expected payments."""
        return self._by_good(paid=True)

    def _by_good(self, paid: bool) -> list[list[Any]]:
        theta = self.parameters
        table = [[self._convert(Fraction(0))] * self.market.n_goods for _ in theta]
        sold = book_of(self.market).depths.nonzero()[0]
        for j, good in zip(sold, _converted(self.market, self._convert), strict=True):
            prices = generic.prices(good, theta, Rule(self.auction))
            for (buyer, _), g, price in zip(good.bids, generic.reaches(good, theta), prices, strict=True):
                table[buyer][j] = theta[buyer] * g * (price if paid else 1)
        return table

    def violations(self, delta: Number = 0) -> tuple[Violation, ...]:
        """Where the δ-approximate equilibrium conditions fail. δ = 0 gives the exact conditions."""
        return violations_of(self.market, self._judge, Rule(self.auction), read_delta(delta, zero=True))

    def is_equilibrium(self, delta: Number = 0) -> bool:
        return not self.violations(delta)

    def _table(self, limit: int | None) -> Table:
        market = self.market
        rows = first_rows(
            market.n_buyers,
            lambda i: [market.buyers[i], self.parameters[i], self.spend[i], exact_cell(market.budgets[i])],
            limit,
        )
        return Table(
            f"Throttling in {self.auction} price", ["buyer", "parameter", "spend", "budget"], "lrrr", rows
        )

    def _columns(self) -> Columns:
        return by_buyer(self.market, parameter=self.parameters, spend=self.spend)


def evaluate(market: Market, parameters: Any, auction: Auction = "first") -> Outcome:
    """Applies the payment rule to one throttling parameter for each buyer.

    Fractions, integers, strings and floats (as shortest decimals) are computed exactly. sympy
    expressions, symbols included, and mpmath numbers are computed in their own type.

    Args:
        market: the market.
        parameters: from 0 to 1, as a list in buyer order or a mapping by name.
        auction: `first` or `second` price.

    Returns:
        The payments and values, which can be tested for an equilibrium.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("variable-gadget")
        >>> wb.evaluate(market, ["5/8", "4/5", 1], "second").revenue
        Fraction(97, 40)
    """
    require_market(market)
    rule = Rule(auction)
    theta, convert = read_parameters(market, parameters)
    goods = _converted(market, convert)
    spend = [t * c for t, c in zip(theta, generic.costs(goods, theta, rule), strict=True)]
    values = [t * c for t, c in zip(theta, generic.costs(goods, theta, VALUE_WON), strict=True)]
    judge = judge_of(market, theta, {rule: spend, VALUE_WON: values}, convert)
    capped = (
        value if budget == math.inf else _least(judge, i, value, convert(budget))
        for i, (value, budget) in enumerate(zip(values, market.budgets, strict=True))
    )
    return Outcome(
        market, auction, tuple(theta), tuple(spend), sum(spend), sum(capped), convert, judge, sum(values)
    )


def read_parameters(market: Market, parameters: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    """The parameters in one number type, and the function that brings a fraction into that type."""
    given = list(one_each(parameters, market.buyers, "parameter", "buyer"))
    convert: Callable[[Any], Any] = Fraction
    if any(map(is_sympy, given)):
        import sympy

        convert = sympy.Rational
    elif precise := [value for value in given if _is_mpmath(value)]:

        def convert(value: Fraction) -> Any:
            return precise[0].context.mpf(value.numerator) / value.denominator

    theta = []
    for name, value in zip(market.buyers, given, strict=True):
        try:
            number: Any = value if is_sympy(value) or _is_mpmath(value) else to_exact(value)
            symbolic = getattr(number, "free_symbols", None)
            if not symbolic and not _is_chance(number):
                raise InputError(f"{shown(value)} is not between 0 and 1")
        except InputError as error:
            raise InputError(f"the parameter of buyer {shown(name)}: {error}") from None
        theta.append(convert(number) if isinstance(number, Fraction) else number)
    return theta, convert


def _is_chance(number: Any) -> bool:
    if is_sympy(number) and not number.is_Number:
        from workbench.equilibria.throttling.exact.candidate import root_of

        if root := root_of(number):
            return root.compare(0) >= 0 >= root.compare(1)
        number = number.evalf(60)
    return bool((not is_sympy(number) or number.is_real) and 0 <= number <= 1)


def _is_mpmath(value: Any) -> bool:
    return hasattr(value, "_mpf_") and not is_sympy(value)


def _converted(market: Market, convert: Callable[[Any], Any]) -> list[Any]:
    goods = ranked_goods(market)
    return goods if convert is Fraction else [good.converted(convert) for good in goods]


def _least(judge: Judge, buyer: int, value: Any, budget: Any) -> Any:
    """Of a buyer's value won and her budget."""
    if not getattr(value, "free_symbols", None):
        with suppress(UndecidedError):
            return value if judge.compare_spend(buyer, VALUE_WON, Fraction(1)) < 0 else budget
    import sympy

    return sympy.Min(value, budget, evaluate=bool(value.free_symbols))
