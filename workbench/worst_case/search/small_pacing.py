"""First-price pacing in a small market, compiled. `bids`, their `logs` and `shares` are buyers × lots."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel, pivot_on
from workbench.worst_case.search.small_lots import as_lots
from workbench.worst_case.search.small_welfare import UNLIMITED
from workbench.worst_case.search.space import Terms

_FIRST_TAU, _COOLING, _NEWTON_STEPS, _BACKTRACKS = 0.3, 5, 40, 30
_OUT_OF_REACH = 30  # temperatures behind the top bid
_ON_THE_WAY = 0.03  # the relative error of a spend that will do before the last temperature
_IDLE = 1e-3  # a buyer who spends less of her budget gets some curvature, or her step would be endless
_YIELDING = 16  # temperatures by which the seller bids under her reserve, so that a tie with her sells


@kernel
def _smoothed(
    logs: Floats,
    budgets: Floats,
    units: Indices,
    u: Floats,
    tau: float,
    shares: Floats,
    prices: Floats,
    full: Floats,
) -> float:
    """The smoothed dual at the log multipliers `u`, as in `pacing.smoothing`.

    It fills in what each `full` bid pays, what the rest of each lot goes for, and the `shares` of that rest.
    """
    n, m = logs.shape
    value = 0.0
    for j in range(m):
        left, limit = units[j], np.inf  # bids from the limit up are full
        while True:
            top, total = -np.inf, 0.0
            for i in range(n):
                top = max(top, logs[i, j] + u[i] if logs[i, j] + u[i] < limit else -np.inf)
            for i in range(n):
                behind = (top - (logs[i, j] + u[i])) / tau
                shares[i, j] = np.exp(-behind) if 0 <= behind < _OUT_OF_REACH else 0.0
                total += shares[i, j]
            if not 0 < total < left:
                break
            limit = top
            for i in range(n):
                left -= logs[i, j] + u[i] == top
        for i in range(n if units[j] > 1 else 0):
            full[i, j] = np.exp(logs[i, j] + u[i]) if logs[i, j] + u[i] >= limit else 0.0
            value += full[i, j]
        for i in range(n):
            shares[i, j] /= max(total, 1.0)
        prices[j] = np.exp(top + tau * np.log(total / left)) * left if total > 0 else 0.0
        value += prices[j]
    for i in range(n):
        value -= budgets[i] * u[i] if u[i] < 0 else 0.0
    return value


@kernel
def pacing(offers: Floats, money: Floats, terms: Terms, last_tau: float) -> tuple[float, Floats, Floats]:
    """The highest first-price pacing revenue (NaN on failure), and the multipliers and shares on the lots.

    By Newton's method as τ falls.
    """
    live = np.where(offers < terms[0], 0.0, offers) if terms[0] else offers
    bids, budgets, units = as_lots(live, money, terms[0], terms[1])
    n, m = bids.shape
    logs, shares, prices, full = np.log(bids), np.empty((n, m)), np.empty(m), np.zeros((n, m))
    u, trial, table = np.zeros(n), np.zeros(n), np.empty((n, n + 1))
    tau, error = _FIRST_TAU, 0.0
    while True:
        for i in range(len(offers), n):
            for j in range(m):
                logs[i, j] = np.log(bids[i, j]) - _YIELDING * min(tau, 1e-3)
        value = _smoothed(logs, budgets, units, u, tau, shares, prices, full)
        for _ in range(_NEWTON_STEPS):
            error = 0.0
            for i in range(n):
                spend = fixed = 0.0
                for k in range(n):
                    table[i, k] = 0.0
                for j in range(m):
                    fixed += full[i, j]
                    if shares[i, j] > 0:
                        spend += prices[j] * shares[i, j]
                        for k in range(n):
                            table[i, k] -= prices[j] * shares[i, j] * shares[k, j] * (1 / tau - 1)
                table[i, i] += spend / tau + fixed
                spend += fixed
                table[i, i] += _IDLE * min(budgets[i], UNLIMITED) * (spend < _IDLE * budgets[i])
                if u[i] == 0 and spend <= budgets[i]:
                    for k in range(n + 1):
                        table[i, k] = k == i
                else:
                    table[i, n] = budgets[i] - spend
                    error = max(error, abs(spend / budgets[i] - 1))
            if error < (_ON_THE_WAY if tau > last_tau else 10 * last_tau):
                break
            for i in range(n):
                pivot_on(table, i, i)
            length = 1.0
            for _ in range(_BACKTRACKS):
                for i in range(n):
                    trial[i] = min(0.0, u[i] + length * table[i, n])
                after = _smoothed(logs, budgets, units, trial, tau, shares, prices, full)
                if after <= value * (1 + 1e-15):
                    break
                length /= 3
            u, trial, value = trial, u, after
        if tau <= last_tau:
            revenue = 0.0
            for j in range(m):
                left = units[j]
                for i in range(n):
                    left -= full[i, j] > 0
                for i in range(n):
                    revenue += (full[i, j] + shares[i, j] * prices[j]) * (i < len(offers))
                    shares[i, j] = 1.0 if full[i, j] else shares[i, j] * left
            return (revenue if error < 100 * last_tau else np.nan), np.exp(u), shares
        tau /= _COOLING
