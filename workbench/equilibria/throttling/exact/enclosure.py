"""Proves that a small box holds an equilibrium. Such a box is an *enclosure*.

1. Refine the point to a few more digits than the box is to have.
2. Draft a box around it for each of two tests, and let the checker try them. One shows that best responses
   map the box into itself. The other is Krawczyk's: that a Newton step, taken in intervals, does.
3. If both fail, try a far smaller box, over which the Jacobian varies less.
4. On a continuum or at a double root, so small a box may pass neither. There, put the box around an
   exact point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from workbench.auctions import floats
from workbench.auctions.derivatives import is_small
from workbench.auctions.rule import SECOND_PRICE, Rule
from workbench.checker.proofs.exact import check_exact
from workbench.checker.rules.cost_bounds import Scaled
from workbench.clock import Clock, progress
from workbench.equilibria.drafting import Drafter, Proof
from workbench.equilibria.throttling.conditioning import invariant_shape
from workbench.equilibria.throttling.exact.point import exact_proof
from workbench.equilibria.throttling.exact.readback import narrowed
from workbench.equilibria.throttling.exact.recognizing import LOW_DEGREE
from workbench.equilibria.throttling.exact.refining import Refiner, charts
from workbench.equilibria.throttling.newton import log_jacobian
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.market.market import book_of
from workbench.numerics.arrays import Floats, Mask
from workbench.numerics.decimals import decimal_text, to_fraction
from workbench.numerics.threads import one_thread

QUICK_BIDS = 200_000  # for more, refining is slow, so an enclosure has the digits that floats give
_USUAL_DIGITS = 30
_DIGITS_IF_LARGE = 8
# An exact proof that nobody asked for is tried only on a small market, and not for long.
_EXACT_BUYERS = 30
_EXACT_BIDS = 2000
_EXACT_SECONDS = 2.0

# A box's `places` are the digits of its relative radius.
_FEWEST_PLACES = 9  # a wider box is more likely to fail, and no quicker to check
_FLOAT_PLACES = 10  # up to this many, floats give the centre
_CENTRE_DIGITS = 10  # beyond the places, so that the equilibrium is well inside
_WRITTEN_DIGITS = 12  # beyond the places, so that rounding the sides keeps the box's shape
_BITS_A_DIGIT = 3.33
_NEARLY_BINDING = 1e-7  # a cost this near to its budget may pass it somewhere in the box

_SECONDS_A_PRODUCT = 2e-7  # in the checker's Krawczyk test
_QUICK_KRAWCZYK = 150  # throttled buyers; its matrix has their number squared


def existence_proof(
    drafter: Drafter, theta: Floats, rule: Rule, clock: Clock, exact_first: bool = True
) -> Proof:
    """Returns an exact proof if that is wanted and quick, or else an enclosure."""
    n_bids = drafter.market.n_bids
    if exact_first and np.count_nonzero(theta < 1) <= _EXACT_BUYERS and n_bids <= _EXACT_BIDS:
        with suppress(UndecidedError):
            return exact_proof(drafter, theta, rule, clock.share(0.3, at_most=_EXACT_SECONDS), LOW_DEGREE)
    digits = _DIGITS_IF_LARGE if n_bids > QUICK_BIDS else _USUAL_DIGITS
    return enclosure_proof(drafter, theta, rule, digits, clock.share(0.8, at_least=1.0))


def enclosure_proof(drafter: Drafter, theta: Floats, rule: Rule, digits: int, clock: Clock) -> Proof:
    """Returns a checked box around θ whose sides are narrower than 10^-digits, relative to their position."""
    if rule.second_price and charts(drafter.market, theta, rule) != [None]:
        objection = "the Jacobian is singular"
    else:
        proof, objection = _by_interval_test(drafter, theta, rule, digits, clock)
        if proof is not None:
            return proof
    try:
        return _around_exact_point(drafter, theta, rule, digits, clock)
    except UndecidedError as error:
        raise UndecidedError(
            f"no interval test succeeds ({objection}), and no exact point was found ({error})"
        ) from None


def _by_interval_test(
    drafter: Drafter, theta: Floats, rule: Rule, digits: int, clock: Clock
) -> tuple[Proof | None, str]:
    """Takes steps 1 to 3. It returns a proof, or else None and the last objection."""
    refiner = Refiner(drafter.market, theta, rule, clock)
    objection = "no test fits this market and time limit"
    for places in (max(digits + 1, _FEWEST_PLACES), digits + 20, 2 * digits + 60):
        if places <= _FLOAT_PLACES:
            centre = list(map(Fraction, theta.tolist()))
        else:
            try:
                refined = refiner.parameters(math.ceil(_BITS_A_DIGIT * (places + _CENTRE_DIGITS)))
            except UndecidedError as error:
                clock.check("refining the equilibrium")
                return None, str(error)
            centre = list(map(to_fraction, refined))
        for draft in _drafts(book_of(drafter.market), centre, rule, places, clock):
            clock.check("checking the enclosure")
            progress("checking an enclosure to %d digits", places)
            bits = drafter.bits(places + _WRITTEN_DIGITS)
            header = {"type": "enclosure", "auction": rule.auction, "bits": bits}
            if proof := drafter.attempt(header | draft, places + 2):
                return proof, ""
            objection = drafter.objection
    return None, objection


def _drafts(book: Book, centre: list[Fraction], rule: Rule, places: int, clock: Clock) -> Iterator[Proof]:
    """Yields a draft for each test that applies. Krawczyk's passes more often, so it leads if it is quick."""
    theta = np.array(centre, float)
    cost = floats.costs(book, theta, rule)
    radius = Fraction(1, 10**places)
    throttled = np.array([1 - x > 2 * radius for x in centre])
    # The checker cannot be stopped halfway, so a test that would far outlast the clock is not begun.
    seconds = _SECONDS_A_PRODUCT * float(throttled.sum()) ** 2 * book.n_buyers
    krawczyk = rule.second_price and is_small(book) and throttled.any() and seconds < clock.remaining + 1.0
    if krawczyk and throttled.sum() <= _QUICK_KRAWCZYK:
        yield _krawczyk_draft(book, centre, cost, throttled, places)
    shape = invariant_shape(book, theta, cost, cost > (1 - _NEARLY_BINDING) * book.budgets, rule)
    if shape is not None:
        yield {"box": _box(centre, shape, places)}
    if krawczyk and throttled.sum() > _QUICK_KRAWCZYK:
        yield _krawczyk_draft(book, centre, cost, throttled, places)


def _box(centre: list[Fraction], shape: Floats, places: int) -> list[list[str]]:
    """Writes a box with these relative side lengths. A side of length 0 is the point θ = 1."""
    one = Fraction(1)
    sides = []
    for x, size in zip(centre, shape.tolist(), strict=True):
        low = high = one
        if size:
            radius = x * Fraction(size) / 10**places
            low, high = min(x, one) - radius, min(x + radius, one)
        sides.append(_side(low, high, places + _WRITTEN_DIGITS))
    return sides


def _side(low: Fraction, high: Fraction, digits: int) -> list[str]:
    """Writes an interval, rounded outward."""
    return [decimal_text(low, digits, -1), decimal_text(high, digits, 1)]


@one_thread()
def _krawczyk_draft(book: Book, centre: list[Fraction], cost: Floats, throttled: Mask, places: int) -> Proof:
    """Drafts the test, which needs a centre and a rough inverse of the throttled buyers' Jacobian."""
    theta = np.array(centre, float)
    jacobian = log_jacobian(book, theta, cost, throttled, SECOND_PRICE)[:, throttled]
    inverse = theta[throttled, None] * np.linalg.pinv(jacobian)
    middles = [
        decimal_text(x, places + _WRITTEN_DIGITS) if is_throttled else "1"
        for x, is_throttled in zip(centre, throttled, strict=True)
    ]
    test = {"centre": middles, "buyers": np.flatnonzero(throttled).tolist(), "matrix": inverse.tolist()}
    return {"box": _box(centre, throttled.astype(float), places), "krawczyk": test}


def _around_exact_point(drafter: Drafter, theta: Floats, rule: Rule, digits: int, clock: Clock) -> Proof:
    """Takes step 4. The box is the checker's own bounds on the exact point."""
    exact = exact_proof(drafter, theta, rule, clock)
    point = {
        "fields": [narrowed(field, digits) for field in exact["fields"]],
        "parameters": exact["parameters"],
    }
    bits = exact["bits"] + 4 * digits  # a digit is under four bits
    sides = check_exact(Scaled(drafter.game, bits), point, rule.second_price)[0]
    box = [_side(low, high, digits + 2) for low, high in sides]
    draft = {"type": "enclosure", "auction": rule.auction, "bits": bits, "box": box, "point": point}
    return drafter.insist(draft, digits + 2)
