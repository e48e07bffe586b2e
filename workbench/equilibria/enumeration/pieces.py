"""The equilibria on one arc, as points and closed curve segments, and which of them touch. All exact."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_poly

from workbench.equilibria.enumeration.elimination import Arc, Ratio, substitute
from workbench.equilibria.exact.precision import precision
from workbench.errors import UndecidedError
from workbench.market.numbers import Floats

_BITS = 1500
_T = fmpq_poly([0, 1])


@dataclass(frozen=True, eq=False)
class Root:
    """A real algebraic number: an irreducible polynomial, and a tiny interval that isolates it."""

    polynomial: fmpq_poly
    ball: arb

    def sign(self, f: fmpq_poly) -> int:
        if (f % self.polynomial).is_zero():
            return 0
        with precision(_BITS):
            value = arb_poly(f.coeffs())(self.ball)
            if value.contains(0):
                raise UndecidedError("two algebraic numbers are too close to tell apart")
            return 1 if value > 0 else -1

    @property
    def rational(self) -> fmpq:
        mantissa, exponent = self.ball.mid().man_exp()
        return mantissa * fmpq(2) ** exponent

    @property
    def fraction(self) -> Fraction:
        return Fraction(int(self.rational.p), int(self.rational.q))


def roots_in_unit_interval(polynomials: list[fmpq_poly]) -> list[Root]:
    """The distinct roots in [0, 1], ascending."""
    factors = {str(g): g for f in polynomials if not f.is_zero() for g, _ in f.numer().factor()[1]}
    with precision(_BITS):
        complex_roots: Any = ((g, z) for g in factors.values() for z, _ in g.complex_roots())  # type: ignore[misc,has-type]
        roots = [Root(fmpq_poly(g), z.real) for g, z in complex_roots if z.imag.is_zero()]
    roots = sorted((r for r in roots if r.sign(_T) >= 0 and r.sign(1 - _T) >= 0), key=lambda r: r.rational)
    if any(a.ball.overlaps(b.ball) for a, b in pairwise(roots)):
        raise UndecidedError("two algebraic numbers are too close to tell apart")
    return roots


def _compose(f: fmpq_poly, inner: Ratio, degree: int) -> fmpq_poly:
    """f at the ratio, times the ratio's denominator to the given degree."""
    return sum((c * inner[0] ** k * inner[1] ** (degree - k) for k, c in enumerate(f.coeffs())), fmpq_poly())


@dataclass(frozen=True, eq=False)
class Piece:
    """The arc from t = `start` to t = `end`. It is a point if those are the same."""

    arc: Arc
    start: Root
    end: Root

    @property
    def is_point(self) -> bool:
        return self.start is self.end

    def at(self, share: float) -> Floats:
        t = self.start.rational + (self.end.rational - self.start.rational) * fmpq(
            *float(share).as_integer_ratio()
        )
        return np.array([min(1.0, float(top(t) / bottom(t))) for top, bottom in self.arc.coordinates])

    def extent(self) -> tuple[Floats, Floats]:
        """Each coordinate's least and greatest value, from the ends and the turning points."""
        turns = roots_in_unit_interval(
            [p.derivative() * q - p * q.derivative() for p, q in self.arc.coordinates]
        )
        inside = [r for r in turns if self.start.rational < r.rational < self.end.rational]
        points = [Piece(self.arc, r, r).at(0) for r in (self.start, self.end, *inside)]
        return np.min(points, axis=0), np.max(points, axis=0)

    def _mismatches(self, other: Arc) -> list[tuple[fmpq_poly, fmpq_poly]]:
        """Follows `other`, and takes this arc at the same value of its free unknown. For each coordinate,
        the numerator of the difference and this arc's denominator, in the parameter of `other`."""
        inner, pairs = other.coordinates[self.arc.free], []
        for (p, q), (top, bottom) in zip(self.arc.coordinates, other.coordinates, strict=True):
            above, under = (_compose(f, inner, max(p.degree(), q.degree())) for f in (p, q))
            pairs.append((above * bottom - top * under, under))
        return pairs

    def holds(self, point: Piece) -> bool:
        t, (top, bottom) = point.start, point.arc.coordinates[self.arc.free]
        if any(t.sign(difference) or not t.sign(under) for difference, under in self._mismatches(point.arc)):
            return False
        with precision(_BITS):
            value = arb_poly(top.coeffs())(t.ball) / arb_poly(bottom.coeffs())(t.ball)
            for end in (self.start, self.end):
                if value.overlaps(end.ball):
                    # Equal, if the value is a root of the end's polynomial and no other root is as near.
                    on_root = not t.sign(_compose(end.polynomial, (top, bottom), end.polynomial.degree()))
                    if not on_root or arb_poly(end.polynomial.derivative().coeffs())(
                        value.union(end.ball)
                    ).contains(0):
                        raise UndecidedError("two algebraic numbers are too close to tell apart")
                    return True
            return bool(self.start.ball < value < self.end.ball)

    def ends(self) -> list[Piece]:
        return [
            replace(self, start=t, end=t)
            for t in ((self.start,) if self.is_point else (self.start, self.end))
        ]

    def touches(self, other: Piece) -> bool:
        if any(map(self.holds, other.ends())) or any(map(other.holds, self.ends())):
            return True
        if self.is_point or other.is_point:
            return False
        common = fmpq_poly()
        for difference, _ in self._mismatches(other.arc):
            common = common.gcd(difference)
        crossings = [
            Piece(other.arc, t, t)
            for t in roots_in_unit_interval([common])
            if other.start.ball < t.ball < other.end.ball
        ]
        return any(map(self.holds, crossings))

    def covers(self, other: Piece) -> bool:
        along = other.is_point or all(difference.is_zero() for difference, _ in self._mismatches(other.arc))
        return along and all(map(self.holds, other.ends()))


def feasible_pieces(arc: Arc, equations: list[Any], limits: list[Any]) -> Iterator[Piece]:
    """Where the equations hold, no limit is positive, and each coordinate is in (0, 1]."""
    coordinates, only = arc.coordinates, arc.only
    for f in equations:
        only = only.gcd(substitute(f, coordinates))
    bottoms = [bottom for _, bottom in coordinates]
    tops = [top for top, _ in coordinates]
    rooms = [bottom - top for top, bottom in coordinates]
    excesses = [substitute(f, coordinates) for f in limits]

    def is_feasible(t: Root) -> bool:
        signs = list(map(t.sign, bottoms))
        if any(
            s * t.sign(top) <= 0 or s * t.sign(room) < 0
            for s, top, room in zip(signs, tops, rooms, strict=True)
        ):
            return False
        flips = (np.prod([s for s, d in zip(signs, f.degrees(), strict=True) if d == 1]) for f in limits)
        return all(flip * t.sign(excess) <= 0 for flip, excess in zip(flips, excesses, strict=True))

    if not only.is_zero():
        yield from (Piece(arc, t, t) for t in roots_in_unit_interval([only]) if is_feasible(t))
        return
    # Nothing changes between these cuts. Equilibria form a closed set, so a segment has both its ends.
    cuts = roots_in_unit_interval([*bottoms, *tops, *rooms, *excesses])
    start = None
    for cut, following in zip(cuts, [*cuts[1:], None], strict=True):
        if start is None and is_feasible(cut):
            start = cut
        if start is not None and (following is None or not is_feasible(_between(cut, following))):
            yield Piece(arc, start, cut)
            start = None


def _between(a: Root, b: Root) -> Root:
    middle = (a.rational + b.rational) / 2
    with precision(_BITS):
        return Root(_T - middle, arb(middle))


def connected_sets(pieces: list[Piece]) -> list[list[Piece]]:
    """Groups of pieces that touch, each without the pieces that another one covers."""
    kept: list[Piece] = []
    for piece in sorted(pieces, key=lambda p: p.is_point):
        if not any(other.covers(piece) for other in kept):
            kept = [other for other in kept if not piece.covers(other)] + [piece]
    labels = list(range(len(kept)))
    for a, b in combinations(range(len(kept)), 2):
        if labels[a] != labels[b] and kept[a].touches(kept[b]):
            labels = [labels[a] if label == labels[b] else label for label in labels]
    return [
        [piece for piece, own in zip(kept, labels, strict=True) if own == label]
        for label in dict.fromkeys(labels)
    ]
