"""Proofs of mixed equilibria: in fractions, by Krawczyk's test, or δ-approximate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from workbench.auctions.mixed import Draw, Profile, pacers_of
from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.equilibria.drafting import Drafter, Proof
from workbench.equilibria.mixed.chances import fitting_draws, goods_by_index
from workbench.equilibria.mixed.face import FIXED, REST, Face, Term
from workbench.equilibria.mixed.rounds import mixed_equilibrium
from workbench.errors import UndecidedError
from workbench.market.market import book_of
from workbench.numerics.decimals import decimal_text, exact_text, simplest_near

LEAST_DELTA = Fraction(1, 10**8)  # floats leave too little room for less
_FACE_BIDS, _UNKNOWNS = 10_000, 300


def rational_draft(parameters: Sequence[Fraction], draws: list[Draw], rule: Rule) -> Proof:
    listed = [[*draw[:3], exact_text(Fraction(draw.chance))] for draw in draws]
    return {
        "type": "mixed",
        "auction": rule.auction,
        "parameters": list(map(exact_text, parameters)),
        "draws": listed,
    }


def near_mixed_proof(drafter: Drafter, profile: Profile, rule: Rule, delta: Fraction, clock: Clock) -> Proof:
    """An equilibrium for smaller budgets leaves room for rounding on both sides."""
    if delta < LEAST_DELTA:
        raise UndecidedError(f"a mixed equilibrium in floats is certified down to δ = {float(LEAST_DELTA):g}")
    book, spare = book_of(drafter.market), float(min(delta / 2, 10 * LEAST_DELTA))
    tighter = replace(book, budgets=book.budgets * (1 - spare))
    found = mixed_equilibrium(tighter, pacers_of(drafter.market), rule, clock, start=profile)
    draws: list[list[Any]] = []
    for _, group in groupby(found.draws(), lambda draw: draw.good):
        *others, likeliest = sorted(group, key=lambda draw: draw.chance)
        draws += [[*draw[:3], repr(draw.chance)] for draw in others] + [[*likeliest[:3], "rest"]]
    header = {"type": "mixed", "auction": rule.auction, "bits": drafter.bits(20), "delta": exact_text(delta)}
    return drafter.insist(header | {"parameters": list(map(repr, found.parameters.tolist())), "draws": draws})


def true_mixed_proof(
    drafter: Drafter, profile: Profile, rule: Rule, clock: Clock, exact: bool, digits: int | None
) -> Proof:
    """In fractions if the equilibrium is rational and no `digits` are asked. Otherwise an enclosure."""
    market = drafter.market
    book, paces = book_of(market), pacers_of(market)
    if not digits and book.n_bids <= 300:  # a continuum may have simple points that a fixed choice misses
        simple = [simplest_near(x, 1e-9) for x in profile.parameters.tolist()]
        if max(x.denominator for x in simple) < 10**4:
            draft = rational_draft(simple, fitting_draws(market, paces, simple, rule, clock)[0], rule)
            if proof := drafter.attempt(draft):
                return proof
    for tolerance in (1e-9, 1e-13) if book.n_bids <= _FACE_BIDS else ():
        face = Face.of(book, paces, profile, rule, tolerance, (goods_by_index(market), market.budgets))
        if len(face.start) > _UNKNOWNS:
            break
        system = _Square(face, Face.of(book, paces, profile, rule, tolerance), profile)
        x = system.root((digits or 20) + 50, clock)
        short = [value.limit_denominator(10**30) for value in x]
        if not any(face.excess(short)) and (proof := drafter.attempt(rational_draft(*face.at(short), rule))):
            return proof
        if not exact and (proof := drafter.attempt(system.draft(x, digits or 20, drafter), digits or 20)):
            return proof
    kind = "rational equilibrium" if exact else "enclosure"
    others = "--digits N or --delta D may" if exact else "--delta D can"
    raise UndecidedError(f"no {kind} was found beside this mixed equilibrium; {others} be had")


class _Square:
    """As many of a face's equations and unknowns as are independent. The other unknowns get simple values."""

    def __init__(self, face: Face, rough: Face, profile: Profile) -> None:
        from scipy import linalg

        self._face, x = face, rough.start
        slopes = rough.jacobian(x) if len(x) else np.zeros((len(face.binding), 0))
        self._rows = self._columns = np.zeros(0, int)
        if slopes.size:
            # A buyer at 1 need not have an equation, so hers come last.
            weights = np.where(profile.parameters[face.binding] < 1, 1.0, 1e-4)
            _, triangle, order = linalg.qr((slopes * x * weights[:, None]).T, pivoting=True)
            self._rows = order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-11)]
        if len(self._rows):
            self._columns = linalg.qr((slopes * x)[self._rows], pivoting=True)[2][: len(self._rows)]
        self._inverse = np.linalg.inv(slopes[np.ix_(self._rows, self._columns)])
        self._start = [
            Fraction(value) if k in self._columns else simplest_near(value, 1e-10)
            for k, value in enumerate(x.tolist())
        ]

    def root(self, digits: int, clock: Clock) -> list[Fraction]:
        """By Newton's method with one Jacobian in floats, so each step gains some digits."""
        x, unit = list(self._start), 10 ** (digits + 20)
        for _ in range(digits // 3 if len(self._rows) else 0):
            clock.check("refining the mixed equilibrium")
            excess = self._face.excess(x)
            if (size := max(abs(excess[row]) for row in self._rows)) < Fraction(1, 10**digits) or size > 1:
                break
            steps = self._inverse @ [float(excess[row] / size) for row in self._rows]
            for k, step in zip(self._columns, steps.tolist(), strict=True):
                x[k] = Fraction(round((x[k] - size * Fraction(step)) * unit), unit)
        return x

    def draft(self, x: list[Fraction], digits: int, drafter: Drafter) -> Proof:
        face, places = self._face, {int(k): place for place, k in enumerate(self._columns)}

        def written(term: Term) -> Any:
            if term.unknown in places:
                return [places[term.unknown], exact_text(Fraction(term.factor))]
            return (
                "rest"
                if term.unknown == REST
                else exact_text(Fraction(term.factor) * (1 if term.unknown == FIXED else x[term.unknown]))
            )

        radius, buyers = Fraction(1, 10 ** (digits + 3)), [face.binding[row] for row in self._rows]
        matrix = self._inverse / np.array([float(face.budgets[i]) for i in buyers])
        box = [[decimal_text(x[k] * (1 + sign * radius), digits + 25) for sign in (-1, 1)] for k in places]
        return {
            "type": "mixed",
            "auction": face.rule.auction,
            "bits": drafter.bits(digits + 20) - math.floor(math.log2(face.start.min(initial=1.0))),
            "parameters": list(map(written, face.parameters)),
            "draws": [[*draw[:3], written(draw.chance)] for draw in face.draws],
            "unknowns": {
                "box": box,
                "buyers": buyers,
                "matrix": [[f"{y:.12e}" if y else 0 for y in row] for row in matrix.tolist()],
            },
        }
