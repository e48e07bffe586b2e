"""From a market in floats to a small one in short fractions, with a certificate."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.certificates.certificate import Certificate
from workbench.certificates.proving import Prover, Strength
from workbench.clock import Clock
from workbench.equilibria.drafting import Proof
from workbench.equilibria.solving import solve_within
from workbench.equilibria.throttling.exact.enclosure import enclosure_proof
from workbench.equilibria.throttling.exact.point import exact_proof
from workbench.equilibria.throttling.outcome import evaluate
from workbench.equilibria.welfare import best_allocation
from workbench.errors import UndecidedError
from workbench.market.market import Market
from workbench.numerics.arrays import Floats
from workbench.numerics.decimals import round_down
from workbench.worst_case.search.goals import OPTIMUM, OTHER_EQUILIBRIUM, Goal
from workbench.worst_case.search.mixes import MIX_GOALS, mix_certificate
from workbench.worst_case.search.space import Candidate, Space

_LOSS = 2e-6  # the share of the score that readability may cost
_TOLERANCES = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-12)


@dataclass(frozen=True)
class Record:
    """`value` is the certified lower bound, or the user's objective in floats if there is no certificate."""

    market: Market
    value: float
    certificate: Certificate | None

    @classmethod
    def certified(cls, certificate: Certificate, goal: Goal) -> Record:
        lower = certificate.bounds[goal.name.replace("-", "_")][0]
        assert lower is not None
        return cls(certificate.market, round_down(lower), certificate)


def record_of(candidate: Candidate, goal: Goal, space: Space) -> Record | None:
    """None if no rounding keeps the score, or if the result cannot be proved."""
    floor = candidate.score - _LOSS * abs(candidate.score)
    for market, theta in _roundings(_essentials(candidate, goal, space, floor), goal, space, floor):
        if goal.is_own:
            return Record(market, goal.of_market(market), None)
        with suppress(UndecidedError):
            return Record.certified(_certificate(market, theta, goal), goal)
    return None


def _essentials(candidate: Candidate, goal: Goal, space: Space, floor: float) -> Candidate:
    """Without the bids, budgets, buyers and goods that do not matter."""
    floor = (floor + 3 * candidate.score) / 4
    for place in [*map(tuple, np.argwhere(candidate.bids)), *np.flatnonzero(candidate.budgets < np.inf)]:
        trial = candidate.copy()
        if isinstance(place, tuple):
            trial.bids[place] = 0.0
        else:
            trial.budgets[place] = np.inf
        if trial.bids.any() and (trial := goal.scored(trial, space)).score >= floor:
            candidate = trial
    bidding = candidate.bids > 0
    wanted: Any = bidding.any(axis=0)
    goods = np.lexsort((bidding.argmax(axis=0), bidding.sum(axis=0)))  # private goods first, on a diagonal
    used = np.flatnonzero(bidding.any(axis=1)), goods[wanted[goods]]
    smaller = goal.scored(candidate.take(*used), space) if candidate.bids.any() else candidate
    return smaller if smaller.score >= floor else candidate


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    if math.ceil(low) <= high:
        whole = round((low + high) / 2)
        return Fraction(
            next(x for k in range(len(str(whole)), -1, -1) if low <= (x := round(whole, -k)) <= high)
        )
    return math.floor(low) + 1 / _simplest_between(1 / (high - math.floor(low)), 1 / (low - math.floor(low)))


def _rounded(values: Floats, tolerance: float) -> Any:
    """Each as the simplest fraction nearby. Numbers that were all but equal become equal."""
    result, anchor, simple = values.astype(object), 0.0, Fraction(0)
    for value in np.unique(values[np.isfinite(values)]).tolist():
        if value > anchor * (1 + min(tolerance, 1e-5)):
            anchor, simple = (
                value,
                _simplest_between(*(Fraction(value * (1 + s * tolerance)) for s in (-1, 1))),
            )
        result[values == value] = simple
    return result


def _roundings(
    candidate: Candidate, goal: Goal, space: Space, floor: float
) -> Iterator[tuple[Market, Floats]]:
    """Markets that keep the score, the simplest first."""
    n, found = len(candidate.budgets), []
    # Without a reserve, the named ratios do not depend on the unit of money.
    unit = (
        1.0 if goal.is_own or space.reserve else candidate.bids[candidate.bids > 0].min() / float(space.low)
    )
    for tolerance in _TOLERANCES:
        numbers = _rounded(np.column_stack([candidate.bids, candidate.budgets]) / unit, tolerance)
        bids = np.where(numbers[:, :-1] > 0, numbers[:, :-1].clip(space.low, space.high), 0)
        bids = np.where(
            candidate.bids >= float(space.reserve), np.maximum(bids, np.array(space.reserve)), bids
        )
        options = [(numbers[:, -1], candidate.theta)]
        if (
            goal.rule.second_price
        ):  # a continuum survives only if the budgets follow exactly from a point on it
            point = np.minimum(_rounded(candidate.theta[0], tolerance), 1)
            spend = evaluate(space.market(bids, "inf"), point, "second").spend
            following = [
                s if t < 1 and s else max(s, b) for t, s, b in zip(point, spend, numbers[:, -1], strict=True)
            ]
            options.append((following, np.array([point, candidate.theta[1]], float)))
        for budgets, theta in options:
            budgets = [max(budgets[i], space.ratio * max(bids[i])) for i in range(n)]
            trial = goal.scored(Candidate(bids.astype(float), np.array(budgets, float), theta), space)
            if trial.score >= floor:
                found.append(
                    (
                        len(" ".join(map(str, [*bids.flat, *budgets]))),
                        space.market(bids, budgets),
                        trial.theta,
                    )
                )
    for _, market, theta in sorted(found, key=lambda option: option[0])[:4]:
        yield market, theta


def _certificate(market: Market, theta: Floats, goal: Goal) -> Certificate:
    for name in MIX_GOALS:
        if goal.name == name:
            return mix_certificate(name, market)
    prover, clock = Prover(market), Clock(10.0)

    def equilibrium(parameters: Floats) -> Proof:
        if np.count_nonzero(parameters < 1) <= 3:
            with suppress(UndecidedError):
                return exact_proof(prover, parameters, goal.rule, clock, max_degree=8)
        return enclosure_proof(prover, parameters, goal.rule, 20, clock)

    proofs = [equilibrium(theta[0])]
    if goal.rival == OTHER_EQUILIBRIUM:
        proofs.append(equilibrium(theta[1]))
    elif goal.rival == OPTIMUM:
        proofs.append(prover.welfare(best_allocation(market, clock), clock))
    else:
        proofs.append(
            prover.equilibrium(solve_within(market, "first", "pacing", "any", clock), Strength(), clock)
        )
    return prover.certificate(proofs, [goal.name.replace("-", "_")])
