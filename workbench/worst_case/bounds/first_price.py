"""The exact price of anarchy of first price with one slot. papers/first-price-anarchy.md proves it."""

from __future__ import annotations

import math
from fractions import Fraction

_UNIT = 2**80


def first_price_anarchy(depth: int) -> Fraction:
    """ρ for at most so many bids a good, rounded up by less than 1e-18."""
    low, high = 0, _UNIT  # s, in units
    while depth > 1 and high - low > 2**16:
        s = (low + high) // 2
        value = _UNIT + s
        for _ in range(depth - 1):
            value = 2 * math.isqrt(s * value) - s  # rounded down, so an s that passes is large enough
        low, high = (low, s) if value >= _UNIT else (s, high)
    return 1 + Fraction(high * (depth > 1), _UNIT)
