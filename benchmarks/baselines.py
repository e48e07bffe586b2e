"""What a researcher would write without the workbench."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def padded(book):
    """Ranks × goods arrays of bidders and bids. Short goods are filled up with zero bids."""
    ranks = np.arange(book.n_bids) - book.starts[book.goods]
    bidders, amounts = (
        np.zeros((book.max_depth, book.n_goods), np.intp),
        np.zeros((book.max_depth, book.n_goods)),
    )
    bidders[ranks, book.goods], amounts[ranks, book.goods] = book.bidders, book.amounts
    return bidders, amounts


def numpy_iteration(bidders, amounts, budgets, second):
    """Best responses from θ = 1. Second price needs damping, or tight markets oscillate."""
    theta = np.ones(len(budgets))
    while True:
        present = theta[bidders]
        reach = np.ones_like(present)
        np.cumprod(1 - present[:-1], axis=0, out=reach[1:])
        price = amounts
        if second:
            price = np.zeros_like(amounts)
            for rank in range(len(amounts) - 1, 0, -1):
                price[rank - 1] = price[rank] + present[rank] * (amounts[rank] - price[rank])
        cost = np.bincount(bidders.ravel(), (reach * price).ravel(), len(budgets))
        response = budgets / np.maximum(cost, budgets)
        if np.abs(theta / response - 1).max() <= 1e-12:
            return theta
        theta = theta**0.3 * response**0.7 if second else response


def plain_pacing(book):
    alpha, prices = cp.Variable(book.n_buyers), cp.Variable(book.n_goods)
    constraints = [cp.multiply(book.amounts, alpha[book.bidders]) <= prices[book.goods], alpha <= 1]
    cp.Problem(cp.Minimize(cp.sum(prices) - book.budgets @ cp.log(alpha)), constraints).solve(cp.CLARABEL)
    return prices.value.sum()


def plain_welfare(book):
    each, share, welfare = (
        np.arange(book.n_bids),
        cp.Variable(book.n_bids, nonneg=True),
        cp.Variable(book.n_buyers),
    )
    value = sparse.csr_array((book.amounts, (book.bidders, each)), (book.n_buyers, book.n_bids)) @ share
    sold = sparse.csr_array((np.ones(book.n_bids), (book.goods, each)), (book.n_goods, book.n_bids)) @ share
    return cp.Problem(
        cp.Maximize(cp.sum(welfare)), [welfare <= value, welfare <= book.budgets, sold <= 1]
    ).solve(cp.HIGHS)
