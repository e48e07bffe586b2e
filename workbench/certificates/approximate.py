"""Rational parameters that are a δ-approximate equilibrium, for any market."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from workbench.clock import Clock
from workbench.equilibria.exact.algebraic import auction_name
from workbench.equilibria.exact.drafting import Drafter, Proof, decimal_text, exact_text
from workbench.equilibria.exact.refining import Refiner, to_fraction
from workbench.equilibria.iteration import TOLERANCE
from workbench.equilibria.throttling import find_equilibrium, settle
from workbench.errors import UndecidedError
from workbench.market.market import book_of
from workbench.market.numbers import Floats
from workbench.payments import floats


def _digits(delta: Fraction) -> int:
    return math.ceil(math.log10(delta.denominator) - math.log10(delta.numerator))


def approximate_draft(drafter: Drafter, parameters: list[str], second: bool, delta: Fraction) -> Proof:
    header = {
        "type": "approximate",
        "auction": auction_name(second),
        "bits": drafter.bits(_digits(delta) + 20),
    }
    return header | {"delta": exact_text(delta), "parameters": parameters}


def approximate_proof(drafter: Drafter, theta: Floats, second: bool, delta: Fraction, clock: Clock) -> Proof:
    for parameters in _proposals(drafter, theta, second, delta, clock):
        if proof := drafter.attempt(approximate_draft(drafter, parameters, second, delta)):
            return proof
    from workbench.equilibria.exact.algebraic import exact_proof

    exact = exact_proof(drafter, theta, second, clock, max_degree=2)  # a rational double root, say
    if exact["fields"]:
        raise UndecidedError("rational parameters do not reach this δ, because the Jacobian is singular")
    return drafter.insist(approximate_draft(drafter, exact["parameters"], second, delta))


def _proposals(
    drafter: Drafter, theta: Floats, second: bool, delta: Fraction, clock: Clock
) -> Iterator[list[str]]:
    """Equilibria for slightly smaller budgets, which leave room for rounding on both sides."""
    book = book_of(drafter.market)
    cost = floats.costs(book, theta, second)
    if np.all(theta * cost <= (1 - TOLERANCE) * book.budgets) and floats.residual(book, theta, cost) <= delta:
        yield list(map(repr, theta.tolist()))  # the end of the dynamics is certified as it is
    spare = min(delta / 2, Fraction(1, 10**9))
    tighter = replace(book, budgets=book.budgets * float(1 - spare))
    for start in (theta, theta * 0.999, None):
        found, error = (
            (find_equilibrium(tighter, second, clock), 0.0)
            if start is None
            else settle(tighter, start, second, clock)
        )
        if error > TOLERANCE:
            continue
        if spare > 10 * TOLERANCE:
            yield list(map(repr, found.tolist()))
        digits = _digits(spare) + 20
        try:
            refined = Refiner(drafter.market, found, second, clock, spare=spare).parameters(
                math.ceil(3.33 * digits)
            )
        except UndecidedError:
            clock.check("refining the equilibrium")
        else:
            yield [decimal_text(min(to_fraction(x), Fraction(1)), digits) for x in refined]
