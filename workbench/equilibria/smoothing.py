"""Rough multipliers for first-price pacing and for the welfare dual, from a smoothed problem.

Both minimize Σ_j max_i β_i·b_ij − Σ_i B_i·(linear·β_i + logarithmic·log β_i) over β ≤ 1. The maximum is
replaced by a (1/τ)-norm, and damped Newton steps follow τ down. Bids drop out as they fall behind.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.clock import Clock
from workbench.market.book import Book
from workbench.market.numbers import Floats
from workbench.payments.compiled import kernel
from workbench.programs.convex import spending_caps

_TEMPERATURES = (0.5, 0.15, 0.05, 0.015, 0.005, 0.0015)
_HOPELESS = 14.0  # temperatures behind the leader


def rough_multipliers(book: Book, linear: float, logarithmic: float, clock: Clock) -> Floats:
    budgets = spending_caps(book)
    logs = np.log(book.amounts)
    fair_share = book.by_buyer(book.amounts / book.depths[book.goods])
    u = np.minimum(0.0, np.log(budgets / np.maximum(fair_share, budgets * 1e-3)))
    starts, bidders = book.starts, book.bidders
    for tau in _TEMPERATURES:
        starts, bidders, logs = _contenders(starts, bidders, logs, u, _HOPELESS * tau + 40 * (tau > 0.1))
        u = _minimize((starts, bidders, logs), u, tau, linear * budgets, logarithmic * budgets, clock)
    return np.exp(u)


def _minimize(
    bids: tuple[Any, ...], u: Floats, tau: float, linear: Floats, logarithmic: Floats, clock: Clock
) -> Floats:
    def state(point: Floats) -> tuple[float, Floats, Floats, Floats]:
        prices, shares, spend = _soft_auction(*bids, point, tau)
        return prices.sum() - linear @ np.exp(point) - logarithmic @ point, prices, shares, spend

    value, prices, shares, spend = state(u)
    radius = 4 * tau
    for _ in range(40):
        clock.check("screening the bids")
        demand = linear * np.exp(u) + logarithmic
        excess = np.where((u == 0) & (spend < demand), 0.0, spend - demand)
        if np.mean(np.abs(excess) / demand) < 0.1 * tau**0.5:
            break
        # Damping by each buyer's own error keeps her step within the radius.
        diagonal = logarithmic + np.abs(excess) / radius
        step = _newton_step(bids[0], bids[1], prices * (1 / tau - 1), shares, diagonal, excess)
        for halvings in range(8):
            trial = np.minimum(0.0, u + step / 2**halvings)
            after = state(trial)
            if after[0] <= value:
                break
        else:
            break
        u, (value, prices, shares, spend) = trial, after
        radius = min(4.0, 2 * radius) if halvings == 0 else max(tau, radius / 4)
    return u


@kernel
def _contenders(starts: Any, bidders: Any, logs: Any, u: Any, margin: float) -> Any:
    kept_starts, kept_bidders, kept_logs = np.zeros_like(starts), np.empty_like(bidders), np.empty_like(logs)
    count = 0
    for good in range(len(starts) - 1):
        top = -np.inf
        for bid in range(starts[good], starts[good + 1]):
            top = max(top, logs[bid] + u[bidders[bid]])
        for bid in range(starts[good], starts[good + 1]):
            kept_bidders[count], kept_logs[count] = bidders[bid], logs[bid]
            count += logs[bid] + u[bidders[bid]] >= top - margin
        kept_starts[good + 1] = count
    return kept_starts, kept_bidders[:count], kept_logs[:count]


@kernel
def _soft_auction(starts: Any, bidders: Any, logs: Any, u: Any, tau: float) -> Any:
    prices, shares, spend = np.zeros(len(starts) - 1), np.empty(len(logs)), np.zeros(len(u))
    for good in range(len(starts) - 1):
        first, end = starts[good], starts[good + 1]
        if first == end:
            continue
        top = -np.inf
        for bid in range(first, end):
            shares[bid] = logs[bid] + u[bidders[bid]]
            top = max(top, shares[bid])
        total = 0.0
        for bid in range(first, end):
            behind = (top - shares[bid]) / tau
            shares[bid] = 1.0 if behind == 0 else np.exp(-behind) if behind < 25 else 0.0
            total += shares[bid]
        prices[good] = np.exp(top + tau * np.log(total))
        for bid in range(first, end):
            shares[bid] /= total
            spend[bidders[bid]] += prices[good] * shares[bid]
    return prices, shares, spend


@kernel
def _newton_step(starts: Any, bidders: Any, weights: Any, shares: Any, diagonal: Any, excess: Any) -> Any:
    """Conjugate gradients on Σ_j weight_j·(diag x_j − x_j·x_jᵀ) + diagonal, for buyers with an excess."""
    n = len(excess)
    ends, buyers = np.empty(len(starts), np.int64), np.empty(len(shares), np.uint32)
    parts, pivots = np.empty(len(shares)), np.zeros(n)
    own = np.zeros(n)
    goods = count = 0
    for good in range(len(starts) - 1):  # only goods that are really shared couple their buyers
        first, total = count, 0.0
        for bid in range(starts[good], starts[good + 1]):
            if shares[bid] > 1e-4:
                buyers[count], parts[count] = bidders[bid], shares[bid]
                total += shares[bid]
                count += 1
        if count - first < 2:
            count = first
            continue
        for entry in range(first, count):
            share = parts[entry] / total
            own[buyers[entry]] += weights[good] * share
            pivots[buyers[entry]] += weights[good] * share * (1 - share)
            parts[entry] = share * np.sqrt(weights[good])
        ends[goods] = count
        goods += 1

    step, left, direction, image = np.zeros(n), np.empty(n), np.zeros(n), np.empty(n)
    for i in range(n):
        left[i] = -excess[i]
        pivots[i] = 0.0 if excess[i] == 0 else 1 / (pivots[i] + diagonal[i])
        own[i] += diagonal[i]
    start = previous = 0.0
    for iteration in range(200):
        size = 0.0
        for i in range(n):
            size += left[i] * left[i] * pivots[i]
        start = max(start, size)
        if size <= 1e-3 * start:
            break
        for i in range(n):
            direction[i] = left[i] * pivots[i] + (size / previous * direction[i] if iteration else 0.0)
            image[i] = own[i] * direction[i]
        first = 0
        for good in range(goods):
            mean = 0.0
            for entry in range(first, ends[good]):
                mean += parts[entry] * direction[buyers[entry]]
            for entry in range(first, ends[good]):
                image[buyers[entry]] -= parts[entry] * mean
            first = ends[good]
        curvature = 0.0
        for i in range(n):
            curvature += direction[i] * image[i]
        if not curvature > 0:
            break
        for i in range(n):
            step[i] += size / curvature * direction[i]
            left[i] -= size / curvature * image[i]
        previous = size
    return step
