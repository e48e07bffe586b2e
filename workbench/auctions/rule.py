"""The rule of sale."""

from __future__ import annotations

from dataclasses import dataclass

from workbench.choices import AUCTIONS, Auction
from workbench.market.arguments import choose


@dataclass(frozen=True)
class Rule:
    """Those who take part get the slots in rank order. Each pays her bid, or in second price the next one.

    Reserves and click rates belong to the market, so they come with its `Book` and each `Good`.
    """

    auction: Auction

    def __post_init__(self) -> None:
        choose("auction", self.auction, AUCTIONS)

    @property
    def second_price(self) -> bool:
        return self.auction == "second"


FIRST_PRICE, SECOND_PRICE = Rule("first"), Rule("second")
# What a buyer wins is worth her bids, in any auction. That is her cost under this rule.
VALUE_WON = Rule("first")
