"""Which equilibrium is wanted."""

from __future__ import annotations

from dataclasses import dataclass

from workbench.auctions.rule import SECOND_PRICE, VALUE_WON, Rule
from workbench.choices import OBJECTIVES
from workbench.market.arguments import choose


@dataclass(frozen=True)
class Objective:
    maximize: bool
    quantity: str  # revenue, welfare (which is liquid) or social-welfare

    @classmethod
    def named(cls, name: str) -> Objective:
        choose("objective", name, OBJECTIVES[1:])
        return cls(name.startswith("max"), name[4:])

    @property
    def revenue(self) -> bool:
        return self.quantity == "revenue"

    @property
    def social(self) -> bool:
        return self.quantity == "social-welfare"

    @property
    def key(self) -> str:
        """The quantity's name in a result, a model or a proof."""
        return "liquid_welfare" if self.quantity == "welfare" else self.quantity.replace("-", "_")

    @property
    def sign(self) -> int:
        """Times a value, more is better."""
        return 1 if self.maximize else -1

    @property
    def measure(self) -> Rule:
        """At a second-price throttling equilibrium, the value is Σ min(budget, cost) under this rule.

        Social welfare is Σ θ·cost instead.
        """
        return SECOND_PRICE if self.revenue else VALUE_WON

    @property
    def in_words(self) -> str:
        return f"{'highest' if self.maximize else 'lowest'} {self.key.replace('_', ' ')}"

    def __str__(self) -> str:
        return f"{'max' if self.maximize else 'min'}-{self.quantity}"


CLOSED = 1e-6  # the largest relative gap that `proved` and `solver` allow


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(abs(bound), abs(value)) if bound != value else 0.0
