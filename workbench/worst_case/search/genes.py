"""The genes that a global optimizer moves.

Genes choose the equilibrium, and the budgets follow from it. So every equilibrium of a market can be
reached, continua included. Genes have flat zones, because worst cases sit on zeros, ties and infinite
budgets.
"""

from __future__ import annotations

import numpy as np

from workbench.auctions.floats import walk
from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import kernel
from workbench.worst_case.search.small_throttling import ranked, ranking
from workbench.worst_case.search.space import Candidate, Limits, Space, Terms

NO_BID, TOP_BID = 0.3, 0.75  # a bid's gene: none below the first, the good's level above the second
AT_ONE, _NO_BUDGET = 0.7, 0.85  # a buyer's gene: θ = 1 above the first, no budget above the second
_WELL_INSIDE_TOP, _WELL_INSIDE_NO_BUDGET = 0.88, 0.93
_LEAST_THETA, LEAST_BUDGET = 1e-6, 1e-12  # the budget is in lowest bids


@kernel
def decode(
    genes: Floats, n: int, m: int, second: bool, limits: Limits, terms: Terms
) -> tuple[Floats, Floats, Floats]:
    """Bids (n × m), budgets (n) and parameters (2 × n), from one gene a good and a bid, and two a buyer."""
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
    cost = walk(*ranked(bids, terms), theta[0], second, n)
    for i in range(n):
        total = top = 0.0
        for j in range(m):
            total, top = total + bids[i, j], max(top, bids[i, j])
        spend = theta[0, i] * cost[i]
        budgets[i] = max(
            spend + total * max(0.0, (own[i] - AT_ONE) / (_NO_BUDGET - AT_ONE)) ** 3, least_ratio * top
        )
        if own[i] >= _NO_BUDGET or budgets[i] < LEAST_BUDGET * low:
            budgets[i] = np.inf
    return bids, budgets, theta


def encoded(candidate: Candidate, space: Space) -> Floats:
    """Genes that decode to about this market."""
    _, low, high, _ = space.limits
    heights = np.log(np.maximum(candidate.bids, low) / low)
    levels = heights.max(axis=0)
    shares = np.divide(heights, levels, out=np.ones_like(heights), where=levels > 0)
    bids = np.where(shares < 1, NO_BID + 1e-9 + shares * (TOP_BID - NO_BID), _WELL_INSIDE_TOP)
    own = AT_ONE * np.cbrt(candidate.theta)
    own[0, np.isinf(candidate.budgets)] = _WELL_INSIDE_NO_BUDGET
    genes = (
        levels / (np.log(high / low) or 1.0),
        np.where(candidate.bids > 0, bids, NO_BID / 2).ravel(),
        own.ravel(),
    )
    return np.clip(np.concatenate(genes), 0.0, 1.0)
