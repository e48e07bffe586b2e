"""From the exact solution at one sample to formulas, and the places at which they may stop holding.

1. Solve the market at the sample, with a proof, for each part of the claim.
2. Turn pacing and the optimal welfare into rational functions, which the checker accepts (`allocations`).
3. Turn each throttling equilibrium into equations (`equations`, `continua`), and those into a branch for
   each parameter and total (`elimination`).
4. All along, note each polynomial in the symbol whose sign was relied on. The formulas hold from the sample
   up to the nearest roots of those.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import sympy
from flint import fmpq_mpoly, fmpz_poly

from workbench.auctions.rule import Rule
from workbench.certificates.proving import Prover, Strength
from workbench.checker.arithmetic.functions import Function
from workbench.checker.arithmetic.polynomials import Polynomial
from workbench.checker.grammar import Quantity
from workbench.checker.proofs.family_piece import PieceMarket
from workbench.checker.rules.family_claims import EXACTLY, FamilyClaim, part_of
from workbench.checker.syntax import MalformedError
from workbench.equilibria.attaining import attaining
from workbench.equilibria.drafting import Proof, intervals_of
from workbench.equilibria.welfare import best_allocation
from workbench.errors import UndecidedError
from workbench.families.algebra import Algebra
from workbench.families.allocations import Allocations
from workbench.families.branches import ONE, UNDEFINED, ZERO, Branch
from workbench.families.continua import Objective, singled_out
from workbench.families.elimination import AT_A_CUT, DIGITS, FIRST_UNKNOWN, System
from workbench.families.entries import Entries, as_flint, checking, signs_at
from workbench.families.equations import BudgetEquations, equations_at, in_ring
from workbench.families.factoring import ring_of
from workbench.families.formulas import formula_of
from workbench.families.lifted import Lifted, Part, orders_of
from workbench.families.questions import can_be_stated
from workbench.families.uniqueness import over_nothing, passes_to_close, uniqueness_keys
from workbench.numerics.algebraic import Root
from workbench.numerics.polynomials import listed

_SOLVER_SHARE = 0.4  # of the time that is left; the rest is for the proof and the elimination
_LEAST_SOLVER_SECONDS = 0.5  # with less, a solver may have no equilibrium at all
_SOLVER_SECONDS = 5.0  # for a second-price extreme; its formula is a bound however good the point is


@dataclass(frozen=True)
class _Quotient:
    top: fmpq_mpoly
    bottom: fmpq_mpoly


@dataclass(frozen=True)
class _Totals:
    """A part before the unknowns are eliminated."""

    parameters: list[_Quotient]
    measures: dict[str, _Quotient]  # revenue, welfare, and any other that the claim takes from this part


def lift(
    entries: Entries, asked: FamilyClaim, sample: Fraction, algebra: Algebra, stay_rational: bool = False
) -> Lifted:
    """Solves the market at a sample, and gives formulas that hold around it.

    With `stay_rational`, a rational point of a continuum is preferred to the very best one.

    Raises:
        UndecidedError: time ran out, the formulas are too large, or the sample happens to be a cut.
    """
    with checking(algebra.clock):
        return _Lifter(entries, asked, sample, algebra).run(stay_rational)


class _Lifter:
    """Lifts one sample. It collects in `_watched` each polynomial whose sign the formulas rely on."""

    def __init__(self, entries: Entries, asked: FamilyClaim, sample: Fraction, algebra: Algebra) -> None:
        self._entries = entries
        self._asked = asked
        self._sample = sample
        self._algebra = algebra
        self._clock = algebra.clock
        self._watched: list[fmpz_poly] = []
        self._signs = signs_at(Root.of(sample))
        # The same markets twice. Drafts are made on the quiet ones. The checker runs on the watching ones, so
        # that only the comparisons which a proof needs can end the span.
        self._quiet = entries.piece_markets(self._signs)
        self._watching = entries.piece_markets(self._watch)
        whens = {quantity.is_after for quantity in asked.quantities}
        self._provers = {is_after: Prover(entries.market_at(sample, is_after)) for is_after in whens}
        # The variables are x, y, and then a θ for each buyer in each throttling part.
        self._unknowns: dict[str, slice] = {}
        count = FIRST_UNKNOWN
        for name, quantity in asked.parts.items():
            if quantity.method == "throttling":
                buyers = len(self._quiet.market_of(quantity).game.budgets)
                self._unknowns[name] = slice(count, count + buyers)
                count += buyers
        self._ring = ring_of(count)

    def _watch(self, f: Polynomial) -> int:
        if len(f) > 1:
            self._watched.append(as_flint(f))
        return self._signs(f)

    def run(self, stay_rational: bool) -> Lifted:
        """Takes the steps at the top of this file."""
        asked = self._asked
        allocations = {name: self._allocation(name) for name in asked.parts if name not in self._unknowns}
        equilibria = {name: self._equilibrium(name, stay_rational) for name in self._unknowns}
        system = System(
            [equation for found in equilibria.values() for equation in found.equations],
            {k: ball for found in equilibria.values() for k, ball in found.solution.items()},
            self._ring.nvars(),
            self._sample,
            self._algebra,
        )
        totals = {name: self._allocation_totals(name, proof) for name, proof in allocations.items()}
        totals |= {name: self._equilibrium_totals(name, found, system) for name, found in equilibria.items()}
        parts = {name: self._part(totals[name], system) for name in asked.parts}
        theta = {name: [system.branch(t) for t in found.parameters] for name, found in equilibria.items()}
        uniqueness = self._uniqueness(allocations, theta)

        quotients = [totals[part_of(quantity)].measures[quantity.measure] for quantity in asked.quantities]
        measures = [system.branch(each.top, each.bottom) for each in quotients]
        for measure in measures:
            self._watched += measure.singular(self._algebra)
        says_something = can_be_stated(asked, uniqueness)
        is_exact = asked.strength(uniqueness) == EXACTLY
        proof = None
        if measures[1:] == [ZERO]:  # The claim is a ratio, and its denominator is 0 all over the span.
            ratio = over_nothing(asked, measures[0], uniqueness)
            says_something = is_exact = ratio is not None
            branch = ratio or UNDEFINED
        else:
            branch = self._claimed(quotients, measures, system)
            if says_something and all(_are_rational(each) for each in theta.values()):
                proof = self._proof(allocations | uniqueness, theta, branch)
        formula = self._formula(branch)
        cuts = self._algebra.real_roots(self._watched)
        if Root.of(self._sample) in cuts:
            raise UndecidedError(AT_A_CUT)
        return Lifted(
            branch=branch,
            formula=formula,
            is_exact=is_exact,
            says_something=says_something,
            measures=measures,
            parts=parts,
            orders=orders_of(asked, self._quiet),
            allocations=allocations,
            uniqueness=uniqueness,
            proof=proof,
            cuts=cuts,
            singular=self._algebra.real_roots(branch.singular(self._algebra)),
        )

    def _allocation(self, name: str) -> Proof:
        """The proof of pacing or of the optimal welfare, in formulas."""
        quantity = self._asked.parts[name]
        prover, clock = self._provers[quantity.is_after], self._clock
        follower = Allocations(self._quiet.market_of(quantity), self._entries.symbol, self._sample, clock)
        if quantity.method == "optimum":
            return follower.welfare(prover.welfare(best_allocation(prover.market, clock), clock))
        # A family's pacing part must earn the most. Without reserves, every equilibrium does.
        followed = quantity._replace(end="") if prover.game.reserves else quantity
        found = attaining(prover.market, followed, self._asked.buyer, clock)
        return follower.pacing(prover.equilibrium(found, Strength(), clock))

    def _equilibrium(self, name: str, stay_rational: bool) -> BudgetEquations:
        """Solves for one throttling equilibrium, encloses it, and writes equations that fix it."""
        quantity = self._asked.parts[name]
        prover, clock = self._provers[quantity.is_after], self._clock
        clock.check("solving a sample")
        search = clock.share(_SOLVER_SHARE, at_least=_LEAST_SOLVER_SECONDS, at_most=_SOLVER_SECONDS)
        result = attaining(prover.market, quantity, self._asked.buyer, search)
        box = intervals_of(prover.equilibrium(result, Strength(digits=DIGITS), clock))
        unknowns = list(self._ring.gens()[self._unknowns[name]])
        game, rule = self._quiet.market_of(quantity).game, Rule(result.auction)
        found = equations_at(game, rule, box, unknowns, self._sample, clock)
        if not rule.second_price:
            return found
        objective = Objective(quantity, self._buyer_of(quantity))
        return singled_out(found, objective, self._sample, stay_rational, clock)

    def _buyer_of(self, quantity: Quantity) -> int | None:
        return self._quiet.market_of(quantity).buyer(self._asked.buyer) if quantity.is_of_buyer else None

    def _measured_on(self, name: str) -> list[Quantity]:
        """The quantities that are wanted of a part: the two that a result shows, and those of the claim."""
        shown = [self._asked.parts[name]._replace(measure=measure) for measure in ("revenue", "welfare")]
        return shown + [quantity for quantity in self._asked.quantities if part_of(quantity) == name]

    def _allocation_totals(self, name: str, proof: Proof) -> _Totals:
        """The totals of pacing or of the best allocation, as the checker finds them."""

        def quotient(value: Function | Fraction) -> _Quotient:
            f = market.parse(0) + value
            return _Quotient(in_ring(as_flint(f.top), self._ring), in_ring(as_flint(f.bottom), self._ring))

        market = self._watching.market_of(self._asked.parts[name])
        totals = market.part(self._asked.parts[name], proof)
        parameters = market.read(proof.get("parameters", []), "parameters")
        measures = {
            each.measure: quotient(market.measure(each, self._asked.buyer, totals))
            for each in self._measured_on(name)
        }
        return _Totals(list(map(quotient, parameters)), measures)

    def _equilibrium_totals(self, name: str, found: BudgetEquations, system: System) -> _Totals:
        """The totals of an equilibrium. It notes where a θ reaches 1, or a cost or a value a budget.

        A gap may be 0 for every x. One that is 0 at the sample alone makes the sample a cut.
        """
        room = [1 - theta for theta in found.parameters]
        for gap in (*room, *found.money_left, *found.caps):
            branch = system.branch(gap)
            if branch != ZERO and system.value(gap).contains(0):
                raise UndecidedError(AT_A_CUT)
            self._watched.append(branch.reaching(Fraction(0)))
        if any(system.value(gap) < 0 for gap in (*room, *found.money_left)):
            raise UndecidedError(AT_A_CUT)
        balls = found.balls(self._sample)
        measures = {}
        for each in self._measured_on(name):
            top = found.measure(each.measure, self._buyer_of(each), balls, self._clock)
            measures[each.measure] = _Quotient(top, found.unit)
        return _Totals([_Quotient(theta, self._ring.constant(1)) for theta in found.parameters], measures)

    def _part(self, totals: _Totals, system: System) -> Part:
        def formula(quotient: _Quotient) -> sympy.Expr:
            return self._formula(system.branch(quotient.top, quotient.bottom))

        revenue, welfare = totals.measures["revenue"], totals.measures["welfare"]
        return Part(tuple(map(formula, totals.parameters)), formula(revenue), formula(welfare))

    def _formula(self, branch: Branch) -> sympy.Expr:
        formula = formula_of(branch, sympy.Symbol(self._entries.symbol), self._sample, self._algebra)
        self._watched += branch.singular(self._algebra)
        return formula

    @staticmethod
    def _claimed(quotients: list[_Quotient], measures: list[Branch], system: System) -> Branch:
        """The claim: the one measure, or the first over the second."""
        if len(measures) == 1:
            return measures[0]
        if measures[0] == measures[1]:  # as at both ends of a spread; eliminating would square the degree
            return ONE
        above, below = quotients
        return system.branch(above.top * below.bottom, above.bottom * below.top)

    def _uniqueness(self, allocations: Proof, theta: dict[str, list[Branch]]) -> Proof:
        """Gives those of the keys `passes` and `settled` that can be shown to hold around the sample."""
        asked = self._asked
        passes = None
        # Passes end at rational functions, if they end at all.
        if all(_are_rational(theta[name]) for name, part in asked.parts.items() if part.auction == "second"):
            at_sample = self._entries.frozen_at(self._sample).piece_markets(self._signs)
            passes = passes_to_close(asked, at_sample, self._watching)
        return uniqueness_keys(asked, self._watching, allocations, passes)

    def _proof(self, others: Proof, theta: dict[str, list[Branch]], branch: Branch) -> Proof | None:
        """The piece of a certificate, or None if a formula is longer than a certificate allows."""
        market, symbol = self._quiet.before, self._entries.symbol
        proof = dict(others)
        for name, branches in theta.items():
            proof[name] = [_written(each, market, symbol) for each in branches]
        proof["formula"] = _written(branch, market, symbol)
        with suppress(MalformedError):
            self._watching.check(self._asked, proof)
            return proof
        return None


def _are_rational(branches: list[Branch]) -> bool:
    return all(branch.degree == 1 for branch in branches)


def _written(branch: Branch, market: PieceMarket, symbol: str) -> str:
    """A rational branch as the text of a certificate."""
    constant, slope = branch.coefficients  # constant + slope·y = 0
    return Function(listed(-constant), listed(slope), market.parse(0).signs).written(symbol)
