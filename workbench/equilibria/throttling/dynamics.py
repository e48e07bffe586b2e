"""The paper's Algorithm 1 (first price) and Algorithm 2 (second price, two bids a good), step for step."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from workbench.auctions.floats import costs
from workbench.auctions.rule import FIRST_PRICE, SECOND_PRICE, Rule
from workbench.clock import Clock
from workbench.equilibria.results import Dynamics
from workbench.errors import InputError
from workbench.market.book import Book
from workbench.market.market import Market, book_of
from workbench.market.numbers import shown
from workbench.numerics.arrays import Floats

_KEPT_NUMBERS = 2_000_000  # a longer trajectory keeps every second round, then every fourth, ...


def run_dynamics(market: Market, rule: Rule, delta: float, clock: Clock) -> Dynamics:
    """Ends at a δ-approximate equilibrium. Algorithm 2 gives a 3γ-approximate one, so γ = δ/3."""
    book = book_of(market)
    if rule.second_price and not book.is_plain:
        raise InputError("Algorithm 2 is not offered with reserves or slots; leave out --algorithm dynamics")
    if rule.second_price and book.max_depth > 2:
        good = int(np.argmax(book.depths > 2))
        raise InputError(
            f"Algorithm 2 needs at most two bids a good, "
            f"but good {shown(market.goods[good])} has {book.depths[good]}"
        )
    step = delta / 3 if rule.second_price else delta
    if step < 1e-12:
        raise InputError("delta is too small for the dynamics, which run in floats")
    with np.errstate(divide="ignore"):
        theta = np.minimum(book.budgets / (2 * book.by_buyer(book.amounts)), 1.0)
    bound = math.ceil(book.n_buyers * -math.log(theta.min()) / step)
    kept, stride, iterations = [(0, theta)], 1, 0
    for iterations, latest in enumerate(
        (_algorithm_2 if rule.second_price else _algorithm_1)(book, theta, step), 1
    ):
        theta = latest
        clock.check(f"running the dynamics, after {iterations} rounds")
        if iterations % stride == 0:
            kept.append((iterations, theta))
            if len(kept) > max(8, _KEPT_NUMBERS // book.n_buyers):
                kept, stride = kept[::2], 2 * stride
    if kept[-1][0] != iterations:
        kept.append((iterations, theta))
    rounds, trajectory = (np.array(column) for column in zip(*kept, strict=True))
    return Dynamics(delta, iterations, bound, rounds, trajectory)


def _algorithm_1(book: Book, theta: Floats, delta: float) -> Iterator[Floats]:
    keep = 1 - delta
    while (rising := (theta < keep) & (theta * costs(book, theta, FIRST_PRICE) < keep * book.budgets)).any():
        theta = np.where(rising, theta / keep, theta)
        yield theta


def _algorithm_2(book: Book, theta: Floats, gamma: float) -> Iterator[Floats]:
    keep = 1 - gamma
    while np.any(
        (theta < keep) & ((spend := theta * costs(book, theta, SECOND_PRICE)) < keep**3 * book.budgets)
    ):
        theta = np.where((theta < keep) & (spend < keep**2 * book.budgets), theta / keep, theta)
        theta = np.where(theta * costs(book, theta, SECOND_PRICE) > book.budgets, keep * theta, theta)
        yield theta
