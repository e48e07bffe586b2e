"""Second-price pacing equilibria: one by whichever method suits, the extremes by an integer program."""

from __future__ import annotations

from contextlib import suppress
from itertools import count, islice

import numpy as np

from workbench.auctions.lots import Lots
from workbench.auctions.pacing import Pacing, pacing_payments, pacing_spend, shortfall
from workbench.auctions.rule import SECOND_PRICE
from workbench.choices import Optimality
from workbench.clock import Clock, announce
from workbench.equilibria.pacing.allocation import allocate
from workbench.equilibria.pacing.approximate import DEFAULT_DELTA, approximate_pacing
from workbench.equilibria.pacing.continuation import smoothed_equilibria
from workbench.equilibria.pacing.discounts import rounds, smoothed_start
from workbench.equilibria.pacing.face import exact_on_face
from workbench.equilibria.pacing.lemke import pivoted_equilibrium
from workbench.errors import UndecidedError
from workbench.numerics.threads import one_thread
from workbench.programs.objectives import CLOSED, Objective, relative_gap
from workbench.programs.pacing_bounds import multiplier_bounds, pacing_value_range
from workbench.programs.second_price_pacing import build_second_price_pacing, read_solution, start_from
from workbench.programs.solvers import pyomo_solver, solve_model

_CURVE_BUYERS = 5000  # with more, one factorization along the curve can outlast a time limit
_EXACT_SIZE = 60_000  # buyers and goods; with more, the fractions take minutes
_ROUNDS_FROM, _ROUNDS = 500, 300  # bids, and rounds
_MODEL_BIDS = 20_000
_PIVOT_FIRST_BIDS, _PIVOT_GOODS = 30, 150  # pivoting is sure, but slow on anything larger


def pacing_value(lots: Lots, pacing: Pacing, objective: Objective) -> float:
    book = lots.book
    if objective.social:
        return float((pacing.shares * book.amounts)[~lots.is_reserve].sum())
    by_buyer = pacing_spend(book, pacing, SECOND_PRICE) if objective.revenue else book.welfare(pacing.shares)
    return float(by_buyer[: lots.market.n_buyers].sum())


def exact_or_approximate(
    lots: Lots, delta: float | None, clock: Clock, solver: str | None, seed: int
) -> tuple[Pacing, float | None]:
    """An equilibrium in fractions, or else one in floats and its δ. A large market settles for `delta`."""
    book = lots.book
    is_large = book.n_bids > _MODEL_BIDS
    if not is_large or (delta is None and np.count_nonzero(book.depths) + book.n_buyers <= _EXACT_SIZE):
        trying = clock.share(0.75, at_most=max(10.0, clock.remaining / 6) if is_large else np.inf)
        try:
            return one_equilibrium(lots, trying, solver, seed), None
        except UndecidedError:
            if clock.interrupted:
                raise
    return approximate_pacing(lots, delta or DEFAULT_DELTA, clock.with_grace(1.0), seed)


def one_equilibrium(lots: Lots, clock: Clock, solver: str | None, seed: int) -> Pacing:
    """In fractions. Of those with its multipliers, it sells the most."""
    found = _with_seller_bidding(lots, clock, solver, seed)
    if found.shares[lots.is_reserve].any():
        return Pacing(found.multipliers, allocate(lots, found.multipliers, SECOND_PRICE).shares)
    return found


def _with_seller_bidding(lots: Lots, clock: Clock, solver: str | None, seed: int) -> Pacing:
    """The seller bids like any buyer here, so she may keep what someone else would buy."""
    book, random = lots.book, np.random.default_rng(seed)
    ones, tops = np.ones(book.n_buyers), np.isin(np.arange(book.n_bids), book.starts)
    if np.all(
        pacing_spend(book, Pacing(ones, tops.astype(float)), SECOND_PRICE) <= book.budgets * (1 + 1e-12)
    ) and (found := exact_on_face(lots, ones, tops, ones == 0, clock)):
        return found
    if book.n_bids <= _PIVOT_FIRST_BIDS:
        return pivoted_equilibrium(lots, clock, seed)
    if book.n_bids > _ROUNDS_FROM and (found := _by_discounts(lots, clock, seed)):
        return found
    if book.n_buyers > _CURVE_BUYERS and 4 * book.n_goods >= book.n_buyers:
        raise UndecidedError("no exact second-price pacing equilibrium was reached")
    fair = np.log(
        np.minimum(1.0, book.budgets / book.by_buyer(book.amounts / book.depths[book.goods]).clip(1e-200))
    )
    with one_thread():
        for attempt in count(1):
            clock.check("looking for a second-price pacing equilibrium")
            anchor = fair - random.uniform(0, 0.5, book.n_buyers)
            rough = np.exp(anchor)
            for rough, shares, tau in smoothed_equilibria(book, anchor, clock, steps=3000 * attempt):
                load = pacing_spend(book, Pacing(rough, shares), SECOND_PRICE) / book.budgets
                weight = shares * np.maximum(
                    1, rough[book.bidders] * book.amounts / book.budgets[book.bidders]
                )
                for least in (1e-9, tau**0.5):
                    leading = (weight > least) | (shortfall(book, rough) == 0)
                    if found := exact_on_face(
                        lots, rough, leading, load > rough, clock, min(0.03, 100 * tau)
                    ):
                        return found
            if attempt == 1 and np.count_nonzero(book.depths > 1) <= _PIVOT_GOODS:
                with suppress(UndecidedError):
                    return pivoted_equilibrium(lots, clock.share(0.6), seed, rough)
            if attempt == 3 and book.n_bids <= _MODEL_BIDS:
                found, _ = _by_model(lots, Objective.named("max-revenue"), None, clock.share(0.5), solver)
                if found:
                    return found
    raise AssertionError("the clock ends the loop")


def _by_discounts(lots: Lots, clock: Clock, seed: int) -> Pacing | None:
    book = lots.book
    for point, error in islice(rounds(lots, book, smoothed_start(book, seed, clock), clock), _ROUNDS):
        if error < 1e-11:
            paid, paced = pacing_payments(book, point, SECOND_PRICE), point.multipliers < 1 - 1e-12
            return exact_on_face(lots, point.multipliers, point.shares > 0, paced, clock, 1e-6, paid)
    return None


def extreme_pacing(
    lots: Lots, objective: Objective, clock: Clock, solver: str | None, seed: int
) -> tuple[Pacing, float, Optimality]:
    """The best equilibrium found, in fractions, a bound, and the optimality."""
    book = lots.book

    def score(pacing: Pacing) -> float:
        return objective.sign * pacing_value(lots, pacing.rounded(), objective)

    best = one_equilibrium(lots, clock, solver, seed)
    bound = objective.sign * pacing_value_range(lots, *multiplier_bounds(book), objective)[objective.maximize]
    by_solver = False
    with clock.keeping_results():
        starts = clock.share(0.1, at_most=2.0)
        for other in range(1, 4):  # other random starts often end at other equilibria
            with suppress(UndecidedError):
                best = max(best, one_equilibrium(lots, starts, solver, seed + other), key=score)
        if book.n_bids <= _MODEL_BIDS:
            found, claim = _by_model(lots, objective, best, clock, solver)
            best = max(best, found or best, key=score)
            if claim is not None and objective.sign * claim >= score(best) - CLOSED * abs(score(best)):
                bound, by_solver = min(bound, objective.sign * claim), True
    closed = by_solver and relative_gap(score(best), bound) <= CLOSED
    return best, objective.sign * bound, "solver" if closed else "bounded"


def _by_model(
    lots: Lots, objective: Objective, start: Pacing | None, clock: Clock, solver: str | None
) -> tuple[Pacing | None, float | None]:
    book = lots.book
    model = build_second_price_pacing(lots, *multiplier_bounds(book), objective)
    if start is not None:
        start_from(model, book, start.rounded().multipliers, start.rounded().shares)
    solver = solver or ("scip" if objective.social else "highs")
    pyomo_solver(solver)  # loading it takes a while too
    announce("second-price pacing: solving the mixed-integer model")
    report = solve_model(model, solver, clock, warm=start is not None and not objective.social)
    found = None
    if report.loaded:
        with suppress(UndecidedError):
            multipliers, leading, binding, paid = read_solution(model, book)
            found = exact_on_face(lots, multipliers, leading, binding, Clock(2.0), paid=paid)
    return found, None if report.bound is None else report.bound * model.unit
