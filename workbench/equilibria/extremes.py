"""The best and the worst throttling equilibria: the squeeze, then branch and bound, then a global solver."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.clock import Clock, announce
from workbench.equilibria.blas import one_thread
from workbench.equilibria.branching import AIM, BranchAndBound
from workbench.equilibria.climbing import objective_value
from workbench.equilibria.parts import Part, groups, linked_goods, part_of
from workbench.equilibria.results import CLOSED, relative_gap
from workbench.equilibria.squeeze import Box, squeeze, value_range
from workbench.equilibria.throttling import find_equilibrium
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.market.market import Market, book_of
from workbench.market.numbers import Floats
from workbench.payments.bounds import ULP, cost_bounds, rounding_slack
from workbench.programs.objectives import Objective

_QUICK_WITNESS = 100  # buyers; for more, checking an enclosure takes seconds
_SOLVER_BIDS = 20_000  # a larger model takes longer to build than a time limit allows


@dataclass(frozen=True, eq=False)
class Tree:
    """What the checker needs to replay a branch and bound."""

    passes: int
    searches: list[tuple[Part, BranchAndBound]]

    def draft(self, bits: int) -> dict[str, Any]:
        objective = self.searches[0][1].objective
        parts = [
            {"goods": part.goods.tolist(), "bound": _outward(search), "steps": search.steps()}
            for part, search in self.searches
        ]
        return {
            "type": "extreme",
            "objective": str(objective),
            "bits": bits,
            "passes": self.passes,
            "parts": parts,
        }


def _outward(search: BranchAndBound) -> float:
    return search.objective.sign * (search.bound + 4 * ULP * abs(search.bound))


@dataclass(frozen=True, eq=False)
class Extreme:
    theta: Floats
    bound: float
    optimality: str
    tree: Tree | None = None


def extreme_equilibrium(
    market: Market, second: bool, objective: Objective, clock: Clock, solver: str | None, seed: int
) -> Extreme:
    book, clock = book_of(market), clock.for_search()
    theta = find_equilibrium(book, second, clock, seed)
    box = squeeze(book, second, clock.share(0.5, at_least=1.0))
    lower, upper = value_range(book, box, second and objective.revenue, rounding_slack(book))
    value = objective_value(book, theta, Objective(objective.maximize, second and objective.revenue))
    bound, gap = upper if objective.maximize else lower, relative_gap(min(lower, value), max(upper, value))
    if gap <= AIM or not second or clock.expired:
        # Some equilibrium exists, so bounds that meet from both sides need no witness.
        return Extreme(theta, bound, "proved" if gap <= CLOSED else "bounded")
    tree = Tree(box.passes, _searches(book, box, objective, theta))
    with one_thread():
        return _Contest(market, box, tree, theta, clock, solver).decide(has_witness=gap <= CLOSED)


def _searches(book: Book, box: Box, objective: Objective, theta: Floats) -> list[tuple[Part, BranchAndBound]]:
    shared = cost_bounds(book, box.low, box.high, objective.revenue, rounding_slack(book))[1] <= book.budgets
    labels = linked_goods(book, ~shared[book.bidders])
    wide = (box.low < box.high * (1 - AIM / 100)) & ~shared
    labels[~np.isin(labels, labels[book.goods[wide[book.bidders]]])] = -1  # all that is settled is one part
    low, high = np.where(shared, 1.0, box.low), np.where(shared, 1.0, box.high)
    parts = [part_of(book, goods, shared) for goods in groups(labels)]
    return [
        (p, BranchAndBound(p.book, Box(low[p.buyers], high[p.buyers]), objective, theta[p.buyers]))
        for p in parts
    ]


class _Contest:
    """Shares the time between the rigorous search and the solver."""

    def __init__(
        self, market: Market, box: Box, tree: Tree, theta: Floats, clock: Clock, solver: str | None
    ) -> None:
        self._market, self._box, self._tree, self._theta = market, box, tree, theta.copy()
        self._clock, self._solver = clock, solver or "scip"
        self._searches = [search for _, search in tree.searches]
        self._objective = self._searches[0].objective
        self._solver_bounds: dict[BranchAndBound, float] = {}

    def decide(self, has_witness: bool) -> Extreme:
        clock = self._clock
        with clock.keeping_results():
            self._branch(clock.share(0.15, at_most=3.0))
            if not self._meets(self._rigorous_bound()):
                self._ask_solver(self._unfinished(), clock.share(0.7))
                self._branch(clock.share(at_most=1.0) if self._meets(self._best_bound()) else clock)
            if self._meets(self._rigorous_bound()):
                if has_witness or self._witness():
                    return self._result(self._rigorous_bound(), "proved")
                self._ask_solver([s for s in self._searches if s not in self._solver_bounds], clock)
        by_solver = self._solver_bounds and self._meets(self._best_bound())
        return self._result(self._best_bound(), "solver" if by_solver else "bounded")

    def _unfinished(self) -> list[BranchAndBound]:
        return [search for search in self._searches if not search.finished]

    def _score(self) -> float:
        return math.fsum(search.score for search in self._searches)

    def _rigorous_bound(self) -> float:
        total = math.fsum(search.bound for search in self._searches)
        return total + 2 * ULP * abs(total)

    def _best_bound(self) -> float:
        """A solver's bound counts only while no known equilibrium beats it."""
        claims = ((self._solver_bounds.get(search, math.inf), search) for search in self._searches)
        return math.fsum(
            min(claim, s.bound) if claim >= s.score - CLOSED * abs(s.score) else s.bound
            for claim, s in claims
        )

    def _meets(self, bound: float) -> bool:
        return relative_gap(self._score(), bound) <= CLOSED

    def _equilibrium(self) -> Floats:
        for part, search in self._tree.searches:
            self._theta[part.buyers] = search.theta
        return self._theta

    def _result(self, bound: float, optimality: str) -> Extreme:
        return Extreme(
            self._equilibrium(),
            self._objective.sign * bound,
            optimality,
            self._tree if optimality == "proved" else None,
        )

    def _branch(self, clock: Clock) -> None:
        for _ in range(2):  # what one part leaves of its time goes to the others
            searches = self._unfinished()
            for done, search in enumerate(searches):
                search.run(clock.share(1 / (len(searches) - done)))

    def _witness(self) -> bool:
        """Whether an exact equilibrium provably has the value that the floats found."""
        from workbench.equilibria.exact.drafting import Drafter, read_text
        from workbench.equilibria.exact.enclosing import existence_proof

        if self._market.n_buyers > _QUICK_WITNESS and self._all_agree():
            return True
        if self._market.n_bids <= 10 * _SOLVER_BIDS:
            with suppress(UndecidedError):
                proof = existence_proof(
                    Drafter(self._market),
                    self._equilibrium(),
                    True,
                    self._clock.share(at_least=2.0, at_most=10.0),
                    exact_first=False,
                )
                ends = proof["revenue" if self._objective.revenue else "liquid_welfare"]
                return all(
                    relative_gap(float(read_text(end)), abs(self._rigorous_bound())) <= CLOSED for end in ends
                )
        return False

    def _all_agree(self) -> bool:
        """Whether the bound from the other side meets too. Some equilibrium exists, so that is enough."""
        opposite = Objective(not self._objective.maximize, self._objective.revenue)
        clock = self._clock.share(0.5, at_least=1.0, at_most=20.0)
        searches = [s for _, s in _searches(book_of(self._market), self._box, opposite, self._equilibrium())]
        for search in searches:
            search.run(clock)
        return relative_gap(-math.fsum(search.bound for search in searches), self._rigorous_bound()) <= CLOSED

    def _ask_solver(self, searches: list[BranchAndBound], clock: Clock) -> None:
        from workbench.programs.solvers import solve_model
        from workbench.programs.throttling import build_throttling, require_value

        for done, search in enumerate(searches):
            if clock.expired or not 0 < search.book.n_bids <= _SOLVER_BIDS:
                continue
            announce(
                "%s: %s takes %d buyers, from a value of %.9g",
                self._objective,
                self._solver,
                search.book.n_buyers,
                abs(search.score),
            )
            box = search.remaining()  # widened, as a solver's tolerances can make a tight box look empty
            low, high = (
                np.where(box.low == 1, 1.0, box.low * (1 - 1e-6)),
                np.minimum(1.0, box.high * (1 + 1e-6)),
            )
            model = build_throttling(search.book, low, high, self._objective)
            require_value(model, self._objective, abs(search.score))
            report = solve_model(model, self._solver, clock.share(1 / (len(searches) - done)))
            if report.loaded:
                search.offer(np.array([model.theta[i].value for i in model.theta], dtype=float), Clock(1.0))
            if report.bound is not None:
                self._solver_bounds[search] = self._objective.sign * report.bound * model.unit
