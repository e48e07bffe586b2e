"""Exact rational proofs for pacing equilibria and for the optimal liquid welfare."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.pacing import Pacing
from workbench.auctions.rule import Rule
from workbench.certificates.simplex import exact_welfare
from workbench.clock import Clock
from workbench.equilibria.drafting import Drafter, Proof
from workbench.equilibria.results import OptimalWelfare, shares_of
from workbench.market.market import Market, book_of, exact_amounts
from workbench.numerics.decimals import exact_text, simplest_near
from workbench.numerics.exact_linear import Equation, solve_near

_ONE = Fraction(1)
_SIMPLEX_CELLS = 400_000


def _allocation(market: Market, shares: Any) -> dict[str, list[Any]]:
    book, held = book_of(market), np.flatnonzero(shares)
    return {
        "buyer": book.bidders[held].tolist(),
        "good": book.goods[held].tolist(),
        "share": list(map(exact_text, shares[held])),
    }


def pacing_proof(drafter: Drafter, exact: Pacing, rule: Rule) -> Proof:
    draft = {
        "type": "pacing",
        "auction": rule.auction,
        "parameters": list(map(exact_text, exact.multipliers)),
    }
    return drafter.insist(draft | {"allocation": _allocation(drafter.market, exact.shares)})


def welfare_proof(drafter: Drafter, best: OptimalWelfare, clock: Clock) -> Proof:
    """Exact unless the market is large and has near-ties that floats cannot tell from ties."""
    market = drafter.market

    def checked(shares: Any, duals: list[Fraction]) -> Proof:
        draft = {
            "type": "welfare",
            "allocation": _allocation(market, shares),
            "duals": list(map(exact_text, duals)),
        }
        return drafter.insist(draft)

    for tolerance in (1e-10, 1e-13):
        proof = checked(_primal(best, tolerance, clock), _dual(best, tolerance, clock))
        if proof["value"][0] == proof["value"][1]:
            return proof
    if market.n_bids * (market.n_buyers + market.n_goods) <= _SIMPLEX_CELLS:
        solution = exact_welfare(market, clock.share(0.5))
        return checked(*solution) if solution else proof
    return proof


def _primal(best: OptimalWelfare, tolerance: float, clock: Clock) -> Any:
    """Solves the constraints that are tight in floats."""
    market, book = best.market, book_of(best.market)
    rough = shares_of(best)
    held = np.flatnonzero(rough * np.maximum(1, book.amounts / book.budgets[book.bidders]) > tolerance / 100)
    full = np.abs(book.by_buyer(rough * book.amounts) / book.budgets - 1) < tolerance
    sold = book.by_good(rough) > 1 - tolerance
    by_buyer: dict[int, dict[int, Fraction]] = defaultdict(dict)
    by_good: dict[int, dict[int, Fraction]] = defaultdict(dict)
    for bid, amount in zip(held.tolist(), exact_amounts(market, held), strict=True):
        by_buyer[book.bidders[bid]][bid], by_good[book.goods[bid]][bid] = amount, _ONE
    equations: list[Equation] = [(row, _ONE) for good, row in by_good.items() if sold[good]]
    equations += [(row, Fraction(market.budgets[i])) for i, row in by_buyer.items() if full[i]]
    value = solve_near(equations, lambda bid: simplest_near(float(rough[bid]), 1e-13), clock)
    shares = np.zeros(book.n_bids, dtype=object)
    for row in by_good.values():
        parts = [max(value(bid), Fraction(0)) for bid in row]
        shares[list(row)] = parts if (total := sum(parts)) <= 1 else [part / total for part in parts]
    return shares


def _dual(best: OptimalWelfare, tolerance: float, clock: Clock) -> list[Fraction]:
    """Bids that tie for a good in floats tie exactly, and values near 0 or 1 are exactly that."""
    market, book = best.market, book_of(best.market)
    rough = np.where(best.duals < 1e-14, 0.0, np.where(best.duals > 1 - tolerance, 1.0, best.duals))
    offers = rough[book.bidders] * book.amounts
    top = book.highest(offers)[book.goods]
    tied = np.flatnonzero((offers >= top * (1 - tolerance)) & (top > 0))
    equations: list[Equation] = [
        ({i: _ONE}, Fraction(x)) for i, x in enumerate(rough.tolist()) if x in (0, 1)
    ]
    buyers, amounts = book.bidders[tied].tolist(), exact_amounts(market, tied)
    for k in np.flatnonzero(np.diff(book.goods[tied]) == 0).tolist():
        equations.append(({buyers[k]: amounts[k], buyers[k + 1]: -amounts[k + 1]}, Fraction(0)))
    value = solve_near(equations, lambda i: simplest_near(float(rough[i]), 1e-13), clock)
    return [
        _ONE if budget == math.inf else min(_ONE, max(value(i), Fraction(0)))
        for i, budget in enumerate(market.budgets)
    ]
