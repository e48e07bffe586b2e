"""First-price pacing and optimal liquid welfare as cvxpy problems.

Solvers fail, or are quietly wrong, when money is far from 1. So the variables are scaled, each
objective is in multiples of `unit`, and the expressions on the programs are in the market's own money.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from workbench.auctions.lots import Lots
from workbench.errors import InputError
from workbench.market.arguments import require_market
from workbench.market.book import Book
from workbench.market.market import Market, book_of
from workbench.numerics.arrays import Floats, Indices

if TYPE_CHECKING:
    from cvxpy import Expression, Problem
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class PacingProgram:
    """min Σp − ΣB·log α, with p_j ≥ α_i·b_ij and α ≤ 1. Bid k is by `bid_buyers[k]` on `bid_goods[k]`.

    With slots and reserves, p_j is the sum over the slots that good j has bids for, of the click rate times
    the paced bid of that rank or the reserve, whichever is higher. Bids below a reserve are left out.
    """

    problem: Problem
    multipliers: Expression
    prices: Expression
    unit: float
    bid_buyers: Indices
    bid_goods: Indices


@dataclass(frozen=True, eq=False)
class WelfareProgram:
    """max Σ min(B_i, Σ b_ij·x_ij). `allocation[k]` is the share of `bid_goods[k]` for `bid_buyers[k]`.

    With slots it is in clicks. Reserves play no part.
    """

    problem: Problem
    allocation: Expression
    welfare: Expression
    unit: float
    bid_buyers: Indices
    bid_goods: Indices


def pacing_program(market: Market) -> PacingProgram:
    """The convex program whose solution is the first-price pacing equilibrium.

    Args:
        market: the market.

    Returns:
        The cvxpy `problem`, with its `multipliers` and `prices`. Its objective is in multiples of `unit`.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.pacing_program(market).problem.is_dcp()
        True
    """
    require_market(market)
    lots = _with_bids(Lots.of(market))
    book, whole = lots.book, book_of(market)
    guess = np.minimum(1.0, spending_caps(book) / book.by_buyer(book.amounts).clip(1e-300))
    program = build_pacing(book, guess)
    if lots.goods is None:
        return program
    return replace(
        program,
        multipliers=program.multipliers[: market.n_buyers],
        prices=_spread(lots.goods, market.n_goods, np.ones(book.n_goods)) @ program.prices,
        bid_buyers=whole.bidders,
        bid_goods=whole.goods,
    )


def welfare_program(market: Market) -> WelfareProgram:
    """The linear program of optimal liquid welfare.

    Args:
        market: the market.

    Returns:
        The cvxpy `problem`, with its `allocation` and `welfare`. Its objective is in multiples of `unit`.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> program = wb.welfare_program(market)
        >>> round(float(program.problem.solve("HIGHS") * program.unit), 9)
        3.0
    """
    require_market(market)
    lots = _with_bids(Lots.for_welfare(market))
    program, whole = build_welfare(lots.book), book_of(lots.market)
    if lots.origins is None:
        return program
    clicks = _spread(lots.origins, whole.n_bids, lots.unit_sizes(np.arange(lots.book.n_bids)))
    return replace(
        program, allocation=clicks @ program.allocation, bid_buyers=whole.bidders, bid_goods=whole.goods
    )


def _with_bids(lots: Lots) -> Lots:
    if lots.book.n_bids == 0:
        cause = "no bid meets its reserve" if lots.market.n_bids else "the market has no bids"
        raise InputError(f"{cause}, so its program would be empty")
    return lots


def spending_caps(book: Book) -> Floats:
    """Finite budgets with the same effect: nobody can spend twice the sum of her bids."""
    totals = book.by_buyer(book.amounts)
    return np.minimum(book.budgets, np.where(totals > 0, 2 * totals, totals.max() or 1.0))


def _spread(rows: Indices, size: int, weights: Floats) -> csr_array:
    from scipy import sparse

    return sparse.csr_array((weights, (rows, np.arange(len(rows)))), shape=(size, len(rows)))


def build_pacing(book: Book, guess: Floats) -> PacingProgram:
    """On lots, with variables relative to the multipliers `guess`. The first constraint is by bid."""
    import cvxpy as cp

    paced = guess[book.bidders] * book.amounts
    top = book.highest(paced)
    unit = float(top.sum() / np.count_nonzero(top))
    limited = np.flatnonzero(book.budgets < book.by_buyer(book.amounts))
    others = np.setdiff1d(np.arange(book.n_buyers), limited)
    alpha, price = cp.Variable(book.n_buyers, name="alpha"), cp.Variable(book.n_goods, name="price")
    takings: cp.Expression = price
    ceiling, constraints = price[book.goods], []
    if book.supply is not None:  # the k highest bids add up to the least of k·price + their excess over it
        takings, constraints = cp.multiply(book.supply, price), [price >= 0]
        if len(several := np.flatnonzero(book.supply[book.goods] > 1)):  # older cvxpy takes nothing empty
            excess, ones = cp.Variable(len(several), name="excess", nonneg=True), np.ones(len(several))
            ceiling = ceiling + _spread(several, book.n_bids, ones) @ excess
            takings = takings + _spread(book.goods[several], book.n_goods, ones) @ excess
    constraints.insert(0, cp.multiply(paced / top[book.goods], alpha[book.bidders]) <= ceiling)
    if len(limited):
        constraints.insert(1, alpha[limited] <= 1 / guess[limited])
    if len(others):
        constraints.append(alpha[others] == 1 / guess[others])
    if not top.all():
        constraints.append(price[np.flatnonzero(top == 0)] == 0)
    objective = (top / unit) @ takings
    if len(limited):
        objective -= (book.budgets[limited] / unit) @ cp.log(alpha[limited])
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return PacingProgram(
        problem, cp.multiply(guess, alpha), cp.multiply(top, takings), unit, book.bidders, book.goods
    )


def build_welfare(book: Book) -> WelfareProgram:
    """For a book of lots. No coefficient exceeds 1. The first constraint is by buyer, the second by lot."""
    import cvxpy as cp

    caps = spending_caps(book)
    unit = float(caps.mean())
    useful = np.minimum(1.0, caps[book.bidders] / book.amounts)  # more of a good would exceed the budget
    # One unit at most. Solvers drop a tiny `useful` from its row, so the limit is also kept small.
    most = np.where(book.units[book.goods] > 1, np.minimum(1 / useful, 2.0), np.inf)
    share = cp.Variable(book.n_bids, name="share", bounds=[np.zeros(book.n_bids), most])
    filled = cp.Variable(book.n_buyers, name="filled", bounds=[0, 1])
    constraints = [
        filled <= _spread(book.bidders, book.n_buyers, useful * book.amounts / caps[book.bidders]) @ share,
        _spread(book.goods, book.n_goods, useful) @ share <= book.units,
    ]
    problem = cp.Problem(cp.Maximize((caps / unit) @ filled), constraints)
    return WelfareProgram(
        problem, cp.multiply(useful, share), cp.multiply(caps, filled), unit, book.bidders, book.goods
    )
