"""The paper's families in ε, and the one that shows that the revenue spread has no bound."""

from __future__ import annotations

from workbench.families.family import Family

_SMALL = {"eps": (0, "1/2")}


def named_family(claim: str, size: int = 2) -> Family:
    """`size` is the m of the second-price family."""
    if claim == "second-price-poa":
        own = [[int(i == j) for j in range(size)] for i in range(size)]
        return Family([*own, [size] * size], ["inf"] * size + [f"{size} + eps"], _SMALL)
    if claim == "revenue-spread":
        return Family([[2, 1, 1], [1, 2, 0], [0, 0, 2]], ["eps", "eps", "inf"], _SMALL)
    if claim == "throttling-over-pacing":
        return Family([["1/eps"], ["1 - eps"]], [1, "inf"], _SMALL)
    return Family([["1 + eps", 1], [1, 0]], ["1 - eps", "inf"], _SMALL)
