"""What the proofs about one market have established: bounds on quantities, none of which is negative."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from workbench.checker.arithmetic.work import ZERO
from workbench.checker.grammar import Quantity, Sides
from workbench.checker.syntax import Range, Record, interval, require
from workbench.checker.wording.numbers import spoken, spoken_range


class Known(NamedTuple):
    low: Fraction = ZERO
    high: Fraction | None = None  # None: no upper bound is known


class TotalBounds(NamedTuple):
    revenue: Range
    liquid_welfare: Range

    def in_words(self) -> str:
        return f"revenue {spoken_range(self.revenue)} and liquid welfare {spoken_range(self.liquid_welfare)}"

    def by_measure(self) -> dict[str, Range]:
        return {"revenue": self.revenue, "welfare": self.liquid_welfare}


class Regime(NamedTuple):
    auction: str
    method: str

    def quantity(self, end: str, measure: str) -> Quantity:
        return Quantity(self.auction, self.method, end, measure)


class Findings:
    def __init__(self) -> None:
        self.sentences: list[str] = []  # one for each proof
        # A quantity of one buyer is kept with her name, and any other with None.
        self.known: dict[tuple[Quantity, str | None], Known] = {}
        # Exact values, apart from `known`: a file's claims must follow without them, for older checkers.
        self.pinned: dict[tuple[Quantity, str | None], Known] = {}
        self.upper_bounds: dict[Sides, Fraction] = {}  # on ratios, all over a class of markets

    def stated(self, proof: Record, key: str, computed: Range) -> Range:
        """Reads the proof's own bounds on a value, which must hold the computed ones."""
        low, high = interval(proof[key], f'"{key}"')
        least, most = computed
        require(low <= least and most <= high, f'"{key}" is {spoken_range(computed)}, not as stated')
        return low, high

    def stated_totals(self, proof: Record, computed: TotalBounds) -> TotalBounds:
        revenue = self.stated(proof, "revenue", computed.revenue)
        return TotalBounds(revenue, self.stated(proof, "liquid_welfare", computed.liquid_welfare))

    def bounds(self, quantity: Quantity, buyer: str | None = None) -> Known | None:
        """Gives what is known of a quantity of this market, or None if no proof speaks of it."""
        return self.known.get(_key(quantity, buyer))

    def learn(
        self, quantity: Quantity, low: Fraction | None, high: Fraction | None, buyer: str | None = None
    ) -> None:
        """Narrows the bounds on a quantity. None says nothing about that side."""
        old = self.bounds(quantity, buyer) or Known()
        highs = [end for end in (high, old.high) if end is not None]
        self.known[_key(quantity, buyer)] = Known(max(old.low, low or old.low), min(highs, default=None))

    def learn_extreme(self, quantity: Quantity, bound: Fraction, buyer: str | None) -> str:
        """Records an upper bound on a `max-`, or a lower bound on a `min-`, and gives it in words."""
        if quantity.end == "max":
            self.learn(quantity, None, bound, buyer)
            beyond = f"above {spoken(bound, upward=True)}"
        else:
            self.learn(quantity, bound, None, buyer)
            beyond = f"below {spoken(bound)}"
        measure = quantity.measure_in_words(buyer)
        return f"No {quantity.auction}-price {quantity.method} equilibrium has {measure} {beyond}."

    def pin(self, regime: Regime, measures: dict[str, Fraction], buyer: str | None = None) -> None:
        """Records the measures of the only equilibrium."""
        for measure, value in measures.items():
            for end in ("max", "min"):
                self.pinned[_key(regime.quantity(end, measure), buyer)] = Known(value, value)

    def with_pinned(self) -> Findings:
        sharper = Findings()
        sharper.known, sharper.upper_bounds = self.known | self.pinned, self.upper_bounds
        return sharper

    def learn_of_one(self, regime: Regime, measures: dict[str, Range], buyer: str | None = None) -> None:
        """One equilibrium bounds the highest of each measure from below, and the lowest from above."""
        for measure, (low, high) in measures.items():
            self.learn(regime.quantity("max", measure), low, None, buyer)
            self.learn(regime.quantity("min", measure), None, high, buyer)

    def learn_of_all(self, regime: Regime, measures: dict[str, Range], buyer: str | None = None) -> None:
        """Bounds on all equilibria hold for the highest and for the lowest, as an equilibrium exists."""
        for measure, (low, high) in measures.items():
            for end in ("max", "min"):
                self.learn(regime.quantity(end, measure), low, high, buyer)

    def learn_unique(self, regime: Regime, measures: dict[str, Range], buyer: str | None = None) -> None:
        """Records measures that are the same in all equilibria, and so need no `max-` or `min-`."""
        self.learn_of_all(regime, measures, buyer)
        for measure, (low, high) in measures.items():
            self.learn(regime.quantity("", measure), low, high, buyer)


def _key(quantity: Quantity, buyer: str | None) -> tuple[Quantity, str | None]:
    return quantity._replace(is_after=False), buyer if quantity.is_of_buyer else None
