"""One mixed equilibrium: the pacers answer the θ exactly, and the θ follow."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from workbench.auctions.mixed import Lottery, Profile
from workbench.auctions.pacing import Pacing
from workbench.auctions.rule import Rule
from workbench.clock import Clock, progress
from workbench.equilibria.mixed.face import Face
from workbench.equilibria.mixed.levels import Levels
from workbench.equilibria.pacing.discounts import discounted, smoothed_start
from workbench.equilibria.pacing.screening import SMALL, Demand, first_guess, pivoted, smoothed
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Mask
from workbench.numerics.threads import one_thread
from workbench.programs.convex import spending_caps

TOLERANCE, _AIM = 1e-9, 1e-10
_FACE_BIDS = 4000  # on more, a Newton step in plain Python costs more than the rounds that it saves


def judged(book: Book, paces: Mask, profile: Profile, rule: Rule) -> tuple[Floats, float]:
    """Each buyer's spend, and the residual."""
    lottery = Lottery(book, paces, profile)
    spend = book.by_buyer(lottery.payments(rule))
    return spend, lottery.residual(spend)


def polished(
    book: Book, paces: Mask, profile: Profile, rule: Rule, tolerance: float = 1e-9
) -> tuple[Profile, float]:
    """By Newton's method on the ties and binding budgets that it has, to this tolerance. And the residual."""
    for _ in range(3):  # a step that leaves the face is cut short, and starts on a smaller one
        face = Face.of(book, paces, profile, rule, tolerance)
        profile, is_inside = face.solved()
        if is_inside:
            break
    return profile, judged(book, paces, profile, rule)[1]


def mixed_equilibrium(
    book: Book,
    paces: Mask,
    rule: Rule,
    clock: Clock,
    seed: int = 0,
    start: Profile | None = None,
    attempts: int | None = None,
) -> Profile:
    """Restarts from ever other random points, and with more patience, until the clock ends it."""
    random, is_small = np.random.default_rng(seed), book.n_bids <= _FACE_BIDS
    guess = first_guess(book, spending_caps(book)) if book.n_bids else np.ones(book.n_buyers)
    with one_thread():
        if start and is_small and (near := polished(book, paces, start, rule))[1] <= _AIM:
            return near[0]
        for attempt in islice(count(), attempts):
            fresh = (
                guess ** random.uniform(0, 2, len(guess)) * random.uniform(0.5, 1)
                if attempt or seed
                else guess
            )
            # Every second attempt goes on, more calmly, from the best point of the one before.
            begin = start.parameters if start and (attempt % 2 or not attempt) else fresh
            best, idle = np.inf, 0
            for number, (profile, error) in enumerate(_rounds(book, paces, rule, begin, attempt, clock)):
                clock.check("looking for a mixed equilibrium")
                progress("mixed equilibrium: every condition is met to within %.1e", error)
                best, idle, start = (error, 0, profile) if error < best / 2 else (best, idle + 1, start)
                if is_small and (error <= _AIM or number % (6 + book.n_bids // 100) == 5):
                    sharp, sharp_error = polished(book, paces, profile, rule)
                    if sharp_error <= _AIM:
                        return sharp
                if error <= _AIM or (error <= TOLERANCE and idle > 5):
                    return profile
                if idle > (40 if is_small else 150) * (1 + attempt // 3) * (1 + 2 * (attempt % 2)):
                    break
            clock.check("looking for a mixed equilibrium")
    raise UndecidedError("no mixed equilibrium was reached")


def _rounds(
    book: Book, paces: Mask, rule: Rule, parameters: Floats, attempt: int, clock: Clock
) -> Iterator[tuple[Profile, float]]:
    """Each round's profile and residual. A buyer who keeps moving one way speeds up. Ends if floats fail."""
    levels, n = Levels(book, paces), book.n_buyers
    growth, calm = (1.3, 1.0) if attempt % 2 == 0 else (1.1, 0.3)
    gains, last_move = np.full(n, calm), np.zeros(n)
    parameters = np.where(np.isfinite(book.budgets), parameters, 1.0)
    for number in count():
        lots, shares = levels.market(parameters)
        point = Pacing(np.append(parameters, 1.0), shares)
        if lots.n_bids:
            caps = spending_caps(lots)
            demand = Demand(caps, 0 * caps)
            if (
                number < 3 and lots.n_bids > SMALL and (not number or attempt % 2 == 0)
            ):  # the θ still move far
                point = (
                    smoothed_start(lots, attempt, clock)
                    if rule.second_price
                    else smoothed(lots, demand, clock)
                )
            if rule.second_price:
                demand = discounted(lots, point.multipliers, caps, np.append(np.minimum(1 / gains, 1.0), 1.0))
            if (found := pivoted(lots, levels.seller, demand, point, clock)) is None:
                return
        else:
            found = Pacing(np.ones(n + 1), shares)
        profile = levels.profile(parameters, found)
        spend, error = judged(book, paces, profile, rule)
        yield profile, error
        with np.errstate(divide="ignore"):
            move = np.minimum(np.log(book.budgets / spend), -np.log(profile.parameters))
        gains = np.where(
            move * last_move > 0,
            np.minimum(gains * np.where(gains > 20, 3.0, growth), 1e9),
            np.maximum(np.minimum(gains / 4, 20), calm / (1 + rule.second_price)),
        )
        reach = np.maximum(np.abs(move), 0.3)
        followed = np.minimum(1.0, parameters * np.exp(np.clip(gains * move, -reach, reach)))
        followed[(followed > 1 - 1e-3) & (spend <= book.budgets * parameters)] = 1.0
        parameters, last_move = np.where(paces, profile.parameters, followed), move
