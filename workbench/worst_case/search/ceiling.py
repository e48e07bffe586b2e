"""An upper bound for a search, where one is quick to get."""

from __future__ import annotations

from dataclasses import dataclass

from workbench.certificates.certificate import Certificate
from workbench.clock import Clock
from workbench.market.slots import ONE_SLOT
from workbench.numerics.decimals import round_up
from workbench.worst_case.bounds.bracket import bracket, upper_certificate
from workbench.worst_case.bounds.classes import class_of, is_chain
from workbench.worst_case.bounds.first_price import first_price_anarchy
from workbench.worst_case.search.goals import OTHER_EQUILIBRIUM, Goal
from workbench.worst_case.search.space import Space

MET = 1e-5  # a record this near to the bound, relatively, has met it
UNBOUNDED = (
    "There is no bound: bids (2, 1, 1), (1, 2, 0), (0, 0, 2) with budgets ε, ε, ∞ have a spread of at least "
    "(1 + 2ε)/(3ε). That family is certified for every ε, in models/families/."
)
_WORK = 10**9  # of the checker. It limits the grid, so the bound does not depend on the machine's speed.


@dataclass(frozen=True)
class Ceiling:
    """With no certificate, the value is a theorem's."""

    value: float
    certificate: Certificate | None = None

    def is_met(self, ratio: float) -> bool:
        return ratio >= self.value * (1 - MET)


def is_unbounded(goal: Goal, space: Space) -> bool:
    """Whether the family in `UNBOUNDED` fits, once it is scaled."""
    has_room = min(space.buyers, space.goods) >= 3 and space.depth >= 2 and space.high >= 2 * space.low
    return (
        goal.name == "revenue-spread"
        and has_room
        and not (space.ratio or space.reserve)
        and space.slots == ONE_SLOT
    )


def ceiling(goal: Goal, space: Space) -> Ceiling | None:
    """For every market with the space's bids a good, range, reserve and slots, whatever its size."""
    if goal.is_own or goal.rival == OTHER_EQUILIBRIUM or space.reserve > space.low:
        return None
    if goal.inverted or goal.function:  # the paper's bound, which holds for mixes too
        return Ceiling(2.0) if not space.reserve and space.slots == ONE_SLOT else None
    markets = class_of(goal.rule.auction, space.depth, space.low, space.high, space.reserve, space.slots)
    if is_chain(markets):
        return Ceiling(round_up(first_price_anarchy(space.depth)))
    found = bracket(markets, MET, Clock(), _WORK)
    certificate = upper_certificate(markets, found.upper, goal.name)
    upper = certificate.bounds[goal.name.replace("-", "_")][1]
    assert upper is not None
    return Ceiling(round_up(upper), certificate)
