"""Defining equations as text that sympy can parse. `theta1` is the first buyer's parameter."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import sympy
from flint import fmpq_mpoly

from workbench.auctions import generic
from workbench.auctions.rule import SECOND_PRICE
from workbench.equilibria.throttling.exact.loci import Locus
from workbench.equilibria.throttling.exact.readback import sympy_root
from workbench.market.market import Market, ranked_goods
from workbench.numerics.algebraic import fraction_of
from workbench.numerics.arrays import Floats
from workbench.numerics.curves import Segment

_MOST_FACTORS = 6


def _symbol(buyer: int) -> sympy.Symbol:
    return sympy.Symbol(f"theta{buyer + 1}")


def _polynomial(f: fmpq_mpoly, plane: list[sympy.Symbol]) -> sympy.Expr:
    terms = ((powers, sympy.Rational(fraction_of(c))) for powers, c in f.terms())
    return sum(c * plane[0] ** int(a) * plane[-1] ** int(b) for (a, b), c in terms)


def curve_equations(locus: Locus, buyers: list[int]) -> list[str]:
    """`buyers` has each coordinate's index in the whole market."""
    curves = dict.fromkeys(segment.curve for segment in locus.segments)
    runs = [run for curve in curves for run in _runs([s for s in locus.segments if s.curve is curve])]
    branches = [_equations(run, list(map(_symbol, buyers))) for run in runs]
    return branches[0] if len(branches) == 1 else [" or ".join(f"({' and '.join(b)})" for b in branches)]


def _runs(segments: list[Segment]) -> list[list[Segment]]:
    """Segments of one curve that join up. Where a curve has branches, its ranges describe them all."""
    runs = [segments[:1]]
    for before, segment in pairwise(segments):
        if len(segment.curve.free) == 1 and not before.end.is_same(segment.start):
            runs.append([])
        runs[-1].append(segment)
    return runs


def _equations(run: list[Segment], symbols: list[sympy.Symbol]) -> list[str]:
    curve = run[0].curve
    plane = [symbols[k] for k in curve.free]
    equations = [
        f"{symbol} = {sympy.factor(_polynomial(top, plane) / _polynomial(bottom, plane))}"
        for symbol, (top, bottom) in zip(symbols, curve.ratios, strict=True)
        if symbol not in plane
    ]
    if len(plane) == 2:
        equations.append(f"{_polynomial(curve.equation, plane)} = 0")
    for k in curve.free:
        ends = [end for segment in run for end in (segment.start, segment.end)]
        order = np.argsort(np.array([end.root.near(end.coordinates[k], 256) for end in ends], object))
        values = (ends[j].root.image(ends[j].coordinates[k]) for j in order[[0, -1]])
        low, high = (sympy_root(x.polynomial, fraction_of(x.near(bits=256))) for x in values)
        equations.append(f"{low} <= {symbols[k]} <= {high}")
    return equations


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
        goods = [good for good in ranked_goods(market) if any(k == i for k, _ in good.bids)]
        if len({k for good in goods for k, _ in good.bids if theta[k] < 1}) > _MOST_FACTORS:
            equations.append(f"spend{buyers[i] + 1} = {budget}")
        else:
            equations.append(
                f"{sympy.expand(point[i] * generic.costs(goods, point, SECOND_PRICE)[i])} = {budget}"
            )
    return equations
