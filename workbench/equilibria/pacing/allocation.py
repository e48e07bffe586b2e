"""The allocation that goes with exact pacing multipliers, or the buyer at whom there is none."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.lots import Lots
from workbench.auctions.pacing import cutoff, second_prices
from workbench.auctions.rule import Rule
from workbench.equilibria.throttling.violations import Condition, Violation
from workbench.errors import RefutedError
from workbench.market.numbers import shown


@dataclass(eq=False)
class Tie:
    """The units of one lot that go to equal paced bids, at `price` each. `paid` and `unsold` are in money."""

    price: Fraction
    units: int
    bids: dict[int, int]  # positions, by buyer
    reserves: list[int]  # the seller's bids. If she has any, units may stay unsold.
    paid: dict[int, Fraction] = field(default_factory=lambda: defaultdict(Fraction))

    def __post_init__(self) -> None:
        self.unsold = self.price * self.units


class Allocation:
    """A flow of money from the ties to their bidders. `left` is what each buyer has not spent."""

    def __init__(self, lots: Lots, multipliers: Any, rule: Rule) -> None:
        self._multipliers = multipliers
        self.left: list[Any] = list(lots.budgets)
        self.ties: list[Tie] = []
        self._outright = np.zeros(lots.book.n_bids, object)
        self._ties_of: dict[int, list[Tie]] = defaultdict(list)
        for units, offers in _contenders(lots, multipliers, rule):
            going = offers[units - 1][0]
            price = (offers[1][0] if len(offers) > 1 else Fraction(0)) if rule.second_price else going
            if not price:
                self._outright[offers[0][2]] = 1
                continue
            for offer, buyer, bid in offers:
                if offer > going:
                    self._outright[bid], units = 1, units - 1
                    self._spend(buyer, offer)
            tied = [(buyer, bid) for offer, buyer, bid in offers if offer == going]
            reserves = [bid for buyer, bid in tied if buyer == lots.seller]
            self.ties.append(Tie(price, units, {i: bid for i, bid in tied if i != lots.seller}, reserves))

    @property
    def shares(self) -> Any:
        shares = self._outright.copy()
        for tie in self.ties:
            for buyer, money in tie.paid.items():
                shares[tie.bids[buyer]] = money / tie.price
            for k, bid in enumerate(tie.reserves):
                shares[bid] = min(max(tie.unsold / tie.price - k, 0), 1)
        return shares

    def pay(self, tie: Tie, buyer: int, money: Fraction) -> None:
        if buyer not in tie.paid:
            self._ties_of[buyer].append(tie)
        tie.paid[buyer] += money
        tie.unsold -= money
        self._spend(buyer, money)

    def sell_most(self) -> set[int]:
        """A maximum flow. Returns the buyers whose budgets hold it back.

        No path lowers what a buyer spends or a tie sells. So paced buyers, who must fill up, come first, and
        ties that must sell out come before those at a reserve.
        """
        for paced_only in (True, False):
            stuck: set[Any] = set()
            for tie in sorted(self.ties, key=lambda tie: bool(tie.reserves)):
                while tie.unsold and self._augment(tie, paced_only, stuck):
                    pass
        return {node for node in stuck if not isinstance(node, Tie)}

    def _spend(self, buyer: int, money: Fraction) -> None:
        if self.left[buyer] != math.inf:
            self.left[buyer] -= money

    def _augment(self, start: Tie, paced_only: bool, stuck: set[Any]) -> bool:
        """A search that fails adds all that it reached to `stuck`, as no later one can get through those."""
        came_from: dict[Any, Any] = {start: None}
        queue = [start] * (start not in stuck)
        for tie in queue:
            for buyer in tie.bids:
                if buyer in came_from or buyer in stuck or (paced_only and self._multipliers[buyer] == 1):
                    continue
                if tie.units > 1 and tie.paid.get(buyer) == tie.price:
                    continue
                came_from[buyer] = tie
                if self.left[buyer] > 0:
                    self._push(buyer, came_from, min(self.left[buyer], start.unsold))
                    return True
                others = [
                    t for t in self._ties_of[buyer] if t not in came_from and t not in stuck and t.paid[buyer]
                ]
                came_from |= dict.fromkeys(others, buyer)
                queue += others
        stuck.update(came_from)
        return False

    def _push(self, buyer: int | None, came_from: dict[Any, Any], most: Fraction) -> None:
        moves = []
        while buyer is not None:
            tie = came_from[buyer]
            moves.append((tie, buyer, 1))
            most = min(most, tie.price - tie.paid.get(buyer, 0))
            if (buyer := came_from[tie]) is not None:
                moves.append((tie, buyer, -1))
                most = min(most, tie.paid[buyer])
        for tie, who, sign in moves:
            self.pay(tie, who, sign * most)


def _contenders(lots: Lots, multipliers: Any, rule: Rule) -> Iterator[tuple[int, list[tuple[Any, int, int]]]]:
    """Each lot's units, and the (paced bid, buyer, position) that floats cannot rule out, highest first."""
    book, rough = lots.book, np.array(multipliers, float)
    paced = rough[book.bidders] * book.amounts
    floor = second_prices(book, rough) if rule.second_price else cutoff(book, paced)
    near = np.flatnonzero(paced >= floor[book.goods] * (1 - 1e-9) - 1e-200)
    amounts, units = iter(lots.exact_amounts(near)), book.units
    for bids in book.split_by_good(near):
        pairs = zip(book.bidders[bids].tolist(), bids.tolist(), strict=True)
        offers = [(multipliers[buyer] * next(amounts), buyer, bid) for buyer, bid in pairs]
        yield int(units[book.goods[bids[0]]]), sorted(offers, key=lambda offer: -offer[0])


def allocate(lots: Lots, multipliers: Any, rule: Rule) -> Allocation:
    """The equilibrium allocation that sells the most, for these multipliers, which include the seller's."""
    flow, names = Allocation(lots, multipliers, rule), lots.market.buyers
    flow.sell_most()
    over = {i for i, left in enumerate(flow.left) if left < 0}
    over |= {
        min(i for i in tie.bids if tie.paid.get(i) != tie.price)
        for tie in flow.ties
        if tie.unsold and not tie.reserves
    }
    failures: list[tuple[int, Condition, str]] = [
        (i, "over-budget", "cannot pay for the goods won") for i in sorted(over)
    ]
    failures += [
        (i, "unnecessary-pacing", "is paced, but cannot spend the whole budget")
        for i, a in enumerate(multipliers)
        if a < 1 and flow.left[i] > 0
    ]
    if found := [
        Violation(names[i], kind, f"buyer {shown(names[i])} {words}") for i, kind, words in failures
    ]:
        raise RefutedError(f"not a pacing equilibrium: {found[0].message}", tuple(found))
    return flow
