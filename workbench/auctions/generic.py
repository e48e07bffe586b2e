"""The payment rule for any number type with + − ×: fractions, sympy, mpmath, polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

Good = Sequence[tuple[int, Any]]  # (buyer, amount) pairs, best first


def reaches(good: Good, theta: Sequence[Any]) -> list[Any]:
    """For each bid, the chance that no higher bidder takes part."""
    chances, g = [], 1
    for buyer, _ in good:
        chances.append(g)
        g = g * (1 - theta[buyer])
    return chances


def prices(good: Good, theta: Sequence[Any], second: bool) -> list[Any]:
    """For each bid, what it expects to pay when it wins."""
    if not second:
        return [amount for _, amount in good]
    expected, r = [], 0
    for buyer, amount in reversed(good):
        expected.append(r)
        r = theta[buyer] * (amount - r) + r
    return expected[::-1]


def costs(goods: Iterable[Good], theta: Sequence[Any], second: bool) -> list[Any]:
    """What each buyer would spend if she always took part."""
    total: list[Any] = [0] * len(theta)
    for good in goods:
        for (buyer, _), g, price in zip(good, reaches(good, theta), prices(good, theta, second), strict=True):
            total[buyer] = total[buyer] + g * price
    return total
