"""Rough multipliers for first-price pacing and for the welfare dual, from a smoothed problem.

Both minimize Σ_j max_i β_i·b_ij − Σ_i B_i·(linear·β_i + logarithmic·log β_i) over β ≤ 1. The maximum is
replaced by a (1/τ)-norm, and damped Newton steps follow τ down. Bids far behind are left out. In a lot of
several units, a bid that would get more than one is *full*: it has one to itself, and the others share the
rest.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint32, uint64

from workbench.clock import Clock
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel
from workbench.programs.convex import spending_caps

_HOPELESS = 11.0  # temperatures behind the leader


def rough_multipliers(book: Book, for_welfare: bool, last_tau: float, clock: Clock) -> Floats:
    budgets, logs = spending_caps(book), np.log(book.amounts)
    fair_share = book.by_buyer(book.amounts * (book.units / book.depths.clip(1))[book.goods])
    u = np.minimum(0.0, np.log(budgets / np.maximum(fair_share, budgets * 1e-3)))
    for tau in np.geomspace(0.3, last_tau, 1 + round(np.log(0.3 / last_tau) / np.log(3))):
        # The small logarithmic term orders the buyers whose dual value is zero, so they can be screened too.
        weights = (1.0, min(1e-3, tau / 10)) if for_welfare else (0.0, 1.0)
        u = _minimize(
            (book.starts, book.bidders, logs, book.units),
            u,
            tau,
            weights[0] * budgets,
            weights[1] * budgets,
            clock,
        )
    return np.exp(u)


def _minimize(
    bids: tuple[Any, ...], u: Floats, tau: float, linear: Floats, logarithmic: Floats, clock: Clock
) -> Floats:
    def state(point: Floats) -> tuple[float, Any]:
        auction = _soft_auction(*bids, point, tau)
        return auction[1].sum() - (linear * np.exp(point) + logarithmic * point).sum(), auction

    value, (prices, spend, *shared) = state(u)
    radius = 4 * tau
    for _ in range(60):
        clock.check("screening the bids")
        demand = linear * np.exp(u) + logarithmic
        at_one = (u > -0.05 * tau) & (spend < demand)
        excess = np.where(at_one, 0.0, spend - demand)
        errors = np.abs(excess) / demand
        if errors.mean() < 0.1 * tau**0.5 and errors.max() < min(1.5 * tau**0.5, 30 * tau):
            break
        # Damping by each buyer's own error keeps her step within the radius.
        step = _newton_step(*shared, prices * (1 / tau - 1), logarithmic + np.abs(excess) / radius, excess)
        for halvings in range(8):
            trial = np.minimum(0.0, u + np.where(at_one, -u, step) / 2**halvings)
            if (after := state(trial))[0] <= value:
                break
        else:
            break
        u, (value, (prices, spend, *shared)) = trial, after
        radius = min(4.0, 2 * radius) if halvings == 0 else max(tau, radius / 2 ** (1 + halvings))
    return u


@kernel
def _soft_auction(
    starts: Indices, bidders: Indices, logs: Floats, supply: Indices, u: Floats, tau: float
) -> tuple[Floats, Floats, Indices, Indices, Floats]:
    """The price of each lot's shared units, and spend; then the starts, bidders and shares of close bids."""
    prices, spend = np.zeros(len(starts) - 1), np.zeros(len(u))
    near_starts = np.zeros_like(starts)
    near, shares = np.empty(len(logs) + 1, np.uint32), np.empty(len(logs) + 1)
    count = uint64(0)
    for good in range(len(starts) - 1):
        first, top, units = count, -np.inf, supply[good]
        for bid in range(uint64(starts[good]), uint64(starts[good + 1])):
            top = max(top, logs[bid] + u[uint32(bidders[bid])])
        ceiling = np.inf
        if units > 1:
            span = slice(starts[good], starts[good + 1])
            top, ceiling, units = _set_full_aside(logs[span], bidders[span], u, tau, units, spend)
        for bid in range(uint64(starts[good]), uint64(starts[good + 1])):
            near[count], shares[count] = bidders[bid], logs[bid] + u[uint32(bidders[bid])] - top
            count += uint64((shares[count] > -_HOPELESS * tau) & (shares[count] < ceiling))
        near_starts[good + 1], total = count, 0.0
        for entry in range(first, count):
            # Less its value at the cut-off, so that the objective stays continuous as bids come and go.
            shares[entry] = (np.exp(shares[entry] / tau) if shares[entry] else 1.0) - np.exp(-_HOPELESS)
            total += shares[entry]
        if count > first:
            prices[good] = np.exp(
                top + tau * np.log(total) if count - first > 1 else top - tau * np.exp(-_HOPELESS)
            )
            if units > 1:
                prices[good] *= units ** (1 - tau)
        for entry in range(first, count):
            shares[entry] /= total
            spend[near[entry]] += prices[good] * shares[entry]
    return prices, spend, near_starts, near[:count], shares[:count]


@kernel
def _set_full_aside(
    logs: Floats, bidders: Indices, u: Floats, tau: float, units: int, spend: Floats
) -> tuple[float, float, int]:
    """Charges a lot's full bids. Returns the next log bid, a gap above that, and the units left."""
    limit, paced = np.inf, np.empty(len(logs))
    for bid in range(len(logs)):
        paced[bid] = logs[bid] + u[bidders[bid]]
    while True:
        top, total = -np.inf, 0.0
        for offer in paced:
            top = offer if top < offer < limit else top
        for offer in paced:
            if top - _HOPELESS * tau < offer <= top:
                total += np.exp((offer - top) / tau) if offer < top else 1.0
        if total >= units:
            return top, (limit - top) / 2, units
        for bid in range(len(logs)):
            if paced[bid] == top:
                spend[bidders[bid]] += np.exp(top)
                units -= 1
        limit = top


@kernel
def _newton_step(
    starts: Indices, bidders: Indices, shares: Floats, weights: Floats, diagonal: Floats, excess: Floats
) -> Floats:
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
