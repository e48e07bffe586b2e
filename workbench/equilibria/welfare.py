"""The optimal liquid welfare: screen, solve with cvxpy, and bound it on the whole market."""

from __future__ import annotations

import math

import numpy as np

from workbench.auctions.boxes import ULP
from workbench.auctions.lots import Lots
from workbench.auctions.pacing import cutoff, shortfall
from workbench.clock import Clock, progress
from workbench.equilibria.pacing.screening import MARGIN, Folded, far_ahead, fold, screen
from workbench.equilibria.results import OptimalWelfare
from workbench.errors import UndecidedError
from workbench.market.arguments import require_market
from workbench.market.book import Book
from workbench.market.market import Market
from workbench.numerics.arrays import Floats
from workbench.programs.convex import build_welfare, spending_caps
from workbench.programs.solvers import convex_solver, solve_convex

_AIM, _TOLERANCE = 1e-10, 1e-6
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def optimal_welfare(
    market: Market, *, time_limit: float | None = None, solver: str | None = None
) -> OptimalWelfare:
    """The highest liquid welfare of any fractional allocation, with a dual bound on it.

    The allocation uses the market's slots, and ignores its reserves.

    Args:
        market: the market.
        time_limit: seconds; none unless given.
        solver: an installed cvxpy solver in place of HiGHS.

    Returns:
        The value, an allocation that reaches it, and the bound.

    Raises:
        UndecidedError: the solver failed, or the time limit came first.
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> round(wb.optimal_welfare(market).value, 9)
        3.0
    """
    require_market(market)
    return best_allocation(market, Clock(time_limit), solver)


def best_allocation(market: Market, clock: Clock, solver: str | None = None) -> OptimalWelfare:
    book = Lots.for_welfare(market).book
    solver = convex_solver(solver, "HIGHS")
    if book.n_bids == 0:
        return OptimalWelfare(market, 0.0, 0.0, np.ones(book.n_buyers), np.zeros(0))
    kept, rough = screen(book, for_welfare=True, clock=clock)
    behind, ahead = shortfall(book, rough), far_ahead(book, rough)
    while True:
        progress("optimal welfare: solving on %d of %d bids", kept.sum(), book.n_bids)
        shares, candidates = _solve_screened(book, fold(book, kept, ahead), solver, clock)
        value = float(book.welfare(shares).sum())
        bound, duals = min(
            ((dual_bound(book, duals), duals) for duals in candidates), key=lambda pair: pair[0]
        )
        if bound - value <= _AIM * bound:
            break
        offers = candidates[0][book.bidders] * book.amounts
        going = cutoff(book, np.where(kept, offers, 0.0))[book.goods]
        if not np.any(np.where(ahead, offers < going, ~kept & (offers > going * (1 + 1e-12)))):
            break
        ahead &= offers > going * (1 + MARGIN)
        # One wrong dual value makes many bids look good. Those that were nearly kept come back first.
        wanted = np.flatnonzero(~kept & (offers > going * (1 - MARGIN)))
        kept[wanted[np.argsort(behind[wanted])[: max(1000, book.n_buyers // 5)]]] = True
    if not bound - value <= _TOLERANCE * bound:
        clock.check("computing the optimal welfare")
        raise UndecidedError(f"{solver} only placed the optimal welfare between {value:.9g} and {bound:.9g}")
    return OptimalWelfare(market, min(value, bound), bound, duals, shares)


def dual_bound(book: Book, duals: Floats) -> float:
    """Σ_i (1 − β_i)·B_i plus each lot's best β_i·b_ij, rounded up. Any β in [0, 1]ⁿ gives an upper bound."""
    offers = duals[book.bidders] * book.amounts
    prices = cutoff(book, offers)
    if book.supply is not None:
        above = offers > prices[book.goods]
        prices = np.append(prices * (book.supply - book.by_good(above.astype(float))), offers[above])
    slack = (1 - duals[duals < 1]) * book.budgets[duals < 1]
    return math.fsum([*prices.tolist(), *slack.tolist()]) * (1 + 8 * ULP)


def _solve_screened(book: Book, folded: Folded, solver: str, clock: Clock) -> tuple[Floats, list[Floats]]:
    """A feasible allocation, and two readings of the dual solution."""
    small = folded.book
    program = build_welfare(small)
    # With few, crowded goods, presolve takes fifty times as long as the simplex method.
    options = _HIGHS | {"presolve": "off" if small.max_depth > 20 else "on"} if solver == "HIGHS" else {}
    if not solve_convex(program.problem, solver, clock, **options):
        raise UndecidedError(f"{clock.reason} while computing the optimal welfare")
    shares = np.clip(np.asarray(program.allocation.value), 0.0, 1.0)
    shares /= np.maximum(small.by_good(shares) / small.units, 1.0)[small.goods]
    by_buyer, by_good = (
        np.maximum(row.dual_value, 0.0) * program.unit for row in program.problem.constraints
    )
    from_prices = np.ones(book.n_buyers)
    is_full = (small.units > 1)[small.goods] & (shares > 1 - 1e-9)  # such a bid may be above the price
    np.minimum.at(from_prices, small.bidders, np.where(is_full, 1.0, by_good[small.goods] / small.amounts))
    slack_budget = small.budgets >= small.by_buyer(small.amounts)
    readings = np.minimum(by_buyer / spending_caps(small), 1.0), from_prices
    return folded.spread(shares, book.n_bids), [np.where(slack_budget, 1.0, duals) for duals in readings]
