"""Judges a user's own parameters: certifies an equilibrium beside them, or proves that there is none.

How far off they may be, their *reach*, follows from the kind of proof that is asked. Every method takes the
same three steps:

1. If the parameters meet the conditions exactly as given, certify them.
2. If no point within reach can meet the conditions, refute them. That is shown in exact arithmetic, or with
   outward rounding.
3. Otherwise look for an equilibrium within reach, and certify that. If none is found, nothing is claimed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from workbench.auctions.boxes import cost_bounds, rounding_slack
from workbench.auctions.lots import Lots
from workbench.auctions.mixed import Profile
from workbench.auctions.pacing import Pacing
from workbench.auctions.rule import Rule
from workbench.certificates.allocations import near_pacing_draft, pacing_proof
from workbench.certificates.approximate import approximate_draft
from workbench.certificates.proving import Prover, Strength
from workbench.choices import Method
from workbench.clock import Clock
from workbench.equilibria.drafting import Proof, intervals_of
from workbench.equilibria.lotteries import Fit
from workbench.equilibria.mixed.attempts import TOLERANCE as MIXED_TOLERANCE
from workbench.equilibria.mixed.chances import Candidate, Fitted, fitting_draws, fitting_shares
from workbench.equilibria.mixed.exact import Solution
from workbench.equilibria.mixed.face import polished
from workbench.equilibria.pacing.allocation import allocate
from workbench.equilibria.pacing.second_price.face import Proposal, exact_on_face
from workbench.equilibria.pacing.solving import exact_pacing
from workbench.equilibria.parts import Auctions
from workbench.equilibria.solving import solve_within
from workbench.equilibria.throttling.anchoring import anchored
from workbench.equilibria.throttling.exact.candidate import GivenParameters
from workbench.equilibria.throttling.exact.draft import ExactDraft
from workbench.equilibria.throttling.newton import polish
from workbench.equilibria.throttling.outcome import evaluate
from workbench.equilibria.throttling.violations import PlainJudge, Violation, violations_of
from workbench.errors import InputError, RefutedError, UndecidedError
from workbench.market.market import Market, book_of, stored
from workbench.numerics.anderson import TOLERANCE
from workbench.numerics.arrays import Floats, Mask
from workbench.numerics.decimals import exact_text
from workbench.numerics.scalars import Reals
from workbench.programs.second_price_pacing import second_price_lots

_ROUNDED_REACH = Fraction(1, 10**3)  # with digits, for parameters as a paper prints them
_FLOAT_REACH = Fraction(1, 10**9)  # otherwise, for parameters that were computed in floats
# Ties are read at each of these distances in turn. The smallest tell near-ties from ties.
_DISTANCES = [Fraction(1, 10**k) for k in (15, 12, 9, 6, 4, 3)]
_CLOSE_BY = "; a true equilibrium is close by, which --digits N encloses"


@dataclass(frozen=True)
class Trial:
    """A candidate's market and auction, the kind of proof that is asked, and the time for it."""

    prover: Prover
    rule: Rule
    strength: Strength
    clock: Clock

    @property
    def market(self) -> Market:
        return self.prover.market

    @property
    def delta(self) -> Fraction:
        return self.strength.delta or Fraction(0)

    @property
    def reach(self) -> Fraction:
        if self.strength.exact:
            return Fraction(0)
        return _ROUNDED_REACH if self.strength.digits else _FLOAT_REACH

    def judge(self, parameters: Sequence[Any], method: Method) -> Proof:
        """Gives the proof, or raises RefutedError or UndecidedError."""
        if method == "throttling":
            return _throttling(self, list(parameters))
        if not all(isinstance(value, Fraction) for value in parameters):
            if method == "pacing":
                raise InputError("pacing multipliers must be rational")
            if self.strength.exact:
                raise UndecidedError(
                    "a mix is judged as given only in fractions; --digits N encloses one beside it"
                )
            parameters = [Fraction(repr(float(value))) for value in parameters]
        if method == "pacing" and not self.rule.second_price:
            return _first_price_pacing(self, parameters)
        return _WithTies(self, parameters, method).judge()


def _refute(violations: Sequence[Violation], hint: str = "") -> NoReturn:
    more = f" ({len(violations):,} buyers fail in all)" if len(violations) > 1 else ""
    raise RefutedError(f"{violations[0].condition}: {violations[0].message}{more}{hint}", tuple(violations))


def _leave_undecided(trial: Trial, violations: Sequence[Violation], hint: str = "") -> NoReturn:
    as_given = f"; exactly as given, {violations[0].message}" if violations else ""
    raise UndecidedError(
        f"no equilibrium within {float(trial.reach):g} of these parameters was found, and none was ruled out"
        f"{as_given}{hint}"
    )


def _solvers_own(trial: Trial, method: Method, rough: Floats) -> Proof | None:
    """Proves the equilibrium that `solve` finds, if it is within reach of these parameters."""
    with suppress(UndecidedError):
        found = solve_within(trial.market, trial.rule.auction, method, "any", trial.clock.share(0.5))
        # A mix that is only `approximate` still gets a proof, which then states its δ.
        is_usable = not found.approximate if method == "throttling" else not found.delta
        if is_usable and np.abs(found.parameters - rough).max() <= trial.reach:
            return trial.prover.equilibrium(found, trial.strength, trial.clock)
    return None


def _throttling(trial: Trial, theta: list[Any]) -> Proof:
    market, prover = trial.market, trial.prover
    rule, strength, clock = trial.rule, trial.strength, trial.clock
    is_rational = isinstance(theta[0], Fraction)
    given = None if is_rational else GivenParameters.of(market, theta, clock)
    if is_rational and not strength.digits:
        if strength.delta:
            draft = approximate_draft(prover, list(map(exact_text, theta)), rule, strength.delta)
        else:
            draft = ExactDraft.rational(theta).proof(prover, rule)
        if proof := prover.attempt(draft):
            return proof
    if given and not (strength.digits or strength.delta) and not violations_of(market, given, rule):
        return prover.insist(given.draft(rule, clock).proof(prover, rule))

    rough = given.floats if given else np.array(theta, float)
    polished_theta, residual = polish(book_of(market), rough, rule, clock)
    nearest = anchored(market, polished_theta, rule, clock) if residual <= TOLERANCE else None
    distance = math.inf if nearest is None else np.abs(nearest - rough).max()
    if nearest is not None and distance <= trial.reach and not strength.exact:
        return prover.throttling(nearest, rule, strength, clock)

    violations = evaluate(market.with_methods(None), theta, rule.auction).violations(trial.delta)
    if not violations:
        if is_rational and not strength.digits:
            raise UndecidedError(f"the parameters meet the conditions, but {prover.objection}")
        return prover.throttling(rough, rule, strength, clock)
    hint = _CLOSE_BY if distance < _ROUNDED_REACH else ""
    # Where floats see an equilibrium that is none, `anchored` has solved the equations exactly.
    is_mirage = nearest is not None and np.abs(polished_theta - rough).max() <= trial.reach
    if strength.exact or (is_mirage and not strength.delta) or _fails_all_around(trial, rough):
        _refute(violations, hint)
    # Rounding can put the parameters on a kink, from which Newton's method does not find its way back.
    if proof := _solvers_own(trial, "throttling", rough):
        return proof
    _leave_undecided(trial, violations, hint)


def _fails_all_around(trial: Trial, theta: Floats) -> bool:
    """Says whether some throttler's condition fails at every point within reach."""
    book, near = book_of(trial.market), float(1 - trial.delta)
    slack = rounding_slack(book)
    radius = float(trial.reach) + slack
    low, high = (theta - radius).clip(0, 1), (theta + radius).clip(0, 1)
    least, most = cost_bounds(book, low, high, trial.rule, 2 * slack)
    overspends = low * least > book.budgets
    is_held_back = (high < near - slack) & (high * most < near * book.budgets)
    return bool(np.any(overspends | is_held_back))


def _first_price_pacing(trial: Trial, alpha: Sequence[Fraction]) -> Proof:
    """The multipliers are unique, so a candidate is compared with the true ones."""
    market, rule, lots = trial.market, trial.rule, Lots.of(trial.market)
    multipliers = lots.with_seller(np.array(alpha, object))
    try:
        return pacing_proof(trial.prover, Pacing(multipliers, allocate(lots, multipliers, rule).shares), rule)
    except RefutedError as error:
        refutation = error
    true = exact_pacing(solve_within(market, "first", "pacing", "any", trial.clock), trial.clock)
    distances = np.abs(true.multipliers - multipliers)
    if np.all(distances <= trial.reach + trial.delta * true.multipliers):
        return pacing_proof(trial.prover, true, rule)
    _refute(refutation.violations, _CLOSE_BY if distances.max() < _ROUNDED_REACH else "")


class _WithTies:
    """A candidate for a mix or for second-price pacing, whose ties must be broken for it."""

    def __init__(self, trial: Trial, parameters: Sequence[Fraction], method: Method) -> None:
        self._trial = trial
        self._parameters = parameters
        self._method = method
        market = trial.market
        self._lots = second_price_lots(market) if method == "pacing" else None
        own_methods = stored(market).paces
        self._paces: Mask = (
            np.ones(market.n_buyers, bool) if self._lots or own_methods is None else own_methods
        )

    def judge(self) -> Proof:
        trial, parameters = self._trial, self._parameters
        as_given = self._fitted(Candidate(parameters, parameters, trial.delta))
        if as_given.fit is Fit.FOUND:
            return self._proof_as_given(as_given)
        all_around = as_given
        if trial.reach:
            all_around = self._fitted(Candidate.around(parameters, trial.reach, trial.delta))
        if all_around.fit is Fit.IMPOSSIBLE:
            _refute(self._violations(as_given))
        fallback = None
        for proof in self._equilibria_nearby() if trial.reach else ():
            sides = zip(intervals_of(proof), parameters, strict=True)
            if "delta" in proof and not trial.delta:  # other ties may still give an exact equilibrium
                fallback = fallback or proof
            # A δ-approximate proof has moved a little from the equilibrium, which was within reach.
            elif "delta" in proof or all(abs(low - value) <= 2 * trial.reach for (low, _), value in sides):
                return proof
        if fallback is not None:
            return fallback
        _leave_undecided(trial, self._violations(as_given) if as_given.fit is Fit.IMPOSSIBLE else ())

    def _fitted(self, candidate: Candidate) -> Fitted:
        trial = self._trial
        if not (self._lots and candidate.delta):
            return fitting_draws(trial.market, self._paces, trial.rule, candidate, trial.clock)
        approximate = fitting_shares(trial.market, candidate, trial.clock)
        if approximate.fit is Fit.FOUND or self._lots.seller is None:
            return approximate
        # An exact equilibrium may leave some of a good unsold at its reserve, which no approximate one does.
        exact = self._fitted(Candidate(candidate.low, candidate.high))
        return approximate if exact.fit is Fit.IMPOSSIBLE else exact

    def _proof_as_given(self, fitted: Fitted) -> Proof:
        trial, lots = self._trial, self._lots
        delta = {"delta": exact_text(trial.delta)} if trial.delta else {}
        if lots is None:
            draft = Solution.rational(self._parameters, fitted.draws).draft(trial.prover, trial.rule)
            return trial.prover.insist(draft | delta)
        multipliers = lots.with_seller(np.array(self._parameters, object))
        with suppress(RefutedError):
            return self._selling_most(lots, multipliers)
        point = Pacing(multipliers, self._shares(lots, fitted))
        return trial.prover.insist(near_pacing_draft(lots, point, trial.delta))

    def _selling_most(self, lots: Lots, multipliers: Reals) -> Proof:
        rule = self._trial.rule
        return pacing_proof(
            self._trial.prover, Pacing(multipliers, allocate(lots, multipliers, rule).shares), rule
        )

    @staticmethod
    def _shares(lots: Lots, fitted: Fitted) -> Reals:
        """Turns the chances of draws into shares of the lots, in fractions."""
        book = lots.book
        goods = book.goods if lots.goods is None else lots.goods[book.goods]
        chances = {
            (draw.good, lots.seller if draw.leader is None else draw.leader): draw.chance
            for draw in fitted.draws
        }
        bids = zip(goods.tolist(), book.bidders.tolist(), strict=True)
        return np.array([chances.get(bid, Fraction(0)) for bid in bids], object)

    def _violations(self, fitted: Fitted) -> tuple[Violation, ...]:
        market, rule = self._trial.market, self._trial.rule
        spend = [
            fitted.used[i] * budget if i in fitted.used else 0 for i, budget in enumerate(market.budgets)
        ]
        judge = PlainJudge(market, list(self._parameters), {rule: spend}, Fraction)
        return violations_of(market, judge, rule, self._trial.delta, self._paces, fitted.unserved)

    def _equilibria_nearby(self) -> Iterator[Proof]:
        """Proves equilibria with the ties that the candidate nearly has, and last the solver's own."""
        trial = self._trial
        rough = np.array(self._parameters, float)
        for distance in (distance for distance in _DISTANCES if distance <= trial.reach):
            fitted = self._fitted(Candidate.around(self._parameters, distance))
            if fitted.fit is not Fit.IMPOSSIBLE:
                with suppress(UndecidedError):
                    yield from self._with_these_ties(rough, fitted, float(distance))
        if proof := _solvers_own(trial, self._method, rough):
            yield proof

    def _with_these_ties(self, rough: Floats, fitted: Fitted, distance: float) -> Iterator[Proof]:
        trial, lots = self._trial, self._lots
        rough = rough.clip(distance / 2)  # a parameter may have been rounded to zero
        relative_distance = min(0.1, 3 * distance / rough.min())
        if lots is None:
            auctions = Auctions(book_of(trial.market), trial.rule, self._paces)
            for tolerance in (3 * distance, relative_distance):
                sharp = polished(auctions, Profile.of(rough.tolist(), fitted.draws), tolerance)
                moved = np.abs(sharp.profile.parameters - rough).max()
                if sharp.residual <= MIXED_TOLERANCE and moved <= trial.reach:
                    yield trial.prover.mixed(sharp.profile, trial.rule, trial.strength, trial.clock)
            return
        leading = self._shares(lots, fitted) > 0
        multipliers = lots.with_seller(rough)
        for is_paced in (multipliers < 1, multipliers < 1 - distance):
            proposal = Proposal(
                multipliers, leading, is_paced, reach=max(relative_distance, float(_FLOAT_REACH))
            )
            if found := exact_on_face(lots, proposal, trial.clock):
                yield self._selling_most(lots, found.multipliers)
