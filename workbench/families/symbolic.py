"""The payment rule on bids and budgets with any number of symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cmp_to_key
from typing import TYPE_CHECKING, Any

import sympy

from workbench.auctions import generic
from workbench.auctions.rule import VALUE_WON, Rule
from workbench.choices import Auction
from workbench.display.displayed import Displayed
from workbench.display.table import Columns, Table
from workbench.equilibria.throttling.outcome import read_parameters
from workbench.errors import InputError
from workbench.market.book import Good
from workbench.market.market import Market, stored
from workbench.market.numbers import shown
from workbench.market.ranking import read_priority

if TYPE_CHECKING:
    from workbench.families.family import Family


@dataclass(frozen=True, eq=False)
class SymbolicOutcome(Displayed):
    """Throttling in formulas. The parameters are an equilibrium exactly if all the `conditions` hold."""

    buyers: tuple[str, ...]
    parameters: tuple[Any, ...]
    spend: tuple[Any, ...]
    revenue: Any
    liquid_welfare: Any
    social_welfare: Any
    conditions: tuple[Any, ...]

    def _table(self, limit: int | None) -> Table:
        return Table(
            "Throttling in formulas",
            list(self._columns()),
            "lll",
            list(zip(*self._columns().values(), strict=True)),
        )

    def _columns(self) -> Columns:
        return {"buyer": list(self.buyers), "parameter": list(self.parameters), "spend": list(self.spend)}


def evaluate_symbolic(
    family: Family, frame: Market, parameters: Any, auction: Auction, order: Any
) -> SymbolicOutcome:
    """`frame` has the family's names, volumes, slots and order of ties."""
    rule, theta = Rule(auction), list(map(sympy.S, read_parameters(frame, parameters)[0]))
    given = None if order is None else read_priority(order, frame.buyers, frame.n_goods)
    book, goods = stored(frame).book, []
    for j, name in enumerate(frame.goods):
        bids, reserve = (
            {i: family.bids[i][j] for i in book.bidders[book.starts[j] : book.starts[j + 1]].tolist()},
            family.reserves[j],
        )
        try:
            ranked = (
                _ranked(family, bids, reserve)
                if given is None
                else [i for i in _order_of(given, j) if i in bids]
            )
        except InputError as error:
            raise InputError(
                f"good {shown(name)}: {error}; give the order, or symbols with more assumptions"
            ) from None
        if not reserve and (missing := bids.keys() - set(ranked)):
            raise InputError(
                f"the order of good {shown(name)} leaves out buyer {shown(frame.buyers[min(missing)])}"
            )
        volume = sympy.Rational(frame.volumes[j])
        goods.append(
            Good(
                [(i, bids[i] * volume) for i in ranked],
                reserve * volume,
                list(map(sympy.Rational, frame.slots)),
            )
        )
    spend, value = (
        [t * c for t, c in zip(theta, generic.costs(goods, theta, kind), strict=True)]
        for kind in (rule, VALUE_WON)
    )
    limits = list(zip(theta, spend, value, family.budgets, strict=True))
    conditions = (sympy.Eq(t if b == sympy.oo else sympy.Max(t, s / b), 1) for t, s, _, b in limits)
    welfare = sum(v if b == sympy.oo else sympy.Min(v, b) for _, _, v, b in limits)
    return SymbolicOutcome(
        frame.buyers, tuple(theta), tuple(spend), sum(spend), welfare, sum(value), tuple(conditions)
    )


def _order_of(order: Any, good: int) -> Any:
    return order if isinstance(order[0], int) else order[good]


def _ranked(family: Family, bids: dict[int, Any], reserve: Any) -> list[int]:
    """`bids` are in the order of their ties."""

    def sign(a: Any, b: Any) -> int:
        gap = a - b
        for symbol in gap.free_symbols:
            if ends := family.intervals.get(symbol.name):  # a positive symbol then ranges over the interval
                t, low = sympy.Dummy(positive=True), sympy.Rational(ends[0])
                gap = gap.subs(
                    symbol,
                    low + (t if ends[1] == math.inf else (sympy.Rational(ends[1]) - low) * t / (1 + t)),
                )
        for form in (gap, sympy.expand(gap), sympy.factor(gap)):
            if form.is_zero or form.is_positive or form.is_negative:
                return 0 if form.is_zero else 1 if form.is_positive else -1
        raise InputError(f"the order of {shown(a)} and {shown(b)} does not follow")

    live = [i for i, bid in bids.items() if not reserve or sign(bid, reserve) >= 0]

    def falling(i: int, k: int) -> int:
        return sign(bids[k], bids[i])

    return sorted(live, key=cmp_to_key(falling))
