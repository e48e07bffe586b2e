"""What a search maximizes: one of the named ratios, or the user's own function of a market."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from workbench.auctions.rule import FIRST_PRICE, SECOND_PRICE, Rule
from workbench.choices import Ratio
from workbench.errors import InputError, UndecidedError
from workbench.market.arguments import choose
from workbench.market.market import Market
from workbench.market.numbers import shown
from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import kernel
from workbench.worst_case.search.genes import decode
from workbench.worst_case.search.mixes import MIX_GOALS, mix_ratio
from workbench.worst_case.search.small_lots import as_lots
from workbench.worst_case.search.small_pacing import pacing
from workbench.worst_case.search.small_throttling import ranked, settled_total
from workbench.worst_case.search.small_welfare import best_welfare
from workbench.worst_case.search.space import Candidate, Limits, Space, Terms

# What a goal sets against a throttling equilibrium. Kernels take these as plain numbers.
OPTIMUM, PACING, OTHER_EQUILIBRIUM = range(3)
# The rule, the rival, and whether the rival is the denominator.
_GOALS: dict[Ratio, tuple[Rule, int, bool]] = {
    "first-price-poa": (FIRST_PRICE, OPTIMUM, False),
    "second-price-poa": (SECOND_PRICE, OPTIMUM, False),
    "pacing-over-throttling": (FIRST_PRICE, PACING, False),
    "throttling-over-pacing": (FIRST_PRICE, PACING, True),
    "revenue-spread": (SECOND_PRICE, OTHER_EQUILIBRIUM, False),
}
FINE_TAU, _ROUGH_TAU = 1e-8, 2e-5  # the last temperature of pacing, for one market and for a population
Plan = tuple[bool, int, bool]


@kernel
def _ratio(plan: Plan, terms: Terms, bids: Floats, budgets: Floats, theta: Floats, last_tau: float) -> float:
    """Settles the 2 × buyers `theta` in place. Zero if something does not converge."""
    (second, rival, inverted), book = plan, ranked(bids, terms)
    bottom = settled_total(book, budgets, theta[0], second, revenue=rival != OPTIMUM)
    if not bottom > 0:
        return 0.0
    if rival == OTHER_EQUILIBRIUM:
        top = settled_total(book, budgets, theta[1], second, revenue=True)
    elif rival == OPTIMUM:
        lots, money, units = as_lots(bids, budgets, 0.0, terms[1])
        top = best_welfare(lots, money, units)[0]
    else:
        top = pacing(bids, budgets, terms, last_tau)[0]
    return 0.0 if not top > 0 else bottom / top if inverted else top / bottom


@kernel
def _scores(plan: Plan, population: Floats, n: int, m: int, limits: Limits, terms: Terms) -> Floats:
    """One for each row of genes."""
    scores = np.empty(len(population))
    for k in range(len(population)):
        bids, budgets, theta = decode(population[k], n, m, plan[0], limits, terms)
        scores[k] = _ratio(plan, terms, bids, budgets, theta, _ROUGH_TAU)
    return scores


@dataclass(frozen=True)
class Goal:
    name: str
    rule: Rule
    rival: int
    inverted: bool
    function: Callable[[Market], float] | None = None

    @classmethod
    def of(cls, goal: Ratio | Callable[[Market], float]) -> Goal:
        if callable(goal):
            name = getattr(goal, "__qualname__", type(goal).__name__)
            return cls(f"own objective {name}", FIRST_PRICE, OPTIMUM, inverted=False, function=goal)
        choose("the goal", goal, (*_GOALS, *MIX_GOALS))
        if goal in MIX_GOALS:
            return cls(goal, FIRST_PRICE, PACING, inverted=False, function=partial(mix_ratio, goal))
        return cls(goal, *_GOALS[goal])

    @property
    def is_own(self) -> bool:
        """Whether it is the user's function, which nothing certifies."""
        return self.function is not None and self.name not in MIX_GOALS

    @property
    def _plan(self) -> Plan:
        return self.rule.second_price, self.rival, self.inverted

    def of_market(self, market: Market) -> float:
        """The goal's function. Where it is undefined, the market scores lowest."""
        assert self.function is not None
        try:
            value = self.function(market)
        except (UndecidedError, ZeroDivisionError):
            return -math.inf
        try:
            return float(value) if math.isfinite(value) else -math.inf
        except TypeError:
            raise InputError(f"the objective must return a number, not {shown(value)}") from None

    def scored(self, candidate: Candidate, space: Space) -> Candidate:
        """With its score, and with its parameters settled to equilibria."""
        if self.function is not None:
            return replace(candidate, score=self.of_market(space.market(candidate.bids, candidate.budgets)))
        theta = candidate.theta.copy()
        score = _ratio(self._plan, space.terms, candidate.bids, candidate.budgets, theta, FINE_TAU)
        return Candidate(candidate.bids, candidate.budgets, theta, score or -math.inf)

    def decode(self, genes: Floats, space: Space) -> Candidate:
        return Candidate(
            *decode(
                np.ascontiguousarray(genes),
                space.buyers,
                space.goods,
                self._plan[0],
                space.limits,
                space.terms,
            )
        )

    def score_genes(self, population: Floats, space: Space) -> Floats:
        if self.function is not None:
            return np.array(
                [max(-1e100, self.scored(self.decode(genes, space), space).score) for genes in population]
            )
        return _scores(
            self._plan, np.ascontiguousarray(population), space.buyers, space.goods, space.limits, space.terms
        )
