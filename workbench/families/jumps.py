"""The claimed quantity at a cut, rational or not, where it can differ from both neighbours.

1. A neighbour's equilibrium *carries over* to the cut if the bids are in the same order there, because the
   equilibrium conditions are closed. It does so too if the checker accepts its proof at the cut. If the
   neighbour is exact and carries over exactly, its limit is the value.
2. Otherwise bids tie, or there may be worse equilibria at the cut alone. Then take the family that keeps
   the cut's ties, and lift it right beside the cut. Its formulas carry over in the same way.
3. Of the values that carry over, an exact one is the answer. Failing that, the tightest is a bound.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import sympy

from workbench.checker.grammar import SHORT_FORMS, Quantity
from workbench.checker.proofs.family_piece import PieceMarket
from workbench.checker.rules.family_claims import AT_LEAST, EXACTLY, FamilyClaim
from workbench.checker.syntax import MalformedError, RefutedError
from workbench.clock import progress
from workbench.equilibria.drafting import Proof
from workbench.errors import UndecidedError
from workbench.families.algebra import Algebra
from workbench.families.allocations import without_empty_shares
from workbench.families.branches import UNDEFINED, ZERO
from workbench.families.covering import Span, lift_somewhere
from workbench.families.entries import Entries, as_flint, checking, signs_at
from workbench.families.lifted import Lifted, orders_of
from workbench.families.lifting import lift
from workbench.families.limits import Limit
from workbench.families.questions import NEITHER_SIDE, can_be_stated, side_of
from workbench.families.uniqueness import uniqueness_keys
from workbench.numerics.algebraic import INFINITY, Root

_MOST_CAPPED_SETS = 256  # all sets of up to eight buyers
_EVEN_SHARES = 8  # a cut may take so many times its even share of the time, as most take almost none
_ANEW_SHARE = 0.8  # of a cut's time, for solving it anew; the rest is for what the neighbours give
_MOST_APPROACHES = 20  # spans that are lifted on the way to a cut


class Sides(NamedTuple):
    """Something that is true or false for each of the two spans beside a cut."""

    before: bool
    after: bool


_NEITHER = Sides(False, False)


@dataclass(frozen=True)
class Joint:
    """What is known at the cut between two spans. It is undecided if `value` is None.

    Attributes:
        value: the claimed quantity there, or a bound on it unless `is_exact`.
        proof: the piece of a certificate that shows as much.
        closes: for the span before and the span after, whether what it states holds at the cut too.
        is_jump: whether the value differs from the limit of each neighbour that is decided.
        number: the value, worked out only if neither neighbour closes.
    """

    place: Root
    value: Limit | None = None
    is_exact: bool = False
    proof: Proof | None = None
    closes: Sides = _NEITHER
    is_jump: bool = False
    number: sympy.Expr | None = None
    reason: str | None = None


@dataclass(frozen=True)
class _Carried:
    """The value that some formulas give at the cut, and how strong that is there."""

    value: Limit
    is_exact: bool
    proof: Proof | None


def joints_between(entries: Entries, asked: FamilyClaim, spans: list[Span], algebra: Algebra) -> list[Joint]:
    """Finds the joint of each two neighbours. No cut may take so long that the later ones have no time."""
    wants_proof = all(span.lifted and span.lifted.proof for span in spans)
    joints = []
    for done, (before, after) in enumerate(pairwise(spans)):
        cuts_left = len(spans) - 1 - done
        turn = algebra.clock.share(min(1.0, _EVEN_SHARES / cuts_left))
        joint = Joint(after.low)
        if before.lifted or after.lifted:
            try:
                with checking(turn):
                    cut = _CutSolver(entries, asked, after.low, wants_proof, algebra.within(turn))
                    joint = cut.joint(before, after)
            except UndecidedError as error:
                joint = Joint(after.low, reason=str(error))
        joints.append(joint)
    return joints


class _CutSolver:
    """Finds the joint at one cut.

    With `wants_proof`, it goes on looking for a piece of a certificate even once the value is known.
    """

    def __init__(
        self, entries: Entries, asked: FamilyClaim, place: Root, wants_proof: bool, algebra: Algebra
    ) -> None:
        self._entries = entries
        self._asked = asked
        self._place = place
        self._wants_proof = wants_proof
        self._algebra = algebra
        self._markets = entries.piece_markets(signs_at(place))

    def joint(self, before: Span, after: Span) -> Joint:
        sides = [(before.lifted, before.at_high), (after.lifted, after.at_low)]
        from_sides = [self._carried(lifted, limit) if lifted and limit else None for lifted, limit in sides]
        carried = [each for each in from_sides if each]
        if not any(each.is_exact and (each.proof or not self._wants_proof) for each in carried):
            try:
                carried += self._solved_anew()
            except UndecidedError:
                if not carried:
                    raise
        if not carried:
            if self._asked.strength() is None:
                raise UndecidedError(NEITHER_SIDE)
            raise UndecidedError(f"no formula could be carried over to the cut at {self._place}")
        best = _best(carried, side_of(self._asked))
        agreeing, closing = [], []
        for (lifted, limit), own in zip(sides, from_sides, strict=True):
            agrees = limit is not None and self._agrees(limit, own, best)
            # An exact span cannot claim a cut at which only a bound is known.
            says_too_much = lifted is not None and lifted.is_exact and not best.is_exact
            agreeing.append(agrees)
            closing.append(agrees and not says_too_much)
        return Joint(
            self._place,
            best.value,
            best.is_exact,
            best.proof,
            closes=Sides(*closing),
            is_jump=not any(agreeing),
            number=None if any(closing) else best.value.number(self._algebra),
        )

    def _agrees(self, limit: Limit, own: _Carried | None, best: _Carried) -> bool:
        """Whether a neighbour's limit is the value at the cut. `own` is what the neighbour carries over.

        What carries over is right as it stands, so no exact comparison is needed unless it is too weak.
        """
        if own is not None and own.is_exact == best.is_exact:
            return limit.may_equal(best.value)
        return limit.equals(best.value, self._algebra)

    def _carried(self, lifted: Lifted, limit: Limit) -> _Carried | None:
        """What the formulas show at the cut, where they tend to `limit`. None if they do not carry over."""
        asked = self._asked
        allocations = self._adapted(lifted.allocations)
        if allocations is None:
            return None
        passes = lifted.uniqueness.get("passes")
        if passes is not None and not self._markets.are_closed(asked, passes):
            passes = None
        uniqueness = uniqueness_keys(asked, self._markets, allocations, passes)
        if lifted.measures[1:] == [ZERO]:  # The claim is a ratio, and its denominator is 0 beside the cut.
            # Whether a total is 0 depends on the order alone, and a buyer's measure also on the equilibrium.
            says_something = not asked.claim.is_of_buyer or uniqueness.keys() >= lifted.uniqueness.keys()
            is_exact = True
        else:
            says_something = can_be_stated(asked, uniqueness)
            is_exact = asked.strength(uniqueness) == EXACTLY
        if not (says_something and lifted.says_something):
            return None
        if proof := self._accepted(lifted, allocations | uniqueness):
            return _Carried(limit, is_exact, proof)
        if lifted.orders != orders_of(asked, self._markets):
            return None
        if self._is_zero_over_zero(lifted, limit):
            undefined = Limit.of(UNDEFINED, limit.end, limit.inner, self._algebra)
            return _Carried(undefined, True, None) if is_exact else None
        return _Carried(limit, is_exact, None)

    def _is_zero_over_zero(self, lifted: Lifted, limit: Limit) -> bool:
        """Tells whether the numerator and the denominator both tend to 0 at the cut.

        A buyer's value won can do so where a rival's θ reaches 1. The totals that a short name compares
        cannot, as long as the bids keep their order.
        """
        if (
            self._asked.claim.text in SHORT_FORMS
            or len(lifted.measures) == 1
            or lifted.measures == [ZERO] * 2
        ):
            return False
        sides = (Limit.of(measure, self._place, limit.inner, self._algebra) for measure in lifted.measures)
        return all(side.low <= 0 and side.exact(self._algebra) == Root.of(0) for side in sides)

    def _accepted(self, lifted: Lifted, adapted: Proof) -> Proof | None:
        """The proof of the formulas with some `adapted` entries, if the checker accepts it at the cut."""
        if lifted.proof is None:
            return None
        proof = {key: entry for key, entry in lifted.proof.items() if key not in lifted.uniqueness} | adapted
        with suppress(RefutedError, MalformedError):
            self._markets.check(self._asked, proof)
            return proof
        return None

    def _adapted(self, allocations: dict[str, Proof]) -> dict[str, Proof] | None:
        """Adapts pacing and the optimum to the cut. None if the claim cannot do without one that fails there.

        Without reserves their totals are continuous. With them, a new tie can raise the highest revenue of
        pacing, and it can always unsettle a buyer's spend.
        """
        adapted = dict(allocations)
        for name, part in allocations.items():
            quantity = self._asked.parts[name]
            market = self._markets.market_of(quantity)
            with suppress(RefutedError):
                adapted[name] = without_empty_shares(part, market)
            if quantity.method == "pacing":
                if checked := _with_capped_buyers(adapted[name], quantity, market):
                    adapted[name] = checked
                elif market.game.reserves or self._asked.claim.is_of_buyer:
                    return None
        return adapted

    def _solved_anew(self) -> list[_Carried]:
        """Lifts the family that keeps the cut's ties, and carries its formulas over to the cut."""
        progress("solving the family at %s", self._place)
        algebra = self._algebra.within(self._algebra.clock.share(_ANEW_SHARE))
        tied = self._entries.tied_at(self._place, algebra.clock)
        if tied is None:
            return []
        span = self._beside(tied, algebra)
        assert span.lifted and span.at_low
        found = self._carried(span.lifted, span.at_low)
        return [found] if found else []

    def _beside(self, tied: Entries, algebra: Algebra) -> Span:
        """A span of the tied family that begins at the cut."""
        place = self._place
        if place.is_rational:  # the tied family is constant
            lifted = lift(tied, self._asked, place.low, algebra, stay_rational=self._wants_proof)
            return Span(place, INFINITY).holding(lifted, algebra)
        edges = algebra.real_roots(as_flint(g) for f in tied.functions.values() for g in (f.top, f.bottom))
        stretch = Span(place, min([INFINITY, *(edge for edge in edges if edge > place)]))
        for _ in range(_MOST_APPROACHES):
            span = lift_somewhere(tied, self._asked, stretch, algebra)
            if span.lifted is None:
                raise UndecidedError(span.reason)
            if span.low == place:
                return span
            stretch = Span(place, span.low)
        raise UndecidedError("there are too many pieces")


def _with_capped_buyers(part: Proof, quantity: Quantity, market: PieceMarket) -> Proof | None:
    """A pacing part that the checker accepts at a cut, where other buyers' budgets may bound the revenue."""
    game = market.game
    limited = [i for i, budget in enumerate(game.budgets) if budget is not None and game.reserves]
    sets = (list(each) for size in range(len(limited) + 1) for each in combinations(limited, size))
    for draft in (part, *(part | {"capped": capped} for capped in islice(sets, _MOST_CAPPED_SETS))):
        with suppress(RefutedError, MalformedError):
            market.part(quantity, draft)
            return draft
    return None


def _best(carried: list[_Carried], side: str) -> _Carried:
    """An exact value, or else the tightest bound. Among equals, the first with a proof."""
    rivals = [each for each in carried if each.is_exact]
    if not rivals and side == AT_LEAST:
        highest = max(each.value.low for each in carried)
        rivals = [each for each in carried if each.value.high >= highest]
    elif not rivals:
        lowest = min(each.value.high for each in carried)
        rivals = [each for each in carried if each.value.low <= lowest]
    return next((each for each in rivals if each.proof), rivals[0])
