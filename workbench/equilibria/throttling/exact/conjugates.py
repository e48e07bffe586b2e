"""The number field of a few parameters, from all complex solutions of their budget equations.

The solutions are permuted by conjugation, so symmetric functions of them are rational. That needs twice
the digits of one coefficient, where LLL needs those of all coefficients together.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, fmpq_poly, fmpz_poly

from workbench.auctions import generic
from workbench.auctions.rule import Rule
from workbench.checker.syntax import MAX_DEGREE
from workbench.clock import Clock, progress
from workbench.errors import UndecidedError
from workbench.market.market import Market, ranked_goods
from workbench.numerics.homotopy import complex_solutions, derivative_table
from workbench.numerics.polynomials import to_fmpq
from workbench.numerics.precision import precision

MAX_UNKNOWNS = 6


class Member(NamedTuple):
    """The number top(α)/(scale·f'(α)), and a polynomial that it is a root of, if one is at hand."""

    top: fmpz_poly
    scale: int
    annihilator: fmpz_poly | None = None


class Field(NamedTuple):
    """α is the mean of the unknowns with these weights, and f is its minimal polynomial."""

    weights: list[int]
    f: fmpz_poly
    members: list[Member]


def budget_equations(market: Market, theta: Sequence[Fraction], block: list[int], rule: Rule) -> Any:
    """spend/B − 1 for each buyer of the block. Column S has the coefficient of the unknowns in bit set S."""
    goods = [good for good in ranked_goods(market) if any(buyer in block for buyer, _ in good.bids)]
    corners, point = [], list(theta)
    for corner in range(2 ** len(block)):
        for bit, buyer in enumerate(block):
            point[buyer] = Fraction(corner >> bit & 1)
        costs = generic.costs(goods, point, rule)
        corners.append([point[i] * costs[i] / market.budgets[i] - 1 for i in block])
    table = np.array(corners, dtype=object).T
    for bit in range(len(block)):  # from values at the corners to coefficients
        has = np.flatnonzero(np.arange(len(corners)) >> bit & 1)
        table[:, has] -= table[:, has - (1 << bit)]
    return table


def field_by_conjugates(equations: Any, ours: list[Fraction], clock: Clock) -> Field | None:
    """None if some solution was missed every time."""
    solutions, bits = np.array([ours], complex), 1024
    size = max(c.numerator.bit_length() + c.denominator.bit_length() for c in equations.flat)
    for attempt in range(12):
        solutions = complex_solutions(equations.astype(float), solutions, attempt, clock)
        progress("the budget equations have %d complex solutions", len(solutions))
        if len(solutions) > MAX_DEGREE:
            raise UndecidedError(
                f"the budget equations have {len(solutions)} complex solutions, so the degree is "
                f"likely past the checker's limit of {MAX_DEGREE}"
            )
        bits = max(bits, len(solutions) * size // 2)
        with precision(bits):
            if found := _recognize(_refined(equations, solutions, bits, clock), bits, clock):
                return found
        if bits > 40 * len(solutions) * (size + 10) and attempt > 3:
            break
        bits *= 2
    return None


def _refined(equations: Any, solutions: Any, bits: int, clock: Clock) -> list[list[acb]]:
    k = len(equations)
    table = acb_mat([[to_fmpq(Fraction(c)) for c in row] for row in derivative_table(equations)])
    refined = []
    for solution in solutions.tolist():
        clock.check("refining the conjugates")
        x = list(map(acb, solution))
        for _ in range((bits // 20).bit_length() + 1):
            monomials = [acb(1)]
            for value in x:
                monomials += [value * m for m in monomials]
            values = (table * acb_mat(len(monomials), 1, monomials)).mid().entries()
            step = acb_mat(k, k, values[k:]).solve(
                acb_mat(k, 1, values[:k]), nonstop=True, algorithm="approx"
            )
            x = [(value - change).mid() for value, change in zip(x, step.entries(), strict=True)]
        refined.append(x)
    return refined


def _rational(f: acb_poly, bits: int) -> fmpq_poly | None:
    coefficients, scale = [], 1
    for value in reversed(f.coeffs()):
        if not value.is_finite():
            return None
        mantissa, exponent = map(int, value.real.mid().man_exp())
        x = scale * mantissa * Fraction(2) ** exponent if exponent > -2 * bits else Fraction(0)
        # A quarter of the bits may have been lost to cancellation.
        trusted = 3 * bits // 4 - max(scale, int(abs(x))).bit_length()
        near = x.limit_denominator(2 ** max(0, trusted // 2 - 30))
        if trusted < 60 or abs(near - x) * 2**trusted > 1:
            return None
        coefficients.append(to_fmpq(near / scale))
        scale *= near.denominator
    return fmpq_poly(coefficients[::-1])


def _recognize(solutions: list[list[acb]], bits: int, clock: Clock) -> Field | None:
    """The first solution is the equilibrium."""
    k = len(solutions[0])
    for base in range(6):  # the last parameter alone, if its values tell the solutions apart
        weights = [base ** (k - 1 - i) for i in range(k)]
        roots: list[Any] = [
            sum(w * x for w, x in zip(weights, s, strict=True)) / sum(weights) for s in solutions
        ]
        if (whole := _rational(acb_poly.from_roots(roots), bits)) is None:
            return None
        factors = whole.numer().factor()[1]

        def owner(root: acb, factors: Any = factors) -> int:
            distances = [
                abs(acb_poly(g)(root).mid() / acb_poly(g.derivative())(root).mid()).mid() for g, _ in factors
            ]
            return distances.index(min(distances))

        f, times = factors[ours := owner(roots[0])]
        if times > 1:
            continue
        clock.check("recognizing the number field")
        mine = [j for j, root in enumerate(roots) if owner(root) == ours]
        # Lagrange interpolation: Σ θ·f(x)/(x − α) takes the value θ·f'(α) at each conjugate α.
        cofactors = [acb_poly(f) // acb_poly([-roots[j], 1]) for j in mine]
        members = []
        for i in range(k):
            top = _rational(
                sum((g * solutions[j][i] for g, j in zip(cofactors, mine, strict=True)), acb_poly()), bits
            )
            own = _rational(acb_poly.from_roots([solutions[j][i] for j in mine]), bits)
            if top is None or own is None:
                return None
            members.append(Member(top.numer(), int(top.denom()), own.numer()))
        return Field(weights, f, members)
    return None
