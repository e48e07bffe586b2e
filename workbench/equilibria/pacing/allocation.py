"""The allocation that goes with exact pacing multipliers, or the buyer at whom there is none."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.rule import Rule
from workbench.equilibria.throttling.violations import Condition, Violation
from workbench.errors import RefutedError
from workbench.market.market import Market, ranked_bids
from workbench.market.numbers import shown


def allocate(market: Market, multipliers: list[Fraction], rule: Rule) -> Any:
    """Each bid's share, by a maximum flow of money from goods to their top bidders."""
    left: list[Any] = list(market.budgets)
    prices, leaders, position = [], [], 0
    for bids in ranked_bids(market):
        paced = [multipliers[buyer] * bid for buyer, bid in bids]
        best = sorted([*paced, Fraction(0), Fraction(0)], reverse=True)
        prices.append(best[rule.second_price])
        leaders.append({buyer: position + k for k, (buyer, _) in enumerate(bids) if paced[k] == best[0]})
        position += len(bids)
    unsold = list(prices)
    paid: list[dict[int, Fraction]] = [defaultdict(Fraction) for _ in left]

    def augment(start: int, paced_only: bool) -> bool:
        came_from: dict[int, tuple[int, int] | None] = {start: None}
        goods, seen = [start], set()
        for good in goods:
            for buyer in (
                i for i in leaders[good] if i not in seen and (multipliers[i] < 1 or not paced_only)
            ):
                seen.add(buyer)
                if left[buyer] > 0:
                    moves, amount = [(buyer, good, 1)], min(left[buyer], unsold[start])
                    while step := came_from[moves[-1][1]]:
                        amount = min(amount, paid[step[0]][moves[-1][1]])
                        moves += [(step[0], moves[-1][1], -1), (*step, 1)]
                    for who, what, sign in moves:
                        paid[who][what] += sign * amount
                    left[buyer] = left[buyer] if left[buyer] == math.inf else left[buyer] - amount
                    unsold[start] -= amount
                    return True
                for other in [j for j, money in paid[buyer].items() if money and j not in came_from]:
                    came_from[other] = buyer, good
                    goods.append(other)
        return False

    # Paced buyers fill up first. Later paths never lower what anybody spends.
    for paced_only in (True, False):
        for good in range(len(prices)):
            while unsold[good] and augment(good, paced_only):
                pass
    short: list[tuple[int, Condition, str]] = [
        (i, "unnecessary-pacing", "is paced, but cannot spend the whole budget")
        for i, a in enumerate(multipliers)
        if a < 1 and left[i]
    ]
    over: list[tuple[int, Condition, str]] = [
        (i, "over-budget", "cannot pay for the goods won")
        for i in {min(leaders[j]) for j, rest in enumerate(unsold) if rest}
    ]
    if found := [
        Violation(market.buyers[i], kind, f"buyer {shown(market.buyers[i])} {words}")
        for i, kind, words in over + short
    ]:
        raise RefutedError(f"not a pacing equilibrium: {found[0].message}", tuple(found))
    shares = np.zeros(market.n_bids, dtype=object)
    for good, (price, tops) in enumerate(zip(prices, leaders, strict=True)):
        for buyer, bid in tops.items():
            shares[bid] = paid[buyer][good] / price if price else Fraction(buyer == min(tops))
    return shares
