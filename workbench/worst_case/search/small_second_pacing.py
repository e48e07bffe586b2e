"""One second-price pacing equilibrium of a small market, compiled, as a search solves millions of them.

This is the complementarity problem of `equilibria.pacing.second_price.lemke`, with its variables and its
path, but in floats on a dense table. Tiny shifts of the constants stand in for its rule on ties in the ratio
test. Floats can lose the path, so the result is checked, and a market that fails is passed over.

Row k of the table says: basic variable = last entry − Σ entry × nonbasic variable. Each good's money is in
units of its highest bid, and each budget's row in units of that budget.
"""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel, pivot_on

_ARTIFICIAL, _CONSTANT = -2, -1  # the last two columns of the first table
_SHADE = 1e-8  # each buyer bids this share less than the one before her, which settles exact ties
_SHIFT = 1e-14  # of the constants, times a number that differs from row to row
_GOLDEN = 0.6180339887498949  # its multiples have fractional parts that are far apart
_LEAST_PIVOT = 1e-11
_PIVOTS_A_ROW = 6  # a path is rarely longer than two for each row
# The leader is all but at 1 before the others begin to bid. That reaches more extreme equilibria than an even
# start does.
_DELAY = 1000.0
ERROR = 1e-6  # the share by which a result may miss a condition
_NONE = -1


@kernel
def second_pacing(bids: Floats, budgets: Floats, reserve: float, leader: int) -> tuple[Floats, Floats]:
    """Gives each buyer's spend, or NaN on failure, and her value won if the top slot has the click rate 1.

    The buyers begin to bid in turn, from the `leader` on, and win ties in that order. So different leaders
    often reach different equilibria.
    """
    n, m = bids.shape
    offers, money, delays = np.zeros((n + 1, m)), np.full(n + 1, np.inf), np.empty(n + 1)
    for i in range(n):
        turn = (i - leader) % n
        money[i] = budgets[i]
        delays[i] = 1 + _DELAY * turn
        for j in range(m):
            if bids[i, j] >= reserve:
                offers[i, j] = bids[i, j] * (1 - turn * _SHADE)
    for j in range(m):
        offers[n, j] = reserve * (1 - n * _SHADE)  # the seller, who loses every tie
    delays[n] = 0.5  # she is there before the leader
    table, paid = _first_table(offers, money, delays)
    return _accounts(offers, money, paid, _follow_path(table))


@kernel
def _first_table(offers: Floats, money: Floats, delays: Floats) -> tuple[Floats, Indices]:
    """Gives the table, and for each bid the variable of its payment. Variable i is 1 − α_i."""
    n, m = offers.shape
    depths, tops = np.zeros(m, np.int64), np.zeros(m)
    size = n
    for j in range(m):
        for i in range(n):
            depths[j] += 1 if offers[i, j] > 0 else 0
            tops[j] = max(tops[j], offers[i, j])
        if depths[j] > 1:
            size += 2 + 3 * depths[j]
    table = np.zeros((size, size + 2))
    paid = np.full((n, m), _NONE)
    free = n  # the next variable
    for j in range(m):
        if depths[j] < 2:
            continue
        price, top = free, free + 1
        free += 2
        table[price, _CONSTANT] = 1.5
        table[top, price] = -1.0
        for i in range(n):
            if offers[i, j] == 0:
                continue
            payment, lead, counted = free, free + 1, free + 2
            free += 3
            amount = offers[i, j] / tops[j]
            for row in (payment, counted):  # each has the paced bid taken off
                table[row, _CONSTANT] = -amount
                table[row, i] = -amount
                table[row, _ARTIFICIAL] = -amount * delays[i]
            table[payment, top] = table[counted, price] = table[counted, lead] = -1.0
            table[lead, _CONSTANT] = table[lead, counted] = table[price, counted] = table[top, payment] = 1.0
            table[i, payment] = tops[j] / money[i]
            paid[i, j] = payment
    for row in range(size):
        table[row, _CONSTANT] += _SHIFT * (1 + row * _GOLDEN % 1)
        if row < n:
            table[row, _CONSTANT] = 1.0
    return table, paid


@kernel
def _follow_path(table: Floats) -> Floats:
    """Gives the value of each variable at the end of Lemke's path, or where the path was lost."""
    size = len(table)
    artificial = 2 * size  # its label. Row k has the label size + k.
    basic, nonbasic = np.arange(size, 2 * size), np.arange(size + 1)
    nonbasic[size] = artificial
    column = size
    for step in range(_PIVOTS_A_ROW * size):
        direction = -1.0 if step == 0 else 1.0  # the artificial variable comes down, and all others rise
        row = _NONE
        nearest = np.inf
        for own in range(size):
            rate = direction * table[own, column]
            if rate > _LEAST_PIVOT and table[own, _CONSTANT] < nearest * rate:
                row = own
                nearest = table[own, _CONSTANT] / rate
        if row == _NONE:
            break
        pivot_on(table, row, column)
        leaving = basic[row]
        basic[row], nonbasic[column] = nonbasic[column], leaving
        if leaving == artificial:
            break
        for other in range(size + 1):
            if nonbasic[other] == (leaving + size) % (2 * size):
                column = other
    values = np.zeros(size)
    for row in range(size):
        if basic[row] < size:
            values[basic[row]] = table[row, _CONSTANT]
    return values


@kernel
def _accounts(offers: Floats, money: Floats, paid: Indices, values: Floats) -> tuple[Floats, Floats]:
    """Works out spends and values won from the multipliers and shares alone, and checks the conditions."""
    n, m = offers.shape
    spend, value_won = np.zeros(n), np.zeros(n)
    is_equilibrium = True
    for j in range(m):
        top, price, all_paid = 0.0, 0.0, 0.0
        for i in range(n):
            paced = (1 - values[i]) * offers[i, j]
            price = max(price, min(top, paced))
            top = max(top, paced)
            if paid[i, j] != _NONE:
                all_paid += values[paid[i, j]]
        for i in range(n):
            share = 1.0 if paid[i, j] == _NONE else values[paid[i, j]] / all_paid
            if offers[i, j] > 0 and not share < ERROR * ERROR:
                is_equilibrium &= (1 - values[i]) * offers[i, j] >= top * (1 - ERROR)
                spend[i] += share * price
                value_won[i] += share * offers[i, j]
    for i in range(n):
        is_equilibrium &= spend[i] <= money[i] * (1 + ERROR)
        is_equilibrium &= values[i] < ERROR or spend[i] >= money[i] * (1 - ERROR)
    if not is_equilibrium:
        spend[:] = np.nan
    return spend[:-1], value_won[:-1]
