"""δ-approximate second-price pacing equilibria, for markets where an exact one is out of reach.

Each winner's paced bid is at least 1 − δ of the highest and of the reserve. She pays the highest of the other
paced bids and the reserve, but no more than her own. A good is sold out if a paced bid reaches its reserve.
Nobody overspends, and whoever spends less than 1 − δ of her budget has α ≥ 1 − δ.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

from workbench.auctions.lots import Lots
from workbench.auctions.pacing import Pacing
from workbench.clock import Clock
from workbench.equilibria.pacing.discounts import rounds, smoothed_start
from workbench.errors import UndecidedError

DEFAULT_DELTA, LEAST_DELTA = 1e-4, 1e-10
_LAST_ROUNDS = 25  # for each looser δ


def approximate_pacing(
    lots: Lots, delta: float, clock: Clock, seed: int = 0, start: Pacing | None = None
) -> tuple[Pacing, float]:
    """A point in floats, and its δ. That is larger than asked if time ran short."""
    point, delta = start or smoothed_start(lots.book, seed, clock), max(delta, LEAST_DELTA)
    book, trying, most = lots.book, clock.share(0.8), None
    while delta < 1:
        # The aim is the middle of what δ allows. The seller bids a little less, so that she loses every tie.
        amounts = book.amounts if lots.seller is None else book.amounts * (1 - delta / 20 * lots.is_reserve)
        aimed, least = replace(book, amounts=amounts, budgets=book.budgets * (1 - delta / 2)), 1.0
        for found in islice(rounds(lots, aimed, point, clock, delta / 10), most):
            point, least = found[0], min(least, found[1])
            if least <= 0.44 * delta:
                return point, delta
            if most is None and trying.expired:
                break
        looser = 10.0 ** math.ceil(math.log10(max(2 * delta, min(3 * least, 0.01))))
        delta, most = looser if looser < 1 else round(3 * delta, 1), _LAST_ROUNDS
    raise UndecidedError("floats were not enough for a second-price pacing equilibrium")
