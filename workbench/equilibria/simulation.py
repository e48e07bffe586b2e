"""The repeated auction with real coin flips. It uses no formula for expected payments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from workbench.auctions.lots import Lots
from workbench.auctions.mixed import Lottery, Profile, pacers_of
from workbench.auctions.rule import Rule
from workbench.choices import AUCTIONS, Auction
from workbench.clock import progress
from workbench.display.table import Columns, Table, first_rows, number
from workbench.equilibria.allocations import by_buyer
from workbench.equilibria.results import Equilibrium, Result, workings_of
from workbench.equilibria.solving import check_seed
from workbench.equilibria.throttling.outcome import draws_at, has_pacers, read_parameters
from workbench.errors import InputError
from workbench.market.arguments import choose
from workbench.market.book import Book
from workbench.market.market import Market, book_of
from workbench.numerics.arrays import Floats, Mask

_CHUNK = 2_000_000  # bids times rounds


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """Mean spend a round. Each interval from `low` to `high` has the stated confidence on its own.

    Attributes:
        market, rounds, confidence: what was asked.
        spend: each buyer's mean spend.
        expected: the equilibrium's own spend, if one was played.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.simulate(wb.solve(market), rounds=1000).covered.tolist()
        [True, True]
    """

    market: Market
    rounds: int
    confidence: float
    spend: Floats
    low: Floats
    high: Floats
    expected: Floats | None

    @property
    def covered(self) -> Mask | None:
        """For each buyer, whether the equilibrium's own figure lies in her interval."""
        return None if self.expected is None else (self.low <= self.expected) & (self.expected <= self.high)

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench simulate --json` prints."""
        arrays = {name: getattr(self, name) for name in ("spend", "low", "high", "expected", "covered")}
        lists = {name: None if values is None else values.tolist() for name, values in arrays.items()}
        return {
            "buyers": list(self.market.buyers),
            "rounds": self.rounds,
            "confidence": self.confidence,
            **lists,
        }

    def _table(self, limit: int | None) -> Table:
        columns = {"spend": self.spend, "low": self.low, "high": self.high}
        columns |= {} if self.expected is None else {"expected": self.expected}
        rows = first_rows(
            len(self.spend),
            lambda i: [self.market.buyers[i], *(number(c[i]) for c in columns.values())],
            limit,
        )
        covered, of = self.covered, f"of {len(self.spend):,} intervals hold the expected spend."
        notes = [] if covered is None else [f"{covered.sum():,} {of}"]
        title = f"{self.rounds:,} simulated rounds, with {100 * self.confidence:g}% intervals"
        return Table(title, ["buyer", *columns], "l" + "r" * len(columns), rows, notes)

    def _columns(self) -> Columns:
        expected = {} if self.expected is None else {"expected": self.expected}
        return by_buyer(self.market, spend=self.spend, low=self.low, high=self.high, **expected)


def simulate(
    subject: Equilibrium | Market,
    parameters: Any = None,
    auction: Auction = "first",
    *,
    rounds: int = 100_000,
    confidence: float = 0.99,
    seed: int = 0,
    ties: Any = None,
) -> Simulation:
    """Plays an equilibrium, or a market with `parameters` and an `auction`, for so many rounds.

    In each round every good is sold once, and every buyer flips one coin. Under pacing, chance breaks ties.

    Args:
        subject: the equilibrium, or the market.
        parameters, auction, ties: for a market, as in `evaluate`.
        rounds: at least 2.
        confidence: of each interval.
        seed: the same seed gives the same coins.

    Returns:
        Each buyer's mean spend, with an interval around it.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.simulate(market, [1, 1], rounds=10).spend.tolist()
        [2.0, 3.0]
    """
    check_seed(seed)
    if not isinstance(rounds, int | np.integer) or rounds < 2 or not 0 < confidence < 1:
        raise InputError("simulate needs at least 2 rounds, and a confidence between 0 and 1")
    if isinstance(subject, Equilibrium) and parameters is None:
        market, theta, auction, expected = subject.market, subject.parameters, subject.auction, subject.spend
        sale = _paced_sale(subject) if subject.method == "pacing" else None
        if profile := workings_of(subject).profile:
            sale = _mixed_sale(market, profile, auction == "second")
    elif isinstance(subject, Market) and parameters is not None:
        choose("auction", auction, AUCTIONS)
        market, expected, sale = subject, None, None
        theta = np.array(exact := read_parameters(subject, parameters)[0], float)
        if has_pacers(market):
            sale = _mixed_sale(
                market, Profile.of(exact, draws_at(market, exact, Rule(auction), ties)), auction == "second"
            )
    else:
        raise InputError("simulate takes an equilibrium, or a market and its parameters")
    book, random = book_of(market), np.random.default_rng(seed)
    total, squares = np.zeros((2, book.n_buyers))
    batch = max(1, _CHUNK // (book.n_bids + book.n_buyers))
    for done in range(0, rounds if book.n_bids else 0, batch):
        progress("round %d of %d", done, rounds)
        count = min(batch, rounds - done)
        if sale is None:
            paid = _sell(book, random.random((count, book.n_buyers)) < theta, auction == "second")
        else:
            paid = sale(random, count)
        total, squares = total + paid.sum(axis=0), squares + (paid**2).sum(axis=0)
    mean, z = total / rounds, NormalDist().inv_cdf((1 + confidence) / 2)
    error = np.sqrt(np.maximum(squares / rounds - mean**2, 0) / (rounds - 1))
    # The second term allows for payments so rare that they never came up.
    radius = z * error + z**2 * book.by_buyer(book.amounts) / rounds
    return Simulation(
        market, int(rounds), confidence, mean, np.maximum(mean - radius, 0), mean + radius, expected
    )


def _by_buyer(book: Book, paid: Floats) -> Floats:
    """From rounds × bids to rounds × buyers."""
    cells = np.arange(len(paid))[:, None] * book.n_buyers + book.bidders
    return (
        np.bincount(cells.ravel(), paid.ravel(), len(paid) * book.n_buyers)
        .reshape(len(paid), -1)
        .astype(float)
    )


def _sell(book: Book, present: Mask, second: bool, on_sale: Any = True) -> Floats:
    """What each buyer pays in each round, as those who are present fill the slots in order."""
    here, ends = present[:, book.bidders] & on_sale, book.starts[1:][book.goods]
    passed = here.cumsum(axis=1) - here
    ahead = passed - passed[:, book.starts[:-1][book.goods]]
    prices = book.amounts
    if second:
        marks = np.where(here, np.arange(book.n_bids), book.n_bids)
        following = np.full(here.shape, book.n_bids)  # the next bid that is present, on any good
        following[:, :-1] = np.minimum.accumulate(marks[:, :0:-1], axis=1)[:, ::-1]
        reserves = book.reserves[book.goods] if book.has_reserves else 0.0
        prices = np.where(following < ends, np.append(book.amounts, 0.0)[following], reserves)
    return _by_buyer(
        book, here * np.append(book.slots.rates, 0.0)[np.minimum(ahead, len(book.slots))] * prices
    )


def _mixed_sale(
    market: Market, profile: Profile, second: bool
) -> Callable[[np.random.Generator, int], Floats]:
    """Each round makes one draw for each good, and flips the throttlers' coins."""
    lottery, ends = Lottery(book_of(market), pacers_of(market), profile), profile.chances.cumsum()
    ends -= (ends - profile.chances)[np.searchsorted(profile.goods, profile.goods)]

    def play(random: np.random.Generator, rounds: int) -> Floats:
        draws = random.random((rounds, market.n_goods))[:, profile.goods]
        drawn = (ends - profile.chances <= draws) & (draws < ends)
        present = random.random((rounds, market.n_buyers)) < lottery.presence
        return _sell(lottery.book, present, second, drawn[:, lottery.book.goods])

    return play


def _paced_sale(equilibrium: Equilibrium) -> Callable[[np.random.Generator, int], Floats]:
    """Plays so many rounds. One draw for each lot picks its winners, each as often as her share says."""
    lots, shares = Lots.of(equilibrium.market), workings_of(equilibrium).shares
    assert shares is not None
    book, held = lots.book.select(np.flatnonzero(shares)), shares[shares != 0]
    offers = lots.with_seller(np.array(equilibrium.parameters))[lots.book.bidders] * lots.book.amounts
    prices = offers[shares != 0]
    if equilibrium.auction == "second":
        ranked, firsts = np.append(offers[np.lexsort((-offers, lots.book.goods))], 0.0), book.goods
        prices = np.where(lots.book.depths[firsts] > 1, ranked[lots.book.starts[firsts] + 1], 0.0)
    ends = held.cumsum()
    ends -= (ends - held)[book.starts[book.goods]]

    def play(random: np.random.Generator, rounds: int) -> Floats:
        # The shares lie end to end, and a bid wins if its stretch holds the draw plus a whole number.
        draws = random.random((rounds, book.n_goods))[:, book.goods]
        won = np.floor(ends - draws) > np.floor(ends - held - draws)
        return _by_buyer(book, won * prices)[:, : equilibrium.market.n_buyers]

    return play
