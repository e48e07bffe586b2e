"""A Pyomo model whose variables are a market's bids, budgets and parameters, with its structure fixed."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from workbench.auctions import generic
from workbench.auctions.floats import walk
from workbench.auctions.rule import VALUE_WON, Rule
from workbench.clock import Clock
from workbench.market.book import Good
from workbench.numerics.arrays import Floats, Indices
from workbench.programs.solvers import solve_model
from workbench.worst_case.search.goals import FINE_TAU, OPTIMUM, OTHER_EQUILIBRIUM, PACING, Goal
from workbench.worst_case.search.small_lots import as_lots
from workbench.worst_case.search.small_pacing import pacing
from workbench.worst_case.search.small_throttling import ranked, ranking
from workbench.worst_case.search.small_welfare import best_welfare
from workbench.worst_case.search.space import Candidate, Space

_STRICT = 1e-7  # a later buyer must bid this much more to stay ahead
_REACH = 30.0  # the factor by which one run may move a number


def polished(candidate: Candidate, goal: Goal, space: Space) -> tuple[Candidate, str | None]:
    """A nearby local best, not yet scored, or else the candidate itself. And the solver's failure, if any."""
    model = _Model(candidate, goal, space)
    report = solve_model(model.model, "pounce", Clock(), quiet=True)
    if not report.loaded:
        return candidate, report.failure or "pounce failed: it gave no solution"
    import pyomo.environ as pyo

    bids, budgets, theta = (
        np.array([[pyo.value(x) for x in row] for row in part], float)
        for part in (model.bids, [model.budgets], model.theta)
    )
    if not (np.isfinite(bids).all() and np.isfinite(theta).all()):
        return candidate, report.failure or "pounce failed: its solution is not finite"
    return Candidate(bids, budgets[0], theta), report.failure


class _Model:
    """The order of the bids and the reserve, and who is throttled, are as in the candidate."""

    def __init__(self, candidate: Candidate, goal: Goal, space: Space) -> None:
        import pyomo.environ as pyo

        self.model = model = pyo.ConcreteModel("worst case")
        model.scaled, model.conditions = pyo.VarList(), pyo.ConstraintList()
        self._start, self._terms = candidate, space.terms
        reserve, rates = space.terms
        _, low, high, ratio = space.limits
        above, below = (max(low, reserve), high), (low, max(low, reserve * (1 - _STRICT)))
        self.bids = [
            [self._positive(b, *(above if b >= reserve else below)) if b else 0.0 for b in row]
            for row in candidate.bids.tolist()
        ]
        self.budgets = [b if b == np.inf else self._positive(b) for b in candidate.budgets.tolist()]
        self._goods = []
        for j, order in enumerate(ranking(candidate.bids).tolist()):
            bids = [(i, self.bids[i][j]) for i in order if candidate.bids[i, j]]
            live = [(i, bid) for i, bid in bids if candidate.bids[i, j] >= reserve]
            self._goods.append(Good(live, reserve, rates.tolist()))
            for (i, upper), (k, lower) in pairwise(live):
                self._require(lower * (1 + _STRICT * (k < i)), upper)
            for i, bid in bids:
                if ratio and candidate.budgets[i] < np.inf:
                    self._require(ratio * bid, self.budgets[i])

        self.theta = candidate.theta.tolist()
        rivals = {OPTIMUM: self._allocation, PACING: self._pacing}
        measure = goal.rule if goal.rival == OTHER_EQUILIBRIUM else VALUE_WON
        bottom = self._equilibrium(0, goal.rule, measure)
        top = rivals[goal.rival]() if goal.rival in rivals else self._equilibrium(1, goal.rule, measure)
        quotient = bottom / top if goal.inverted else top / bottom
        model.objective = pyo.Objective(expr=quotient / candidate.score, sense=pyo.maximize)

    def _variable(self, start: float, low: float, high: float) -> Any:
        variable = self.model.scaled.add()
        variable.bounds = low, high
        variable.set_value(min(max(start, low), high))
        return variable

    def _positive(self, start: float, low: float = 0.0, high: float = np.inf) -> Any:
        """A variable in multiples of its start, so that the solver sees numbers near 1."""
        return start * self._variable(1.0, max(1 / _REACH, low / start), min(_REACH, high / start))

    def _require(self, smaller: Any, larger: Any, equal: bool = False) -> None:
        import pyomo.environ as pyo

        excess = (smaller - larger) / (max(abs(pyo.value(smaller)), abs(pyo.value(larger))) or 1.0)
        if not isinstance(excess, float):
            self.model.conditions.add(excess == 0 if equal else excess <= 0)

    def _limit(self, buyer: int, spend: Any, binding: bool) -> None:
        if self._start.budgets[buyer] < np.inf:
            self._require(spend, self.budgets[buyer], binding)

    def _equilibrium(self, row: int, rule: Rule, measure: Rule) -> Any:
        """States the conditions, and returns the revenue or the liquid welfare."""
        start = self._start
        self.theta[row] = theta = [
            1 if t == 1 else self._positive(t, high=1.0) for t in start.theta[row].tolist()
        ]
        costs = generic.costs(self._goods, theta, rule)
        total, rough = (
            0,
            walk(*ranked(start.bids, self._terms), start.theta[row], measure.second_price, len(theta)),
        )
        for i, own in enumerate(costs if measure == rule else generic.costs(self._goods, theta, measure)):
            self._limit(i, theta[i] * costs[i], start.theta[row, i] < 1)
            full = rough[i] >= start.budgets[i] and (measure == VALUE_WON or start.theta[row, i] < 1)
            total += self.budgets[i] if full else own
        return total

    def _lots(self, reserve: float) -> tuple[Floats, list[list[Any]], Indices]:
        """The lots' bids at the start and as expressions, with the seller's last, and the lots' units."""
        start, rates = self._start, self._terms[1]
        live = np.where(start.bids < reserve, 0.0, start.bids)
        rough, _, units = as_lots(live, start.budgets, reserve, rates)
        bids = rough.tolist()
        for i, lot in np.argwhere(rough[: len(live)]).tolist():
            good = lot // len(rates)
            bids[i][lot] = self.bids[i][good] * (bids[i][lot] / float(live[i, good]))
        return rough, bids, units

    def _shares(self, start: Floats, allowed: Any, units: Indices, whole: bool) -> list[list[Any]]:
        shares = [
            [self._variable(x, 0.0, 1.0) if ok else 0.0 for x, ok in zip(*pair, strict=True)]
            for pair in zip(start.tolist(), allowed, strict=True)
        ]
        for column, count in zip(zip(*shares, strict=True), units.tolist(), strict=True):
            self._require(sum(column), count, whole)
        return shares

    def _allocation(self) -> Any:
        rough, bids, units = self._lots(0.0)
        shares = self._shares(
            best_welfare(rough, self._start.budgets, units)[1], rough > 0, units, whole=False
        )
        values = [
            sum(x * bid for x, bid in zip(*pair, strict=True)) for pair in zip(shares, bids, strict=True)
        ]
        for i, value in enumerate(values):
            self._limit(i, value, binding=False)
        return sum(values)

    def _pacing(self) -> Any:
        start, (rough, bids, units) = self._start, self._lots(self._terms[0])
        _, multipliers, won = pacing(start.bids, start.budgets, self._terms, FINE_TAU)
        winning = won > 1e-4
        is_full = (won > 1 - 1e-4) & (units > 1)
        left = np.minimum(units, np.count_nonzero(rough, axis=0)) - is_full.sum(axis=0)
        shares = self._shares(won, winning & ~is_full, left, whole=True)
        alpha = [1.0 if a > 1 - 1e-6 else self._positive(a, high=1.0) for a in multipliers.tolist()]
        spend: list[Any] = [0.0] * len(alpha)
        for lot in np.flatnonzero(winning.any(axis=0)).tolist():
            sharing = np.where(is_full[:, lot], 0.0, won[:, lot]) if left[lot] else 0 * won[:, lot]
            lowest = np.where(winning[:, lot], multipliers * rough[:, lot], np.inf).argmin()
            setter = int(sharing.argmax() if sharing.any() else lowest)
            price = alpha[setter] * bids[setter][lot]
            for i in np.flatnonzero(rough[:, lot]).tolist():
                offer = alpha[i] * bids[i][lot]
                spend[i] += offer if is_full[i, lot] else shares[i][lot] * price
                if i != setter and is_full[i, lot]:
                    self._require(price, offer)
                elif i != setter:
                    self._require(offer, price, bool(winning[i, lot]))
        for i in range(len(start.budgets)):
            self._limit(i, spend[i], multipliers[i] <= 1 - 1e-6)
        return sum(spend[: len(start.budgets)])
