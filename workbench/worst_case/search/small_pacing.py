"""First-price pacing in a small market, compiled. `bids`, their `logs` and `shares` are buyers × goods."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import kernel, pivot_on
from workbench.worst_case.search.small_welfare import UNLIMITED

_FIRST_TAU, _COOLING, _NEWTON_STEPS, _BACKTRACKS = 0.3, 5, 40, 30
_OUT_OF_REACH = 30  # temperatures behind the top bid
_ON_THE_WAY = 0.03  # the relative error of a spend that will do before the last temperature
_IDLE = 1e-3  # a buyer who spends less of her budget gets some curvature, or her step would be endless


@kernel
def _smoothed(logs: Floats, budgets: Floats, u: Floats, tau: float, shares: Floats, prices: Floats) -> float:
    """The smoothed dual at the log multipliers `u`. It fills in the shares, and each good's price."""
    n, m = logs.shape
    value = 0.0
    for j in range(m):
        top, total = -np.inf, 0.0
        for i in range(n):
            top = max(top, logs[i, j] + u[i])
        for i in range(n):
            behind = (top - logs[i, j] - u[i]) / tau
            shares[i, j] = np.exp(-behind) if behind < _OUT_OF_REACH else 0.0
            total += shares[i, j]
        for i in range(n):
            shares[i, j] /= max(total, 1.0)
        prices[j] = np.exp(top + tau * np.log(total)) if total > 0 else 0.0
        value += prices[j]
    for i in range(n):
        value -= budgets[i] * u[i] if u[i] < 0 else 0.0
    return value


@kernel
def pacing(bids: Floats, budgets: Floats, last_tau: float) -> tuple[float, Floats, Floats]:
    """First-price pacing revenue (NaN on failure), multipliers and shares, by Newton's method as τ falls."""
    n, m = bids.shape
    logs, shares, prices = np.log(bids), np.empty((n, m)), np.empty(m)
    u, trial, table = np.zeros(n), np.zeros(n), np.empty((n, n + 1))
    tau, error = _FIRST_TAU, 0.0
    while True:
        value = _smoothed(logs, budgets, u, tau, shares, prices)
        for _ in range(_NEWTON_STEPS):
            error = 0.0
            for i in range(n):
                spend = 0.0
                for k in range(n):
                    table[i, k] = 0.0
                for j in range(m):
                    if shares[i, j] > 0:
                        spend += prices[j] * shares[i, j]
                        for k in range(n):
                            table[i, k] -= prices[j] * shares[i, j] * shares[k, j] * (1 / tau - 1)
                table[i, i] += spend / tau + _IDLE * min(budgets[i], UNLIMITED) * (spend < _IDLE * budgets[i])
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
                after = _smoothed(logs, budgets, trial, tau, shares, prices)
                if after <= value * (1 + 1e-15):
                    break
                length /= 3
            u, trial, value = trial, u, after
        if tau <= last_tau:
            return (prices.sum() if error < 100 * last_tau else np.nan), np.exp(u), shares
        tau /= _COOLING
