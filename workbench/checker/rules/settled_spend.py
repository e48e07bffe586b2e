"""Which spends are the same in all first-price pacing equilibria of a market.

All those equilibria have the same multipliers, and so the same ties. Call buyers a *cluster* if a chain of
ties that get slots links them. Then, in every equilibrium:

1. A buyer with α < 1 spends her budget.
2. A buyer who is a cluster by herself spends her budget, or else the price of all her slots.
3. A cluster with no tie at a reserve buys all the slots of its ties, so its total spend is fixed. If just
   one of its buyers has α = 1, she spends what the others do not.

A buyer's value won is her spend over her multiplier, so it is settled when her spend is.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple


class SharedSlots(NamedTuple):
    """A tie that gets slots. It may have just one buyer."""

    buyers: list[int]
    is_at_reserve: bool
    good: int
    bid: Fraction  # paced, which in first price is what a click costs
    rates: Sequence[Fraction | int]  # of its slots


class Settled(NamedTuple):
    buyers: set[int]  # whose own spend is the same in all equilibria
    revenue: bool  # whether the sum of all spends is


def settled_spends(alpha: list[Fraction], ties: list[SharedSlots]) -> Settled:
    cluster_of = [[i] for i in range(len(alpha))]  # the buyers of a cluster share one list
    for tie in ties:
        for i in tie.buyers:
            smaller, larger = sorted((cluster_of[i], cluster_of[tie.buyers[0]]), key=len)
            if smaller is not larger:
                larger += smaller
                for member in smaller:
                    cluster_of[member] = larger
    at_reserve = {i for tie in ties if tie.is_at_reserve for i in tie.buyers}

    settled = {i for i, multiplier in enumerate(alpha) if multiplier < 1}
    is_revenue_settled = True
    clusters = [cluster for i, cluster in enumerate(cluster_of) if cluster[0] == i]  # each just once
    for cluster in clusters:
        unpaced = [i for i in cluster if i not in settled]
        has_fixed_total = not unpaced or len(cluster) == 1 or at_reserve.isdisjoint(cluster)
        if not has_fixed_total:
            is_revenue_settled = False
        elif len(unpaced) == 1:
            settled.update(unpaced)
    return Settled(settled, is_revenue_settled)
