"""Markets for the tests, and references that share no code with the package."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np

import workbench as wb

ROOT = Path(__file__).parents[1]
CONTINUUM = wb.Market([[2, 1, 1, 0], [1, 2, 0, 1], [0, 0, 2, 2]], ["1/2", "1/2", "inf"])
IRRATIONAL_FIRST = wb.Market([[2, 2], [1, 3]], [2, 1])
IRRATIONAL_SECOND = wb.Market([[2, 2, 0, 1], [0, 1, 4, 4], [1, 0, 2, 0]], [1, 1, "inf"])
ODD = {
    "one buyer": wb.Market([[3, 1]], [2]),
    "a good with one bid": wb.Market([[3, 1], [0, 2]], [1, 1]),
    "a good with no bid": wb.Market([[3, 0], [2, 0]], [1, 1]),
    "a buyer with no bid": wb.Market([[3, 1], [0, 0], [1, 2]], [1, 1, "1/2"]),
    "no bids at all": wb.Market([[0, 0], [0, 0]], [1, "inf"]),
    "identical buyers": wb.Market([[2, 1]] * 3, [1] * 3),
    "duplicate goods": wb.Market([[2, 2], [1, 1], [3, 3]], [1, 1, 2]),
    "infinite budgets": wb.Market([[2, 1], [1, 3]], "inf"),
    "a budget that binds at 1": wb.Market([[2], [1]], [1, 1]),
    "far apart sizes": wb.Market([[1e9, 1e-6], [1e-3, 1e3], [1, 1]], [1e-4, 1e2, "inf"]),
}


def small_market(seed, most=5):
    """Whole-number bids, so with many ties and zeros."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, most + 1), random.integers(1, most + 1)
    budgets = [
        math.inf if random.random() < 0.2 else Fraction(int(random.integers(1, 12)), 4) for _ in range(n)
    ]
    return wb.Market(random.integers(0, 5, (n, m)), budgets)


def lognormal(n, m, depth=10, tightness=0.3, seed=0, ties=False):
    random = np.random.default_rng(seed)
    bids = np.zeros((n, m))
    for good in range(m):
        bidders = random.choice(n, min(depth, n), replace=False)
        bids[bidders, good] = (
            random.integers(1, 4, len(bidders)) if ties else random.lognormal(size=len(bidders))
        )
    return wb.Market(bids, (bids.sum(axis=1) + 0.01) * tightness * random.uniform(0.5, 1.5, n))


def brute_force(market, theta, auction):
    """Payments and allocation, summed over every set of buyers who might take part."""
    n, bids = market.n_buyers, market.bids
    paid, won = ([[0] * market.n_goods for _ in range(n)] for _ in range(2))
    for present in itertools.product([False, True], repeat=n):
        chance = math.prod(t if here else 1 - t for t, here in zip(theta, present, strict=True))
        for j, volume in enumerate(market.volumes):
            order = market.priority or range(n)
            order = order[j] if isinstance(order[0], tuple) else order
            ranked = sorted((i for i in order if present[i] and bids[i][j]), key=lambda i: -bids[i][j])
            if ranked:
                setter = ranked[auction == "second" :]
                paid[ranked[0]][j] += chance * volume * (bids[setter[0]][j] if setter else 0)
                won[ranked[0]][j] += chance
    return paid, won


def arrays(market):
    return np.array(market.bids, float) * np.array(market.volumes, float), np.array(market.budgets, float)


def assert_throttling(result, tolerance=2e-12):
    theta = result.parameters.tolist()
    if result.market.n_buyers <= 6:
        spend = np.array(brute_force(result.market, theta, result.auction)[0], float).sum(axis=1)
    else:
        import mpmath

        spend = np.array(
            wb.evaluate(result.market, list(map(mpmath.mpf, theta)), result.auction).spend, float
        )
    assert np.abs(np.maximum(theta, spend / arrays(result.market)[1]) - 1).max() <= tolerance
    np.testing.assert_allclose(result.spend, spend, rtol=1e-11, atol=1e-300)


def assert_pacing(result, tolerance=1e-9):
    bids, budgets = arrays(result.market)
    paced, shares = result.parameters[:, None] * bids, result.allocation.toarray()
    ordered = np.sort(np.vstack([paced, np.zeros(paced.shape[1])]), axis=0)
    prices = ordered[-1 if result.auction == "first" else -2]
    assert shares.min() >= 0
    assert np.all((shares == 0) | (paced >= ordered[-1] * (1 - tolerance)))
    np.testing.assert_allclose(shares.sum(axis=0), ordered[-1] > 0, atol=tolerance)
    assert np.abs(np.maximum(result.parameters, shares @ prices / budgets) - 1).max() <= tolerance
    np.testing.assert_allclose(result.revenue, prices.sum(), rtol=tolerance)


def plain_welfare(market):
    from scipy import sparse
    from scipy.optimize import linprog

    bids, budgets = arrays(market)
    rows, columns = np.nonzero(bids)
    each = np.arange(len(rows))
    by_buyer = sparse.csr_array((bids[rows, columns], (rows, each)), (market.n_buyers, len(rows)))
    by_good = sparse.csr_array((np.ones(len(rows)), (columns, each)), (market.n_goods, len(rows)))
    limits = np.concatenate([np.minimum(budgets, bids.sum(axis=1)), np.ones(market.n_goods)])
    return -linprog(-bids[rows, columns], sparse.vstack([by_buyer, by_good]), limits).fun if len(rows) else 0


def planted(seed):
    """Budgets that a chosen point spends exactly. Such markets often have continua and degenerate corners."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 5), random.integers(2, 7)
    bids = random.integers(1, 4, (n, m)) * (random.random((n, m)) < 0.65)
    theta = [Fraction(int(k), 4) for k in random.integers(1, 5, n)]

    def spend():
        return list(map(sum, brute_force(wb.Market(bids, 1), theta, "second")[0]))

    while any(t < 1 and not s for t, s in zip(theta, spend(), strict=True)):
        theta = [t if s else 1 for t, s in zip(theta, spend(), strict=True)]
    return wb.Market(bids, [s or 1 for s in spend()]), theta


def sampled_equilibria(market, starts=12):
    """Second-price equilibria that a generic root finder reaches from random points."""
    from scipy.optimize import least_squares

    n, budgets = market.n_buyers, arrays(market)[1]
    corners = np.array(list(itertools.product([0, 1], repeat=n)))
    paid = np.array(
        [np.array(brute_force(market, corner.tolist(), "second")[0], float).sum(axis=1) for corner in corners]
    )

    def error(theta):
        return np.maximum(theta, np.where(corners, theta, 1 - theta).prod(axis=1) @ paid / budgets) - 1

    fits = (
        least_squares(error, x, method="lm", xtol=1e-15, ftol=1e-15)
        for x in np.random.default_rng(0).random((starts, n))
    )
    return [np.minimum(fit.x, 1) for fit in fits if np.abs(fit.fun).max() < 1e-13 and fit.x.min() > 0]
