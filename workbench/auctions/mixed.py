"""The sale of a good when some buyers pace and the others throttle.

The seller draws one of the highest pacers as the leader, and how many of the good's throttlers stand ahead of
her. Once that is drawn, the good is sold as under throttling, with every pacer always present. So a good is a
lottery over plain goods, and the two walks price each of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from workbench.auctions import floats, generic
from workbench.auctions.rule import Rule
from workbench.choices import Method
from workbench.errors import InputError, NotOfferedError
from workbench.market.book import Book, Good
from workbench.market.market import Market, stored
from workbench.numerics.arrays import Floats, Indices, Mask

NOBODY = -1  # leads a good that no paced bid reaches, or that is withheld at its reserve
TIED = 1e-9  # floats this close, relatively, count as equal


class Draw(NamedTuple):
    """With this `chance`, the pacer `leader` leads `good`, behind the first `ahead` of its throttlers.

    Buyers and goods count from 0. The leader is None if the pacers' bids at the reserve are not served.
    """

    good: int
    leader: int | None
    ahead: int
    chance: Any


@dataclass(frozen=True, eq=False)
class Profile:
    """Each buyer's θ or α, and the draws of every good with a bid, by good."""

    parameters: Floats
    goods: Indices
    leaders: Indices
    ahead: Indices
    chances: Floats

    @classmethod
    def of(cls, parameters: Sequence[Any], draws: Sequence[Draw]) -> Profile:
        rows = [(d.good, NOBODY if d.leader is None else d.leader, d.ahead) for d in draws]
        goods, leaders, ahead = np.array(rows, np.int64).reshape(-1, 3).T
        return cls(
            np.array(parameters, float), goods, leaders, ahead, np.array([d.chance for d in draws], float)
        )

    def draws(self, chosen: Any = slice(None)) -> list[Draw]:
        rows = zip(
            *(x[chosen].tolist() for x in (self.goods, self.leaders, self.ahead, self.chances)), strict=True
        )
        return [Draw(j, None if i == NOBODY else i, k, chance) for j, i, k, chance in rows]


def pacers_of(market: Market) -> Mask:
    if (paces := stored(market).paces) is None:
        raise InputError(
            "the method mixed needs a market with methods; name who paces with --pacers or --methods"
        )
    if len(market.slots) > 1 and paces.any() and not paces.all():
        raise NotOfferedError("a mix of pacing and throttling is not offered with several slots")
    return paces


def method_of(market: Market) -> Method:
    """`mixed`, unless all its buyers are of one kind."""
    paces = pacers_of(market)
    return "pacing" if paces.all() else "mixed" if paces.any() else "throttling"


def reserves_of(book: Book) -> Floats:
    return book.reserves if book.has_reserves else np.zeros(book.n_goods)


def offers(book: Book, paces: Mask, parameters: Floats) -> Floats:
    """What each bid is if it is made."""
    return np.where(paces, parameters, 1.0)[book.bidders] * book.amounts


def throttler_ranks(book: Book, paces: Mask) -> Indices:
    """For each bid, how many throttlers' bids are before it on its good."""
    before = np.append(0, (~paces[book.bidders]).cumsum())
    return before[:-1] - before[book.starts[:-1]][book.goods]


class Lottery:
    """A profile as a book with one good for each draw. `origins` are its bids' positions in the market's."""

    def __init__(self, whole: Book, paces: Mask, profile: Profile) -> None:
        self._whole, self._paces, self._profile = whole, paces, profile
        depths = whole.depths[profile.goods]
        draw = np.repeat(np.arange(len(depths)), depths)
        origins = np.repeat(whole.starts[profile.goods] - depths.cumsum() + depths, depths) + np.arange(
            len(draw)
        )
        bidders, floors = whole.bidders[origins], reserves_of(whole)[profile.goods]
        is_paced, leader = paces[bidders], profile.leaders[draw]
        amounts = np.maximum(offers(whole, paces, profile.parameters)[origins], floors[draw])
        is_ahead = ~is_paced & (
            (throttler_ranks(whole, paces)[origins] < profile.ahead[draw]) | (leader == NOBODY)
        )
        places = np.where(is_ahead, 0, np.where(bidders == leader, 1, 2))
        order = np.lexsort((np.where(places == 2, -amounts, 0.0), 3 * draw + places))
        order = order[~(is_paced & (leader == NOBODY))[order]]
        self.origins, self._places, starts = (
            origins[order],
            places[order],
            np.searchsorted(draw[order], np.arange(len(depths) + 1)),
        )
        reserves = floors if whole.has_reserves else whole.reserves
        self.book = Book(starts, bidders[order], amounts[order], whole.budgets, reserves, whole.slots)
        self.presence = np.where(paces, 1.0, profile.parameters)
        self._chances = profile.chances[self.book.goods]

    def payments(self, rule: Rule) -> Floats:
        """Of each of the market's bids."""
        return self._summed(floats.payments(self.book, self.presence, rule))

    def clicks(self) -> Floats:
        return self._summed(floats.win_chances(self.book, self.presence))

    def _summed(self, per_bid: Floats) -> Floats:
        return np.bincount(self.origins, per_bid * self._chances, self._whole.n_bids).astype(float)

    def residual(self, spend: Floats) -> float:
        """The largest relative violation of any condition."""
        whole, book, profile = self._whole, self.book, self._profile
        used, is_paced = spend / whole.budgets, self._paces[whole.bidders]
        bids, floors = offers(whole, self._paces, profile.parameters), reserves_of(whole)
        tops = whole.highest(bids * is_paced)
        own, top = bids[self.origins], np.maximum(tops, floors)[profile.goods][book.goods]
        led = profile.leaders != NOBODY
        withheld = np.bincount(profile.goods[~led], profile.chances[~led], whole.n_goods)
        errors = [
            np.abs(np.maximum(profile.parameters, used) - 1),
            np.abs(np.bincount(profile.goods, profile.chances, whole.n_goods) - 1)[whole.depths > 0],
            -profile.chances,
            np.where(self._places == 2, 1 - top / own, 1 - own / top.clip(1e-300))
            * (self._chances > 0)
            * led[book.goods],
            (1 - floors / tops.clip(1e-300))[(withheld > 0) & (tops > 0)],
            np.minimum(withheld[whole.goods], 1 - used[whole.bidders])[
                is_paced & (bids >= floors[whole.goods])
            ],
        ]
        return abs(float(np.max([error.max(initial=0.0) for error in errors])))

    def ties(self) -> Mask:
        """For each draw, whether its good has a tie for the seller to break."""
        whole, profile = self._whole, self._profile
        bids = offers(whole, self._paces, profile.parameters)
        tops = whole.highest(bids * self._paces[whole.bidders])
        floors = reserves_of(whole)
        tied = whole.by_good(np.abs(bids - tops[whole.goods]) <= TIED * bids) > 1
        tied = (tied | (tops <= floors * (1 + TIED))) & (tops >= floors * (1 - TIED)) & (tops > 0)
        return (tied | (np.bincount(profile.goods, minlength=whole.n_goods) > 1))[profile.goods]


def drawn(good: Good, paces: Mask, draw: Draw, rough: Sequence[Any]) -> Good:
    """The plain good of one draw, before pacing scales its bids. The `rough` parameters rank the losers."""
    throttled = [(i, bid) for i, bid in good.bids if not paces[i]]
    if draw.leader is None:
        return Good(throttled, good.reserve, good.slots)
    losers = throttled[draw.ahead :]
    if paced := [(i, bid) for i, bid in good.bids if paces[i] and i != draw.leader]:
        rival, bid = max(paced, key=lambda pair: rough[pair[0]] * pair[1])
        if (level := rough[rival] * bid) >= good.reserve:
            losers = [*(pair for pair in losers if pair[1] >= level), (rival, bid)]
    lead = draw.leader, dict(good.bids)[draw.leader]
    return Good([*throttled[: draw.ahead], lead, *losers], good.reserve, good.slots)


def sales(
    goods: dict[int, Good],
    paces: Mask,
    parameters: Sequence[Any],
    draws: Iterable[Draw],
    rule: Rule,
    rough: Sequence[Any],
    convert: Callable[[Any], Any] | None = None,
) -> Iterator[tuple[int, int, Any, Any]]:
    """A buyer, a good, and the clicks and payment that she expects from one of its draws."""
    for draw in draws:
        good = drawn(goods[draw.good], paces, draw, rough)
        bids, reserve, slots = good.converted(convert) if convert else good
        good = Good([(i, parameters[i] * bid if paces[i] else bid) for i, bid in bids], reserve, slots)
        presence: Any = {i: 1 if paces[i] else parameters[i] for i, _ in good.bids}
        walks = generic.reaches(good, presence), generic.prices(good, presence, rule)
        for (buyer, _), reach, price in zip(good.bids, *walks, strict=True):
            clicks = draw.chance * presence[buyer] * reach
            yield buyer, draw.good, clicks, clicks * price
