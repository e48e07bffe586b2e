"""The payment rule for any number type with + − ×: fractions, sympy, mpmath, polynomials."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from workbench.auctions.rule import Rule
from workbench.market.book import Good

Namer = Callable[[Any], Any]  # lets a model give each step of a walk its own variable


def _as_it_is(term: Any) -> Any:
    return term


def reaches(good: Good, theta: Sequence[Any], named: Namer = _as_it_is) -> list[Any]:
    """For each bid, the click rate that it expects if it takes part."""
    depth = len(good.bids)
    rates: list[Any] = []
    for slot in reversed(range(min(len(good.slots), depth))):
        pushed, rates = rates, [good.slots[slot]]  # as if so many slots were taken already
        for rank, (buyer, _) in enumerate(good.bids[: depth - slot - 1]):
            g = rates[-1] * (1 - theta[buyer])
            rates.append(named(g + theta[buyer] * pushed[rank] if pushed else g))
    return rates


def prices(good: Good, theta: Sequence[Any], rule: Rule, named: Namer = _as_it_is) -> list[Any]:
    """For each bid, what it expects to pay for a click."""
    if not rule.second_price:
        return [amount for _, amount in good.bids]
    expected = [good.reserve]
    for buyer, amount in good.bids[:0:-1]:
        expected.append(named(theta[buyer] * (amount - expected[-1]) + expected[-1]))
    return expected[: len(good.bids)][::-1]


def costs(goods: Iterable[Good], theta: Sequence[Any], rule: Rule) -> list[Any]:
    """What each buyer would spend if she always took part."""
    total: list[Any] = [0] * len(theta)
    for good in goods:
        for (buyer, _), g, price in zip(
            good.bids, reaches(good, theta), prices(good, theta, rule), strict=True
        ):
            total[buyer] = total[buyer] + g * price
    return total
