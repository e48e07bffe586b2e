"""What a search maximizes: one of the named ratios, or the user's own function of a market."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.errors import InputError, UndecidedError
from workbench.market.arguments import choose
from workbench.market.market import Market
from workbench.market.numbers import shown
from workbench.numerics.arrays import Floats
from workbench.worst_case.search import kernels
from workbench.worst_case.search.space import Candidate, Space

CODES = {
    "first-price-poa": kernels.FIRST_POA,
    "second-price-poa": kernels.SECOND_POA,
    "pacing-over-throttling": kernels.PACING_OVER,
    "throttling-over-pacing": kernels.THROTTLING_OVER,
    "revenue-spread": kernels.SPREAD,
}


@dataclass(frozen=True)
class Goal:
    name: str
    function: Callable[[Market], Any] | None = None

    @classmethod
    def of(cls, goal: Any) -> Goal:
        if callable(goal):
            return cls(f"own objective {getattr(goal, '__qualname__', type(goal).__name__)}", goal)
        choose("the goal", goal, CODES)
        return cls(goal)

    @property
    def code(self) -> int:
        return CODES.get(self.name, -1)

    @property
    def second(self) -> bool:
        return self.code in (kernels.SECOND_POA, kernels.SPREAD)

    def of_market(self, market: Market) -> float:
        """The user's objective. Where it is undefined, the market scores lowest."""
        assert self.function is not None
        try:
            value = self.function(market)
        except (UndecidedError, ZeroDivisionError):
            return -math.inf
        try:
            return float(value) if math.isfinite(value) else -math.inf
        except TypeError:
            raise InputError(f"the objective must return a number, not {shown(value)}") from None

    def scored(self, candidate: Candidate) -> Candidate:
        """With its score, and with its parameters settled to equilibria."""
        if self.function is not None:
            return replace(candidate, score=self.of_market(Market(candidate.bids, candidate.budgets)))
        theta = candidate.theta.copy()
        score = kernels.ratio(self.code, candidate.bids, candidate.budgets, theta, 1e-8)
        return Candidate(candidate.bids, candidate.budgets, theta, score or -math.inf)

    def decode(self, genes: Floats, space: Space) -> Candidate:
        return Candidate(
            *kernels.decode(np.ascontiguousarray(genes), space.buyers, space.goods, self.second, space.limits)
        )

    def score_genes(self, population: Floats, space: Space) -> Floats:
        if self.function is not None:
            return np.array(
                [max(-1e100, self.scored(self.decode(genes, space)).score) for genes in population]
            )
        return kernels.score_all(
            self.code, np.ascontiguousarray(population), space.buyers, space.goods, space.limits
        )
