"""The draws that go with given parameters. Spend is linear in their chances, so an LP finds them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.mixed import TIED, Draw, sales
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.errors import InputError
from workbench.market.book import Good
from workbench.market.market import Market, book_of, ranked_goods
from workbench.market.numbers import shown, to_exact
from workbench.numerics.arrays import Mask
from workbench.numerics.decimals import simplest_near
from workbench.numerics.exact_linear import Equation, solve_near


def goods_by_index(market: Market) -> dict[int, Good]:
    return dict(zip(np.flatnonzero(book_of(market).depths).tolist(), ranked_goods(market), strict=True))


def possible_draws(j: int, good: Good, paces: Mask, parameters: Sequence[Any], near: Any = 1) -> list[Draw]:
    """Each with chance 1. In the first, a pacer wins her ties. Bids within the factor `near` tie."""
    paced = {i: parameters[i] * bid for i, bid in good.bids if paces[i]}
    throttled, top = [bid for i, bid in good.bids if not paces[i]], max([good.reserve, *paced.values()])
    draws = [
        Draw(j, i, ahead, 1)
        for i, offer in paced.items()
        if offer >= near * top
        for ahead in range(
            sum(near * bid > offer for bid in throttled), sum(bid >= near * top for bid in throttled) + 1
        )
    ]
    return draws + [Draw(j, None, len(throttled), 1)] * (good.reserve >= near * top)


def read_ties(market: Market, paces: Mask, parameters: Sequence[Any], ties: Iterable[Any]) -> list[Draw]:
    """Draws for every good. One that the user's `ties` leave out gets its first possible draw."""
    goods, given = goods_by_index(market), defaultdict(list)
    try:
        for tie in ties:
            j, leader, ahead, chance = Draw(**tie) if isinstance(tie, Mapping) else Draw(*tie)
            given[j].append(Draw(j, leader, ahead, chance if hasattr(chance, "_mpf_") else to_exact(chance)))
    except TypeError:
        raise InputError(
            "each tie has a good, a leader, the number of throttlers ahead of her, and a chance"
        ) from None
    for j, draws in given.items():
        allowed = possible_draws(j, goods[j], paces, parameters, 1 - Fraction(TIED)) if j in goods else []
        for draw in draws:
            if Draw(*draw[:3], 1) not in allowed or not draw.chance >= 0:
                raise InputError(f"the seller cannot draw {shown(tuple(draw[:3]))} at these parameters")
        if abs(sum(draw.chance for draw in draws) - 1) > TIED:
            raise InputError(f"the chances of good {shown(market.goods[j])} do not add up to 1")
    return [
        draw
        for j, good in goods.items()
        for draw in given.get(j) or possible_draws(j, good, paces, parameters)[:1]
    ]


def fitting_draws(
    market: Market,
    paces: Mask,
    parameters: Sequence[Fraction],
    rule: Rule,
    clock: Clock,
    delta: Fraction = Fraction(0),
) -> tuple[list[Draw], bool]:
    """Exact draws that come closest to making an equilibrium.

    And whether a miss is sure: there was nothing to choose, or it is too wide for floats to be at fault.
    """
    goods, near = goods_by_index(market), 1 - delta
    options = [draw for j, good in goods.items() for draw in possible_draws(j, good, paces, parameters, near)]
    if len(options) == len(goods):
        return options, True
    spends: dict[int, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    sums: dict[int, dict[int, Fraction]] = defaultdict(dict)
    for k, draw in enumerate(options):
        sums[draw.good][k] = Fraction(1)
        for buyer, _, _, paid in sales(goods, paces, parameters, [draw], rule, parameters):
            if market.budgets[buyer] != math.inf:
                spends[buyer][k] += paid / market.budgets[buyer]
    held = {i for i in spends if parameters[i] < near}
    waiting = {
        k: {
            i
            for i, bid in goods[draw.good].bids
            if paces[i] and parameters[i] * bid >= goods[draw.good].reserve
        }
        for k, draw in enumerate(options)
        if draw.leader is None
    }
    # Nothing may be withheld from a pacer with money left. So she fills up, or else it is all sold.
    closed = {k for k, buyers in waiting.items() if any(i not in spends for i in buyers)}
    while True:
        limits = [(row, Fraction(1)) for row in spends.values()]
        limits += [({k: -c for k, c in spends[i].items()}, -near) for i in sorted(held)]
        wanted = {i for k in waiting.keys() - closed for i in waiting[k]} - held
        chances, miss = _closest(
            list(sums.values()), limits, closed, [k for k in waiting if waiting[k] & wanted], clock
        )
        unserved = {
            k
            for k in waiting.keys() - closed
            if chances[k]
            and any(sum(c * chances[x] for x, c in spends[i].items()) < near for i in waiting[k] & wanted)
        }
        if not unserved:
            is_sure = miss > 1e-8 and not any(waiting[k] <= spends.keys() for k in closed)
            return [Draw(*draw[:3], chances[k]) for k, draw in enumerate(options) if chances[k]], is_sure
        closed |= unserved


def _closest(
    sums: list[dict[int, Fraction]],
    limits: list[Equation],
    closed: set[int],
    withheld: list[int],
    clock: Clock,
) -> tuple[list[Fraction], float]:
    """Chances that break the limits least, and then withhold least. And by how much they break them."""
    from scipy import sparse

    from workbench.programs.solvers import minimize_linear

    size = sum(map(len, sums))
    rows = [
        *limits,
        *((row, Fraction(1)) for row in sums),
        *(({k: -c for k, c in row.items()}, Fraction(-1)) for row in sums),
    ]
    matrix = sparse.dok_array((len(rows), size + len(limits)))
    for place, (row, _) in enumerate(rows):
        for k, c in row.items():
            matrix[place, k] = -float(c)
    matrix[range(len(limits)), range(size, size + len(limits))] = 1.0
    floors, costs = (
        np.array([-float(limit) for _, limit in rows]),
        np.append(np.zeros(size), np.ones(len(limits))),
    )
    bounds: list[Any] = [(0, 0 if k in closed else None) for k in range(len(costs))]
    x, _ = minimize_linear(costs, matrix.tocsr(), floors, bounds)
    if (miss := float(x[size:].sum())) < 1e-9 and withheld:
        costs[withheld] = 1.0
        x, _ = minimize_linear(costs, matrix.tocsr(), floors, bounds[:size] + [(0, miss)] * len(limits))
    room = matrix.tocsr()[:, :size] @ x[:size] - floors
    equations: list[Equation] = [({k: Fraction(1)}, Fraction(0)) for k in range(size) if x[k] < 1e-13]
    equations += [(row, Fraction(1)) for row in sums] + [
        limit for limit, gap in zip(limits, room, strict=False) if abs(gap) < 1e-11
    ]
    value = solve_near(equations, lambda k: simplest_near(float(x[k]), 1e-12), clock)
    chances = [max(value(k), Fraction(0)) for k in range(size)]
    for row in sums:  # in case the equations were at odds
        total = sum(chances[k] for k in row)
        for k in row:
            chances[k] = chances[k] / total if total else Fraction(1, len(row))
    return chances, miss
