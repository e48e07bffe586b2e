"""Changes to a market's structure: growing it, mutating it, and making near-ties exact."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from workbench.worst_case.search.genes import LEAST_BUDGET
from workbench.worst_case.search.small_throttling import ranking
from workbench.worst_case.search.space import Candidate, Space


def grown(parent: Candidate, space: Space, random: np.random.Generator) -> Candidate:
    """Fills the space with copies of buyers and goods. A copied good may go to the copied buyer alone."""
    child = parent
    while child.bids.shape != (space.buyers, space.goods):
        n, m = child.bids.shape
        buyer = int(random.integers(n))
        wanted = np.flatnonzero(child.bids[buyer])
        good = int(random.choice(wanted if len(wanted) else m))
        child = child.take(
            np.insert(np.arange(n), buyer, [buyer] * (n < space.buyers)),
            [*range(m), *[good] * (m < space.goods)],
        )
        if m < space.goods and random.random() < 0.7:
            own = child.bids[buyer, good]
            child.bids[:, -1] *= random.random() < 0.25
            child.bids[buyer, [good, -1]] = own * (n == space.buyers), own
            if n < space.buyers:
                child.bids[buyer + 1, -1] = 0.0
    return repaired(child, space)


def mutated(parent: Candidate, space: Space, random: np.random.Generator) -> Candidate:
    child = parent.copy()
    n, m = child.bids.shape
    for _ in range(random.geometric(0.5)):
        (i, k), j = random.integers(n, size=2), random.integers(m)
        factor, used = np.exp(random.normal()), child.bids[child.bids > 0]
        typical = random.choice(used) if len(used) else float(space.low)
        match random.integers(7):
            case 0:
                child.bids[i, j] = 0.0 if child.bids[i, j] else typical * factor
            case 1:
                child.bids[i, j] = child.bids[k, j] or typical
            case 2:
                child.bids[[i, k], j] = child.bids[[k, i], j]
            case 3:
                child.budgets[i] = (
                    np.inf
                    if child.budgets[i] < np.inf
                    else (child.bids[i].max() or typical) * random.random()
                )
            case 4:
                child.bids[i] *= factor
                child.budgets[i] *= factor
            case 5:
                child = child.take(np.insert(np.delete(np.arange(n), i), min(k, n - 1), i), np.arange(m))
            case _ if n > 1 and m > 1:
                child = grown(
                    child.take(np.delete(np.arange(n), i), np.delete(np.arange(m), j)), space, random
                )
    return repaired(child, space)


def repaired(candidate: Candidate, space: Space) -> Candidate:
    depth, low, high, ratio = space.limits
    bids = np.where(candidate.bids > 0, np.clip(candidate.bids, low, high), 0.0)
    bids[ranking(bids)[:, depth:], np.arange(bids.shape[1])[:, None]] = 0.0
    budgets = np.maximum(candidate.budgets, np.maximum(ratio * bids.max(axis=1), LEAST_BUDGET * low))
    return Candidate(bids, budgets, np.clip(candidate.theta, 1e-12, 1.0))


def tied(candidate: Candidate, tolerance: float) -> Candidate:
    """Makes near-ties exact, with the buyers renumbered so that the same bids still win them."""
    bids, order = candidate.bids.copy(), TopologicalSorter[int](dict.fromkeys(range(len(candidate.bids)), ()))
    for good, ranked in enumerate(ranking(candidate.bids).tolist()):
        for upper, lower in pairwise(ranked):
            if candidate.bids[lower, good] > (1 - tolerance) * candidate.bids[upper, good]:
                bids[lower, good] = bids[upper, good]
                order.add(lower, upper)
    try:
        return Candidate(bids, candidate.budgets, candidate.theta).take(
            list(order.static_order()), np.arange(bids.shape[1])
        )
    except CycleError:
        return candidate
