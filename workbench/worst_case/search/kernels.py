"""Compiled evaluation of small dense markets, and the genes that a global optimizer moves.

Genes choose the equilibrium, and the budgets follow from it. So every equilibrium of a market can be
reached, continua included. Genes have flat zones, because worst cases sit on zeros, ties and infinite
budgets.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.numerics.kernels import kernel

FIRST_POA, SECOND_POA, PACING_OVER, THROTTLING_OVER, SPREAD = range(5)
NO_BID, TOP_BID = 0.3, 0.75  # a bid's gene: none below the first, the good's level above the second
AT_ONE, UNLIMITED = 0.7, 0.85  # a buyer's gene: θ = 1 above the first, no budget above the second
_LEAST_THETA = 1e-6


@kernel
def ranking(bids: Any) -> Any:
    n, m = bids.shape
    order = np.empty((m, n), np.int64)
    for j in range(m):
        for i in range(n):
            place = i
            while place and bids[order[j, place - 1], j] < bids[i, j]:
                order[j, place] = order[j, place - 1]
                place -= 1
            order[j, place] = i
    return order


@kernel
def cost_of(buyer: int, bids: Any, order: Any, theta: Any, second: bool) -> float:
    cost = 0.0
    for j in range(len(order)):
        g, passed = 1.0, False
        for i in order[j]:
            if bids[buyer, j] == 0 or bids[i, j] == 0:
                break
            if i == buyer:
                passed = True
                if not second:
                    cost += g * bids[i, j]
                    break
            else:
                cost += g * theta[i] * bids[i, j] if passed else 0.0
                g *= 1.0 - theta[i]
    return cost


@kernel
def _settle(bids: Any, order: Any, budgets: Any, theta: Any, second: bool) -> bool:
    """Best responses in turn, in place. Whether they converge."""
    for _ in range(400):
        moved = 0.0
        for i in range(len(theta)):
            cost = cost_of(i, bids, order, theta, second)
            target = budgets[i] / cost if cost > budgets[i] else 1.0
            moved = max(moved, abs(theta[i] / target - 1))
            theta[i] = target
        if moved < 1e-12:
            return True
    return False


@kernel
def _total(bids: Any, order: Any, budgets: Any, theta: Any, second: bool) -> float:
    total = 0.0
    for i in range(len(theta)):
        total += min(budgets[i], cost_of(i, bids, order, theta, second))
    return total


@kernel
def _pivot(table: Any, row: int, column: int) -> None:
    """Exchanges a basic and a nonbasic variable."""
    pivot, table[row, column] = table[row, column], 1.0
    for k in range(table.shape[1]):
        table[row, k] /= pivot
    for other in range(len(table)):
        factor = table[other, column]
        if other != row and factor != 0:
            table[other, column] = 0.0
            for k in range(table.shape[1]):
                table[other, k] -= factor * table[row, k]


@kernel
def best_welfare(bids: Any, budgets: Any) -> Any:
    """The optimal liquid welfare and its allocation, by the simplex method on each bid's value."""
    n, m = bids.shape
    buyers, goods = np.nonzero(bids)
    count = len(buyers)
    table, labels = np.zeros((n + m + 1, count + 1)), np.arange(count + n + m)
    for k in range(count):
        table[buyers[k], k], table[n + goods[k], k], table[-1, k] = 1.0, 1 / bids[buyers[k], goods[k]], -1.0
    for row in range(n + m):
        table[row, -1] = min(budgets[row], 1e90) if row < n else 1.0
    for _ in range(20 * (n + m)):
        column, row, step = count, -1, np.inf
        for k in range(count):
            if table[-1, k] < -1e-11 and (column == count or table[-1, k] < table[-1, column]):
                column = k
        for r in range(n + m if column < count else 0):
            if table[r, column] > 1e-11 and table[r, -1] < step * table[r, column]:
                row, step = r, table[r, -1] / table[r, column]
        if row < 0:
            break
        _pivot(table, row, column)
        labels[column], labels[count + row] = labels[count + row], labels[column]
    # The value is read off a feasible allocation, so that rounding in the table cannot inflate it.
    shares, value = np.zeros((n, m)), 0.0
    left = np.ones(m)
    for row in range(n + m):
        k = labels[count + row]
        if k < count:
            shares[buyers[k], goods[k]] = max(
                0.0, min(left[goods[k]], table[row, -1] / bids[buyers[k], goods[k]])
            )
            left[goods[k]] -= shares[buyers[k], goods[k]]
    for i in range(n):
        gained = 0.0
        for j in range(m):
            gained += shares[i, j] * bids[i, j]
        value += min(gained, budgets[i])
    return value, shares


@kernel
def _smoothed(logs: Any, budgets: Any, u: Any, tau: float, shares: Any, prices: Any) -> float:
    n, m = logs.shape
    value = 0.0
    for j in range(m):
        top, total = -np.inf, 0.0
        for i in range(n):
            top = max(top, logs[i, j] + u[i])
        for i in range(n):
            behind = (top - logs[i, j] - u[i]) / tau
            shares[i, j] = np.exp(-behind) if behind < 30 else 0.0
            total += shares[i, j]
        for i in range(n):
            shares[i, j] /= max(total, 1.0)
        prices[j] = np.exp(top + tau * np.log(total)) if total > 0 else 0.0
        value += prices[j]
    for i in range(n):
        value -= budgets[i] * u[i] if u[i] < 0 else 0.0
    return value


@kernel
def pacing(bids: Any, budgets: Any, last_tau: float) -> Any:
    """First-price pacing revenue (NaN on failure), multipliers and shares, by Newton's method as τ falls."""
    n, m = bids.shape
    logs, shares, prices = np.log(bids), np.empty((n, m)), np.empty(m)
    u, trial, table = np.zeros(n), np.zeros(n), np.empty((n, n + 1))
    tau, error = 0.3, 0.0
    while True:
        value = _smoothed(logs, budgets, u, tau, shares, prices)
        for _ in range(40):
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
                table[i, i] += spend / tau + 1e-3 * min(budgets[i], 1e90) * (spend < 1e-3 * budgets[i])
                if u[i] == 0 and spend <= budgets[i]:
                    for k in range(n + 1):
                        table[i, k] = k == i
                else:
                    table[i, n] = budgets[i] - spend
                    error = max(error, abs(spend / budgets[i] - 1))
            if error < (0.03 if tau > last_tau else 10 * last_tau):
                break
            for i in range(n):
                _pivot(table, i, i)
            length = 1.0
            for _ in range(30):
                for i in range(n):
                    trial[i] = min(0.0, u[i] + length * table[i, n])
                after = _smoothed(logs, budgets, trial, tau, shares, prices)
                if after <= value * (1 + 1e-15):
                    break
                length /= 3
            u, trial, value = trial, u, after
        if tau <= last_tau:
            return (prices.sum() if error < 100 * last_tau else np.nan), np.exp(u), shares
        tau /= 5


@kernel
def ratio(goal: int, bids: Any, budgets: Any, theta: Any, last_tau: float) -> float:
    """Settles `theta` in place. Zero if something does not converge."""
    order, second = ranking(bids), goal in (SECOND_POA, SPREAD)
    if not _settle(bids, order, budgets, theta[0], second):
        return 0.0
    bottom = _total(bids, order, budgets, theta[0], goal == SPREAD)
    if goal == SPREAD:
        top = (
            _total(bids, order, budgets, theta[1], True)
            if _settle(bids, order, budgets, theta[1], True)
            else 0.0
        )
    else:
        top = (
            best_welfare(bids, budgets)[0]
            if goal in (FIRST_POA, SECOND_POA)
            else pacing(bids, budgets, last_tau)[0]
        )
    if not (top > 0 and bottom > 0):
        return 0.0
    return bottom / top if goal == THROTTLING_OVER else top / bottom


@kernel
def decode(genes: Any, n: int, m: int, second: bool, limits: Any) -> Any:
    """The genes are a level for each good, one gene a bid, and two a buyer."""
    depth, low, high, least_ratio = limits
    bids, budgets, theta = np.zeros((n, m)), np.empty(n), np.empty((2, n))
    for j in range(m):
        for i in range(n):
            gene = genes[m + i * m + j]
            if gene > NO_BID:
                bids[i, j] = min(
                    high, low * (high / low) ** (genes[j] * min(1.0, (gene - NO_BID) / (TOP_BID - NO_BID)))
                )
    order = ranking(bids)
    for j in range(m):
        for rank in range(depth, n):
            bids[order[j, rank], j] = 0.0
    own = genes[m + n * m :]
    for k in range(2 * n):
        theta[k // n, k % n] = max(_LEAST_THETA, min(1.0, own[k] / AT_ONE) ** 3)
    for i in range(n):
        total = top = 0.0
        for j in range(m):
            total, top = total + bids[i, j], max(top, bids[i, j])
        spend = theta[0, i] * cost_of(i, bids, order, theta[0], second)
        budgets[i] = max(
            spend + total * max(0.0, (own[i] - AT_ONE) / (UNLIMITED - AT_ONE)) ** 3, least_ratio * top
        )
        if own[i] >= UNLIMITED or budgets[i] < 1e-12 * low:
            budgets[i] = np.inf
    return bids, budgets, theta


@kernel
def score_all(goal: int, population: Any, n: int, m: int, limits: Any) -> Any:
    scores = np.empty(len(population))
    for k in range(len(population)):
        bids, budgets, theta = decode(population[k], n, m, goal in (SECOND_POA, SPREAD), limits)
        scores[k] = ratio(goal, bids, budgets, theta, 2e-5)
    return scores
