"""Which equilibrium is wanted."""

from __future__ import annotations

from dataclasses import dataclass

from workbench.auctions.rule import SECOND_PRICE, VALUE_WON, Rule
from workbench.choices import OBJECTIVES
from workbench.market.arguments import choose


@dataclass(frozen=True)
class Objective:
    maximize: bool
    revenue: bool  # otherwise liquid welfare

    @classmethod
    def named(cls, name: str) -> Objective:
        choose("objective", name, OBJECTIVES[1:])
        return cls(name.startswith("max"), name.endswith("revenue"))

    @property
    def sign(self) -> int:
        """Times a value, more is better."""
        return 1 if self.maximize else -1

    @property
    def measure(self) -> Rule:
        """At a second-price throttling equilibrium, the value is Σ min(budget, cost) under this rule."""
        return SECOND_PRICE if self.revenue else VALUE_WON

    def __str__(self) -> str:
        return f"{'max' if self.maximize else 'min'}-{'revenue' if self.revenue else 'welfare'}"


CLOSED = 1e-6  # the largest relative gap that `proved` and `solver` allow


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(abs(bound), abs(value)) if bound != value else 0.0
