"""The payment rule for any number type with + − ×: fractions, sympy, mpmath, polynomials."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from workbench.auctions.rule import Rule

Good = Sequence[tuple[int, Any]]  # (buyer, amount) pairs, best first
Namer = Callable[[int, Any], Any]  # lets a model give the term at a rank its own variable


def _as_it_is(_: int, term: Any) -> Any:
    return term


def reaches(good: Good, theta: Sequence[Any], named: Namer = _as_it_is) -> list[Any]:
    """For each bid, the chance that no higher bidder takes part."""
    chances, g = [], 1
    for rank, (buyer, _) in enumerate(good):
        chances.append(g := named(rank, g))
        g = g * (1 - theta[buyer])
    return chances


def prices(good: Good, theta: Sequence[Any], rule: Rule, named: Namer = _as_it_is) -> list[Any]:
    """For each bid, what it expects to pay when it wins."""
    if not rule.second_price:
        return [amount for _, amount in good]
    expected, r = [], 0
    for rank, (buyer, amount) in reversed(list(enumerate(good))):
        expected.append(r := named(rank, r))
        r = theta[buyer] * (amount - r) + r
    return expected[::-1]


def costs(goods: Iterable[Good], theta: Sequence[Any], rule: Rule) -> list[Any]:
    """What each buyer would spend if she always took part."""
    total: list[Any] = [0] * len(theta)
    for good in goods:
        for (buyer, _), g, price in zip(good, reaches(good, theta), prices(good, theta, rule), strict=True):
            total[buyer] = total[buyer] + g * price
    return total
