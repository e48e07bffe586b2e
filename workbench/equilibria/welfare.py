"""The optimal liquid welfare: the most value that buyers can get, each counted up to her budget.

It is a linear program. Its dual has a weight from 0 to 1 for each buyer, and any such weights bound the
optimum from above. So every answer comes with a bound, which is computed on the whole market.

A small market goes to cvxpy whole. A large one is solved like first-price pacing, whose program has this dual
as a limit (see `pacing.first_price.demand`). In the code, the weights are then the multipliers of a `Pacing`.
Buyers whose weight is zero are set aside first (see `sated`).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from workbench.auctions.boxes import ULP
from workbench.auctions.lots import Lots
from workbench.auctions.pacing import Pacing, cutoff
from workbench.clock import Clock, progress
from workbench.equilibria.optimum import OptimalWelfare
from workbench.equilibria.pacing.first_price.cooling import SMALL, first_guess, stages
from workbench.equilibria.pacing.first_price.cycles import with_cycles_solved
from workbench.equilibria.pacing.first_price.demand import Demand
from workbench.equilibria.pacing.first_price.folding import solved_on
from workbench.equilibria.pacing.first_price.screening import pivoted
from workbench.equilibria.routes import Route, first_answer, recording
from workbench.equilibria.sated import LOW_WEIGHT, Sated, by_outbidding, by_peeling, solved_without
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.market.market import Market, require_market
from workbench.numerics.arrays import Floats
from workbench.programs.convex import build_welfare, spending_caps
from workbench.programs.solvers import convex_solver, solve_convex

_AIM = 1e-10  # a larger relative gap between value and bound sends the market on to the next route
_TOLERANCE = 1e-6  # a larger gap is no answer

# The engine needs each buyer to have some money. These are shares of her budget, and cost that share of the
# value. A little money also orders the buyers whose weight is zero; if it changed, they would drift.
_WARM_MONEY, _WARM = 1e-3, 0.05  # above this temperature
_COOL_MONEY, _TEMPERATURES_A_MONEY = 1e-5, 30  # below it, and less still once that is 30 times the money
_PIVOTING_MONEY = 1e-12
_ZERO_WEIGHT = 1e4 * _PIVOTING_MONEY  # a smaller weight comes from that money alone

# With so little money, Newton's method crawls at lower temperatures, and pivoting gets there sooner.
_COLDEST = 5e-5

_SATED_BUYERS, _SATED_BIDS = 0.1, 0.05  # the shares from which it pays to look, and to set them aside

_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_PRESOLVE_DEPTH = 20  # with more bids on a good, presolve can take fifty times as long as the simplex method
_WHOLE_UNIT = 1 - 1e-9  # as a solver gives it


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
    solver = convex_solver(solver, "HIGHS")
    book = Lots.for_welfare(market).book
    with recording() as trail:
        found = _Problem(book, solver, clock).solve()
    value, bound = float(book.welfare(found.shares).sum()), dual_bound(book, found.multipliers)
    if not value >= bound * (1 - _TOLERANCE):
        clock.check("computing the optimal welfare")
        raise UndecidedError(f"{solver} only placed the optimal welfare between {value:.9g} and {bound:.9g}")
    return OptimalWelfare(market, min(value, bound), bound, found.multipliers, found.shares, str(trail))


def dual_bound(book: Book, weights: Floats) -> float:
    """Gives Σ_i (1 − β_i)·B_i plus each lot's best β_i·b_ij, rounded up, for the weights β."""
    offers = weights[book.bidders] * book.amounts
    prices = cutoff(book, offers)
    if book.supply is not None:  # an offer above the cutoff has a unit to itself
        is_above = offers > prices[book.goods]
        units_at_cutoff = book.supply - book.by_good(is_above.astype(float))
        prices = np.append(prices * units_at_cutoff, offers[is_above])
    below_one = weights < 1
    budget_terms = (1 - weights[below_one]) * book.budgets[below_one]
    return math.fsum(np.append(prices, budget_terms).tolist()) * (1 + 8 * ULP)


@dataclass
class _Problem:
    """A book of lots, and the best answer so far that missed the aim.

    It has `rough_weights` if it is what is left of a book that was cooled until its sated buyers showed.
    """

    book: Book
    solver: str
    clock: Clock
    rough_weights: Floats | None = None
    imprecise: Pacing | None = None

    @property
    def may_have_sated(self) -> bool:
        return self.rough_weights is None

    def solve(self) -> Pacing:
        found = first_answer(_ROUTES, self)
        assert found is not None, "the last route always answers"
        return found

    def solve_without(self, sated: Sated | None, rough_weights: Floats | None = None) -> Pacing | None:
        """Solves the market of the other buyers, if enough are sated for that to pay."""
        if sated is None or np.mean(sated.buyers[self.book.bidders]) <= _SATED_BIDS:
            return None
        weights_of_rest = None if rough_weights is None else rough_weights[~sated.buyers]

        def solve_rest(rest: Book) -> Pacing:
            return _Problem(rest, self.solver, self.clock, weights_of_rest).solve()

        return solved_without(self.book, sated, solve_rest)

    def gap(self, found: Pacing) -> float:
        return 1 - float(self.book.welfare(found.shares).sum()) / dual_bound(self.book, found.multipliers)


def _by_peeling(problem: _Problem) -> Pacing | None:
    return problem.solve_without(by_peeling(problem.book))


def _by_cooling(problem: _Problem) -> Pacing | None:
    """Cools, solves the pieces with cycles, and pivots. Sated buyers are set aside as soon as they show."""
    book, solver, clock = problem.book, problem.solver, problem.clock
    caps = spending_caps(book)

    def demand_at(temperature: float, weights: Floats) -> Demand:
        if temperature > _WARM:
            return Demand(_WARM_MONEY * caps, caps)
        falling = min(_COOL_MONEY, temperature / _TEMPERATURES_A_MONEY)
        if not problem.may_have_sated:  # so a low weight is real, and more money would distort it
            return Demand(falling * weights * caps, caps)
        return Demand(np.where(weights < LOW_WEIGHT, _COOL_MONEY, falling) * caps, caps)

    def solve_piece(piece: Book, weights: Floats) -> Pacing:
        return Pacing(weights, _linear_solution(piece, solver, clock).shares)

    guess = first_guess(book, caps) if problem.rough_weights is None else problem.rough_weights
    for stage in stages(book, guess, demand_at, clock, _COLDEST, is_guess_close=not problem.may_have_sated):
        may_be_sated = stage.found.multipliers < LOW_WEIGHT
        if problem.may_have_sated and np.mean(may_be_sated) >= _SATED_BUYERS:
            found = problem.solve_without(by_outbidding(book, stage.rough()), stage.found.multipliers)
            if found is not None:
                return found
    rough = with_cycles_solved(book, stage.rough(), solve_piece)
    found = pivoted(book, None, Demand(_PIVOTING_MONEY * caps, caps), rough, clock)
    if found is not None:
        weights = np.where(found.multipliers < _ZERO_WEIGHT, 0.0, found.multipliers.clip(0, 1))
        problem.imprecise = found = Pacing(weights, found.shares)
        if problem.gap(found) <= _AIM:
            return found
    progress("optimal welfare: the quick method lacked precision, so the solver gets all the bids")
    return None


def _by_linear_program(problem: _Problem) -> Pacing:
    book = problem.book
    if book.n_bids == 0:
        return Pacing(np.ones(book.n_buyers), np.zeros(0))
    solve = partial(_linear_solution, solver=problem.solver, clock=problem.clock)
    found = solved_on(book, np.ones(book.n_bids, bool), solve)
    return found if problem.imprecise is None else min(found, problem.imprecise, key=problem.gap)


def _linear_solution(book: Book, solver: str, clock: Clock) -> Pacing:
    """Gives cvxpy's allocation, made feasible, and the better of two ways to read weights off its duals."""
    program = build_welfare(book)
    options: dict[str, float | str] = {}
    if solver == "HIGHS":
        options = {**_HIGHS, "presolve": "off" if book.max_depth > _PRESOLVE_DEPTH else "on"}
    if not solve_convex(program.problem, solver, clock, **options):
        raise UndecidedError(f"{clock.reason} while computing the optimal welfare")
    shares = np.clip(np.asarray(program.allocation.value), 0.0, 1.0)
    shares /= np.maximum(book.by_good(shares) / book.units, 1.0)[book.goods]

    buyer_duals, prices = (
        np.maximum(row.dual_value, 0.0) * program.unit for row in program.problem.constraints
    )
    from_buyers = np.minimum(buyer_duals / spending_caps(book), 1.0)
    # The second reading is the largest weight that keeps her bids at or below the prices. A full bid may be
    # above.
    is_full = (book.units > 1)[book.goods] & (shares > _WHOLE_UNIT)
    from_prices = np.ones(book.n_buyers)
    np.minimum.at(from_prices, book.bidders, np.where(is_full, 1.0, prices[book.goods] / book.amounts))
    never_binds = book.budgets >= book.by_buyer(book.amounts)
    readings = [np.where(never_binds, 1.0, reading) for reading in (from_buyers, from_prices)]
    return Pacing(min(readings, key=partial(dual_bound, book)), shares)


_ROUTES: list[Route[_Problem, Pacing]] = [
    Route(
        "peeling", _by_peeling, when=lambda problem: problem.may_have_sated and problem.book.n_bids > SMALL
    ),
    Route("cooling", _by_cooling, when=lambda problem: problem.book.n_bids > SMALL),
    Route("linear program", _by_linear_program),
]
