"""Whether a small residual means that an exact equilibrium is close by."""

from __future__ import annotations

from itertools import product

import numpy as np

from workbench.auctions import floats
from workbench.auctions.boxes import ULP, cost_bounds
from workbench.auctions.derivatives import cost_change, cost_jacobian, is_small
from workbench.auctions.rule import FIRST_PRICE, SECOND_PRICE, Rule
from workbench.market.book import Book
from workbench.numerics.arrays import Floats, Mask
from workbench.numerics.threads import one_thread

_REACH = 1e-7  # how far, relatively, Newton's method may still have to go
_WORST_CONDITION = 1e5
_MOST_KINKS = 6


def is_well_conditioned(book: Book, theta: Floats, rule: Rule) -> bool:
    """A test in floats. At a kink, where a budget binds at θ = 1, it must hold on both sides."""
    high = np.minimum(1.0, theta * (1 + _REACH))
    binding = cost_bounds(book, theta * (1 - _REACH), high, rule, 0.0)[1] > book.budgets
    if not binding.any():
        return True
    cost, kinks = floats.costs(book, theta, rule), binding & (high == 1)
    # In first price no slope between buyers is positive, so the side on which all budgets bind is the worst.
    kinks &= rule.second_price
    if is_small(book) and kinks.sum() <= _MOST_KINKS:
        return _all_sides_regular(book, theta, cost, binding, kinks, rule)
    if kinks.any():
        return invariant_shape(book, theta, cost, binding, rule) is not None
    return _probe(book, theta, cost, binding, rule)


@one_thread()
def _all_sides_regular(
    book: Book, theta: Floats, cost: Floats, binding: Mask, kinks: Mask, rule: Rule
) -> bool:
    """Determinants of both signs mean a fold, beside which there may be no equilibrium."""
    slopes = (theta[:, None] * cost_jacobian(book, theta, rule) + np.diag(cost))[binding][:, binding]
    slopes *= theta[binding] / book.budgets[binding, None]
    error, signs, rows = floats.residual(book, theta, cost), set(), np.flatnonzero(kinks[binding])
    for at_one in product((False, True), repeat=len(rows)):
        matrix, flat = slopes.copy(), rows[np.array(at_one, bool)]
        matrix[flat], matrix[flat, flat] = 0.0, 1.0
        signs.add(sign := np.linalg.slogdet(matrix)[0])
        if not sign or len(signs) > 1:
            return False
        inverse = np.abs(np.linalg.inv(matrix))
        condition = (inverse @ np.abs(matrix).sum(axis=1)).max()
        if not (condition < _WORST_CONDITION and inverse.sum(axis=1).max() * (error + ULP) < _REACH / 2):
            return False
    return True


def _probe(book: Book, theta: Floats, cost: Floats, binding: Mask, rule: Rule) -> bool:
    """How far a random change of the budgets moves the parameters. A singular system has no answer."""
    from workbench.equilibria.throttling.newton import linear_step

    active = binding & (cost > 0)
    push = np.random.default_rng(0).standard_normal(len(cost)) * active
    step = linear_step(book, theta, cost, active, push, rule)
    reached = step[active] + cost_change(book, theta, theta * step, rule)[active] / cost[active]
    return bool(
        np.abs(reached - push[active]).max(initial=0) < 1e-4 and np.abs(step).max() < _WORST_CONDITION
    )


def invariant_shape(book: Book, theta: Floats, cost: Floats, active: Mask, rule: Rule) -> Floats | None:
    """Relative side lengths, at most 1, of a box that best responses map into its own interior."""
    push = active.astype(float)
    if not rule.second_price:
        from workbench.equilibria.throttling.newton import linear_step

        shape = linear_step(book, theta, cost, active, push, FIRST_PRICE) * push
        return shape / shape.max(initial=1.0) if np.all(shape[active] > 0) else push
    shape = push
    for _ in range(5000):  # shape = 1 + |slopes|·shape, where the slopes are those that the bounds see
        step = 1e-6 / shape.max(initial=1.0)
        least, most = cost_bounds(
            book, theta * (1 - step * shape), theta * (1 + step * shape), SECOND_PRICE, 0.0
        )
        grown = push * (1 + np.divide(most - least, 2 * step * cost, out=np.zeros(len(cost)), where=active))
        if np.all(grown - shape < 0.3):
            return shape / shape.max(initial=1.0)
        if (shape := grown).max() > 1e6:
            break
    return None
