"""The first-price pacing equilibrium: screen, solve with cvxpy, pivot, and check on the whole market."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.lots import Lots
from workbench.auctions.pacing import Pacing, cutoff, pacing_residual, shortfall
from workbench.auctions.rule import FIRST_PRICE
from workbench.clock import Clock, progress, warn
from workbench.equilibria.pacing.allocation import allocate
from workbench.equilibria.pacing.forest import Forest
from workbench.equilibria.pacing.screening import MARGIN, far_ahead, fold, screen
from workbench.equilibria.throttling.parts import linked_goods
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Mask
from workbench.programs.convex import build_pacing, spending_caps
from workbench.programs.solvers import SolverFailedError, convex_solver, solve_convex

TOLERANCE = 1e-9


def first_price_pacing(lots: Lots, clock: Clock, solver: str | None = None) -> Pacing:
    """The equilibrium with the highest revenue, in floats, or in fractions where floats are not enough."""
    book = lots.book
    solver = convex_solver(solver, "CLARABEL")
    if book.n_bids == 0:
        return Pacing(np.ones(book.n_buyers), np.zeros(0))
    kept, guess = screen(book, for_welfare=False, clock=clock)
    progress("first-price pacing: %d of %d bids can win", kept.sum(), book.n_bids)
    rough = _convex_solution(book, kept, guess, solver, clock)
    found = _pivot(lots, kept, rough, clock, exact=False)
    if (
        found
        and pacing_residual(book, found, FIRST_PRICE, lots.seller) <= TOLERANCE
        and not _may_sell_more(lots, found)
    ):
        return found
    progress("first-price pacing: floats are not enough, pivoting in fractions")
    return exact_first_price_pacing(lots, found or rough, clock)


def exact_first_price_pacing(lots: Lots, near: Pacing, clock: Clock) -> Pacing:
    """The equilibrium with the highest revenue."""
    if lots.book.n_bids == 0:
        return Pacing(np.full(lots.book.n_buyers, Fraction(1)), np.zeros(0, object))
    kept = (near.shares > 0) | (shortfall(lots.book, near.multipliers) < 1e-9)
    if (found := _pivot(lots, kept, near, clock, exact=True)) is None:
        raise UndecidedError("pivoting to the exact pacing equilibrium cycled")
    if _may_sell_more(lots, found.rounded()):
        return Pacing(found.multipliers, allocate(lots, found.multipliers, FIRST_PRICE).shares)
    return found


def _may_sell_more(lots: Lots, pacing: Pacing) -> bool:
    """Whether near-ties link a reserve to an unpaced buyer. Only exact ties then tell the revenue."""
    if lots.seller is None:
        return False
    book = lots.book
    tied = np.abs(shortfall(book, pacing.multipliers)) < TOLERANCE
    labels, real = linked_goods(book, tied & ~lots.is_reserve)[book.goods], tied & ~lots.is_reserve
    unpaced = real & (pacing.multipliers[book.bidders] > 1 - TOLERANCE)
    return bool(np.isin(labels[tied & lots.is_reserve], labels[unpaced]).any())


def _convex_solution(book: Book, kept: Mask, guess: Floats, solver: str, clock: Clock) -> Pacing:
    """A start for pivoting. If the solver fails, that start is the guess."""
    folded = fold(book, kept, far_ahead(book, guess))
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
            behind = shortfall(small, multipliers)
            shares = np.where(shares < behind, 0.0, np.where(1 - shares < -behind, 1.0, shares))
            return Pacing(multipliers, folded.spread(shares, book.n_bids))
    return Pacing(guess, (shortfall(book, guess) <= 0).astype(float))


def _pivot(lots: Lots, kept: Mask, start: Pacing, clock: Clock, exact: bool) -> Pacing | None:
    """Pivots on the kept bids, and takes dropped bids back until none of them would win."""
    book = lots.book
    caps: Any = spending_caps(book)
    capped = replace(book, budgets=caps)
    if exact:
        caps = np.array(
            [min(budget, Fraction(2 * cap)) for budget, cap in zip(lots.budgets, caps, strict=True)]
        )
    ahead = far_ahead(book, start.multipliers)
    kept = kept | (shortfall(book, start.multipliers) <= 0)
    while True:
        folded = fold(capped, kept, ahead)
        small = folded.book
        amounts: Any = small.amounts
        if exact:
            whole = np.zeros(book.n_bids, dtype=object)
            whole[kept] = lots.exact_amounts(np.flatnonzero(kept))
            amounts = folded.gather(whole)
        beginning = _feasible_start(small, start.multipliers, folded.gather(start.shares), lots.seller, exact)
        if (solved := Forest(small, amounts, caps, lots.seller).solve(*beginning, clock)) is None:
            return None
        found = Pacing(solved[0], folded.spread(solved[1], book.n_bids))
        start = found.rounded()
        behind = shortfall(book, start.multipliers)  # its rounding errors are far below 1e-12
        if not np.any(np.where(ahead, behind > -1e-12, ~kept & (behind < 1e-12))):
            return found
        kept, ahead = kept | (behind < MARGIN), ahead & (behind < -MARGIN)


def _feasible_start(
    book: Book, multipliers: Floats, shares: Floats, seller: int | None, exact: bool
) -> tuple[Any, Any, Any]:
    """Shares that fill each lot, unspent money for whoever would have nothing, and rough prices."""

    def typed(values: Floats) -> Any:
        return np.array(list(map(Fraction, values.tolist())), object) if exact else values

    paced = multipliers[book.bidders] * book.amounts
    filling = typed(np.clip(shares, 0.0, 1.0))
    totals = np.add.reduceat(filling, book.starts[:-1])
    scaled = (book.units == 1) & (totals > 0)
    filling /= np.where(scaled, totals, 1)[book.goods]
    for lot in np.flatnonzero(~scaled & (totals != book.units)).tolist():
        gap, first = int(book.units[lot]) - totals[lot], book.starts[lot]
        order = first + np.argsort(paced[first : book.starts[lot + 1]])
        for bid in (order[::-1] if gap > 0 else order).tolist():
            change = min(max(gap, -filling[bid]), 1 - filling[bid])
            filling[bid], gap = filling[bid] + change, gap - change
    spend = book.by_buyer(filling.astype(float) * paced)
    left = 1 - spend / book.budgets
    unspent = np.where((left > 1 - multipliers) | (spend == 0), left * book.budgets, 0.0)
    if seller is not None:
        unspent[seller] = 0.0
    return filling, typed(unspent), typed(cutoff(book, paced))
