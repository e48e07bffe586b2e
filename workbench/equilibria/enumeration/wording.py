"""Defining equations as text that sympy can parse. `theta1` is the first buyer's parameter."""

from __future__ import annotations

from typing import Any

import sympy

from workbench.equilibria.enumeration.pieces import Piece, Root
from workbench.equilibria.exact.roots import sympy_root
from workbench.market.market import Market, ranked_bids
from workbench.market.numbers import Floats
from workbench.payments import generic

_MOST_FACTORS = 6


def _symbol(buyer: int) -> Any:
    return sympy.Symbol(f"theta{buyer + 1}")


def _polynomial(f: Any, t: Any) -> Any:
    return sum(sympy.Rational(int(c.p), int(c.q)) * t**k for k, c in enumerate(f.coeffs()))


def _number(root: Root) -> Any:
    return sympy_root(root.polynomial.numer(), root.fraction)


def curve_equations(piece: Piece, buyers: list[int]) -> list[str]:
    """`buyers` has each coordinate's index in the whole market."""
    t = _symbol(buyers[piece.arc.free])
    equations = [
        f"{_symbol(buyer)} = {sympy.factor(_polynomial(top, t) / _polynomial(bottom, t))}"
        for buyer, (top, bottom) in zip(buyers, piece.arc.coordinates, strict=True)
        if _symbol(buyer) != t
    ]
    return [*equations, f"{_number(piece.start)} <= {t} <= {_number(piece.end)}"]


def budget_equations(market: Market, theta: Floats, buyers: list[int]) -> list[str]:
    """θ = 1, or else spend = budget. The spend is written out where that stays short."""
    point = [1 if x == 1 else _symbol(buyer) for x, buyer in zip(theta, buyers, strict=True)]
    equations = []
    for i, budget in enumerate(market.budgets):
        if budget == float("inf"):
            continue
        if theta[i] == 1:
            equations.append(f"{_symbol(buyers[i])} = 1")
            continue
        goods = [good for good in ranked_bids(market) if any(k == i for k, _ in good)]
        if len({k for good in goods for k, _ in good if theta[k] < 1}) > _MOST_FACTORS:
            equations.append(f"spend{buyers[i] + 1} = {budget}")
        else:
            equations.append(f"{sympy.expand(point[i] * generic.costs(goods, point, True)[i])} = {budget}")
    return equations
