"""The first-price pacing equilibrium: screen, solve with cvxpy, pivot, and check on the whole market."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.pacing import Pacing, pacing_residual, shortfall
from workbench.auctions.rule import FIRST_PRICE
from workbench.clock import Clock, progress, warn
from workbench.equilibria.pacing.forest import Forest
from workbench.equilibria.pacing.screening import MARGIN, fold, screen
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.market.market import Market, book_of, exact_amounts
from workbench.numerics.arrays import Floats, Mask
from workbench.programs.convex import build_pacing, spending_caps
from workbench.programs.solvers import SolverFailedError, convex_solver, solve_convex

TOLERANCE = 1e-9


def first_price_pacing(market: Market, clock: Clock, solver: str | None = None) -> Pacing:
    book = book_of(market)
    solver = convex_solver(solver, "CLARABEL")
    if book.n_bids == 0:
        return Pacing(np.ones(book.n_buyers), np.zeros(0))
    kept, guess = screen(book, for_welfare=False, clock=clock)
    progress("first-price pacing: %d of %d bids can win", kept.sum(), book.n_bids)
    rough = _convex_solution(book, kept, guess, solver, clock)
    found = _pivot(market, kept, rough, clock, exact=False)
    if found is None or not pacing_residual(book, found, FIRST_PRICE) <= TOLERANCE:
        progress("first-price pacing: floats are not enough, pivoting in fractions")
        found = exact_first_price_pacing(market, found or rough, clock).rounded()
    return found


def exact_first_price_pacing(market: Market, near: Pacing, clock: Clock) -> Pacing:
    book = book_of(market)
    found = _pivot(
        market, (near.shares > 0) | (shortfall(book, near.multipliers) < 1e-9), near, clock, exact=True
    )
    if found is None:
        raise UndecidedError("pivoting to the exact pacing equilibrium cycled")
    return found


def _convex_solution(book: Book, kept: Mask, guess: Floats, solver: str, clock: Clock) -> Pacing:
    """A start for pivoting. If the solver fails, that start is the guess."""
    folded = fold(book, kept)
    small = folded.book
    program = build_pacing(small, guess)
    try:
        solved = solve_convex(program.problem, solver, clock)
    except SolverFailedError as failure:
        warn(f"{failure}; first-price pacing goes on by pivoting alone")
        solved = False
    if solved:
        multipliers = np.clip(np.asarray(program.multipliers.value), 1e-6 * guess, 1.0)
        weights = np.maximum(program.problem.constraints[0].dual_value, 1e-300)
        paced = guess[small.bidders] * small.amounts
        shares = weights * program.unit / small.highest(paced)[small.goods]
        if np.isfinite(multipliers).all() and np.isfinite(shares).all():
            # An interior point leaves a trace on every bid. Only those nearer to winning than to zero stay.
            shares[shares < shortfall(small, multipliers)] = 0.0
            return Pacing(multipliers, folded.spread(shares, book.n_bids))
    return Pacing(guess, (shortfall(book, guess) == 0).astype(float))


def _pivot(market: Market, kept: Mask, start: Pacing, clock: Clock, exact: bool) -> Pacing | None:
    """Pivots on the kept bids, and takes dropped bids back until none of them would win."""
    book = book_of(market)
    caps: Any = spending_caps(book)
    capped = replace(book, budgets=caps)
    if exact:
        caps = np.array(
            [min(budget, Fraction(2 * cap)) for budget, cap in zip(market.budgets, caps, strict=True)]
        )
    while True:
        folded = fold(capped, kept)
        small = folded.book
        amounts: Any = small.amounts
        payments, unspent = _feasible_payments(small, start.multipliers, folded.gather(start.shares))
        if exact:
            whole = np.zeros(book.n_bids, dtype=object)
            whole[kept] = exact_amounts(market, np.flatnonzero(kept))
            amounts = folded.gather(whole)
            payments, unspent = (
                np.array([Fraction(x) for x in part], dtype=object) for part in (payments, unspent)
            )
        totals = unspent.copy()
        np.add.at(totals, small.bidders, payments)
        scale = caps / totals
        solved = Forest(small, amounts, caps).solve(payments * scale[small.bidders], unspent * scale, clock)
        if solved is None:
            return None
        multipliers, payments = solved
        found = Pacing(
            multipliers, folded.spread(payments / (multipliers[small.bidders] * amounts), book.n_bids)
        )
        start = found.rounded()
        behind = shortfall(book, start.multipliers)
        if not np.any(~kept & (behind < 1e-12)):  # far more than the rounding of `behind`
            return found
        kept = kept | (behind < MARGIN)


def _feasible_payments(book: Book, multipliers: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Payments and unspent money in about the right proportions, with something for every buyer."""
    payments = np.minimum(shares, 1.0) * multipliers[book.bidders] * book.amounts
    spend = book.by_buyer(payments)
    left = 1 - spend / book.budgets
    return payments, np.where((left > 1 - multipliers) | (spend == 0), left * book.budgets, 0.0)
