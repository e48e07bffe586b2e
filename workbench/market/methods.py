"""Which buyers pace, and which throttle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.choices import PURE_METHODS
from workbench.errors import InputError
from workbench.market.inputs import one_each
from workbench.market.numbers import shown
from workbench.numerics.arrays import Mask


def read_methods(methods: Any, buyers: Sequence[str]) -> Mask | None:
    """For each buyer, whether she paces. One whom a mapping leaves out throttles."""
    if methods is None:
        return None
    words = list(one_each(methods, buyers, "method", "buyer", "throttling"))
    for position, word in enumerate(words):
        if not isinstance(word, str) or word not in PURE_METHODS:
            raise InputError(
                f"the method of buyer {shown(buyers[position])} is {shown(word)}, not throttling or pacing"
            )
    return np.array([word == "pacing" for word in words], bool)
