"""An equilibrium as exact numbers. Those that share a budget equation become polynomials in one number."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_poly, fmpz_poly
from scipy import sparse

from workbench.checker.syntax import MAX_DEGREE
from workbench.clock import Clock, progress
from workbench.equilibria.exact.conjugates import (
    MAX_UNKNOWNS,
    Field,
    Member,
    budget_equations,
    field_by_conjugates,
)
from workbench.equilibria.exact.drafting import Drafter, Proof, decimal_text, exact_text
from workbench.equilibria.exact.polynomials import (
    horner_steps,
    irreducibility_witness,
    isolating_interval,
    listed,
    resultant,
    vanishing_factor,
)
from workbench.equilibria.exact.refining import NEAR, Refiner, charts, simplest_near, to_fraction
from workbench.equilibria.exact.relations import MARGIN, RelationSearch
from workbench.errors import UndecidedError
from workbench.market.market import Market, book_of, ranked_bids
from workbench.market.numbers import Floats
from workbench.payments import floats

_LOW_DEGREE = 8
_DEGREES = (2, 4, 8, 12, 18, 26, 36, 50, 70, 100, 140, MAX_DEGREE)
Number = Callable[[int], Any]  # from a number of bits to an mpmath value


def rational_draft(theta: list[Fraction], second: bool, bits: int) -> Proof:
    parameters = list(map(exact_text, theta))
    return {
        "type": "exact",
        "auction": auction_name(second),
        "bits": bits,
        "fields": [],
        "parameters": parameters,
    }


def auction_name(second: bool) -> str:
    return "second" if second else "first"


def exact_proof(
    drafter: Drafter, theta: Floats, second: bool, clock: Clock, max_degree: int = MAX_DEGREE
) -> Proof:
    """A checked proof of an exact equilibrium at θ, or very near it on a continuum."""
    book = book_of(drafter.market)
    # At a double root floats get only half the digits right, hence the loose tolerance.
    for tolerance in (1e-11, 1e-5):
        guess = [simplest_near(x, tolerance) for x in theta.tolist()]
        rounded = np.array(guess, float)
        simple = max(x.denominator for x in guess) ** 2 * tolerance < 0.2
        if simple and floats.residual(book, rounded, floats.costs(book, rounded, second)) < 1e-13:
            proof = drafter.attempt(rational_draft(guess, second, drafter.bits(20)))
            if proof is not None:
                return proof
    for chart in charts(drafter.market, theta, second):
        refiner = Refiner(drafter.market, theta, second, clock, chart)
        try:
            draft, digits = _Recognizer(refiner, clock, max_degree).draft()
            progress("checking the exact proof")
            return drafter.insist(draft | {"bits": drafter.bits(digits)})
        except UndecidedError as error:
            if chart is None or clock.expired:
                raise
            progress("%s", error)
    raise AssertionError("the last chart is always None")


def _blocks(market: Market, known: dict[int, Fraction], binding: Any) -> list[list[int]]:
    """The irrational parameters, in groups that no budget equation joins."""
    pairs = []
    for good in ranked_bids(market):
        involved, in_equation, certain = [], False, 0
        for buyer, _ in good:
            in_equation |= certain == 0 and bool(binding[buyer])
            if buyer not in known or (certain == 0 and binding[buyer]):
                involved.append(buyer)
            if (certain := certain + (known.get(buyer) == 1)) == 2:
                break
        pairs += [(involved[0], other) for other in involved if in_equation]
    ends = np.array(pairs, int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), (market.n_buyers,) * 2)
    blocks: dict[int, list[int]] = {}
    for buyer, label in enumerate(sparse.csgraph.connected_components(graph, directed=False)[1]):
        if buyer not in known:
            blocks.setdefault(label, []).append(buyer)
    return list(blocks.values())


class _Recognizer:
    def __init__(self, refiner: Refiner, clock: Clock, max_degree: int) -> None:
        self._refiner, self._clock, self._max_degree = refiner, clock, max_degree
        market = refiner.market
        money = [bid for good in ranked_bids(market) for _, bid in good]
        money += [budget for budget in market.budgets if isinstance(budget, Fraction)]
        self._input_bits = max(
            (x.numerator.bit_length() + x.denominator.bit_length() for x in money), default=1
        )
        self._digits = 60

    def draft(self) -> tuple[Proof, int]:
        """The proof, and the digits that the checker needs for it."""
        market, second = self._refiner.market, self._refiner.second
        bits = min(6000, 300 + 6 * self._input_bits * min(market.n_buyers, 20))
        values = list(map(to_fraction, self._refiner.parameters(bits)))
        near = {i: x.limit_denominator(2 ** (bits // 2 - 50)) for i, x in enumerate(values)}
        known = {i: x for i, x in near.items() if abs(x - values[i]) * 2 ** (bits - 30) < 1}
        theta, book = np.array(values, float), book_of(market)
        binding = theta * floats.costs(book, theta, second) > (1 - NEAR) * book.budgets
        draft = rational_draft([known.get(i, Fraction(0)) for i in range(len(values))], second, 0)
        self._digits = bits // 4
        for block in _blocks(market, known, binding):
            field, entries = self._written(
                block, self._field(block, [known.get(i, x) for i, x in enumerate(values)])
            )
            for buyer, entry in zip(block, entries, strict=True):
                draft["parameters"][buyer] = (
                    entry if isinstance(entry, str) else entry | {"field": len(draft["fields"])}
                )
            draft["fields"].append(field)
        return draft, 2 * self._digits

    def _combination(self, block: list[int], weights: list[int]) -> Number:
        """The weighted mean of the block's parameters, which stays inside (0, 1)."""

        def mean(bits: int) -> Any:
            theta = self._refiner.parameters(bits)
            return sum(w * theta[i] for i, w in zip(block, weights, strict=True)) / sum(weights)

        return mean

    def _field(self, block: list[int], values: list[Fraction]) -> Field:
        """LLL is quickest for low degrees, and needs no equations. For high ones conjugates are."""
        if self._max_degree > _LOW_DEGREE and 3 < len(block) <= MAX_UNKNOWNS and self._refiner.chart is None:
            equations = budget_equations(self._refiner.market, values, block, self._refiner.second)
            with suppress(UndecidedError):
                return self._field_by_relations(block, _LOW_DEGREE)
            if found := field_by_conjugates(equations, [values[i] for i in block], self._clock):
                return found
        return self._field_by_relations(block, self._max_degree)

    def _field_by_relations(self, block: list[int], max_degree: int) -> Field:
        weights = [0] * (len(block) - 1) + [1]
        for attempt in range(2 * len(block)):
            generator = self._combination(block, weights)
            f = self._minimal_polynomial(generator, len(block), max_degree)
            progress("a parameter has degree %d", f.degree())
            members = []
            for position, buyer in enumerate(block):
                if (found := self._express(buyer, generator, f, len(block))) is None:
                    weights[position] += attempt + 1  # the field is too small for this parameter
                    break
                members.append(found)
            else:
                return Field(weights, f, members)
        raise UndecidedError("the parameters were not found in one number field")

    def _minimal_polynomial(self, number: Number, unknowns: int, max_degree: int) -> fmpz_poly:
        # Multilinear equations have at most unknowns! isolated roots; a pinned surd may double that.
        most = min(max_degree, 2 * math.factorial(min(unknowns, 8)))
        searches = {
            degree: RelationSearch(degree + 1) for degree in (*(d for d in _DEGREES if d < most), most)
        }
        bits, excluded = 150, 0
        while searches:
            for degree in [d for d in searches if 4 * d * d <= bits]:
                try:
                    x = number(bits + MARGIN + 64)
                    relation = searches[degree].advance([x**k for k in range(degree + 1)], bits, self._clock)
                except UndecidedError as error:
                    tried = (
                        f"; none of degree up to {excluded} was found with {bits // 4} digits"
                        if excluded
                        else ""
                    )
                    raise UndecidedError(f"{error}{tried}") from None
                if relation:
                    return vanishing_factor(fmpz_poly(relation), to_fraction(x))
                excluded = max(excluded, degree)
                if bits > (degree + 1) * degree * self._height_per_degree(unknowns) + 500:
                    del searches[degree]
            progress("no minimal polynomial of degree up to %d yet, at %d digits", excluded, bits * 0.3)
            bits += bits // 5
        raise UndecidedError(f"the parameters seem to have a degree above {most}")

    def _height_per_degree(self, unknowns: int) -> int:
        """A generous guess, in bits."""
        return 40 + 3 * min(unknowns, 10) * self._input_bits

    def _express(self, buyer: int, generator: Number, f: fmpz_poly, unknowns: int) -> Member | None:
        """P and s with θ = P(α)/(s·f'(α)). Over f' the coefficients are about as short as those of f."""
        degree, slope = f.degree(), listed(f.derivative())
        search = RelationSearch(degree + 1)
        limit = (degree + 1) * (3 * f.height_bits() + 4 * self._height_per_degree(unknowns))
        bits = (degree + 1) * f.height_bits() + 100
        while bits < 1.2 * limit:
            precision = bits + MARGIN + f.height_bits() + 100
            x, theta = generator(precision), self._refiner.parameters(precision)[buyer]
            values = [*(x**k for k in range(degree)), -theta * x.context.polyval(slope, x)]
            if (relation := search.advance(values, bits, self._clock)) and relation[-1]:
                sign = 1 if relation[-1] > 0 else -1
                return Member(sign * fmpz_poly(relation[:-1]), sign * relation[-1])
            bits += bits // 5
        return None

    def _written(self, block: list[int], found: Field) -> tuple[dict[str, Any], list[Any]]:
        weights, f, members = found
        # Evaluating P/f' cancels digits: at most as many as the polynomials' own coefficients have.
        digits = 200 + max(f.height_bits(), *(member.top.height_bits() for member in members))
        self._digits = max(self._digits, digits)
        root = to_fraction(self._combination(block, weights)(4 * digits))
        values = self._refiner.parameters(4 * digits)
        inverse = fmpq_poly(f.derivative()).xgcd(fmpq_poly(f))[1]
        entries: list[Any] = []
        for buyer, (top, scale, annihilator) in zip(block, members, strict=True):
            self._clock.check("computing minimal polynomials")
            value = to_fraction(values[buyer])
            minimal = vanishing_factor(annihilator or resultant(f, top, scale * f.derivative()), value)
            if minimal.degree() == 1:
                entries.append(exact_text(Fraction(-int(minimal[0]), int(minimal[1]))))
                continue
            witness = irreducibility_witness(minimal)
            entries.append(
                {
                    "minimal_polynomial": _texts(listed(minimal)),
                    "interval": isolating_interval(listed(minimal), value, digits // 2),
                    "irreducible": witness | {"factors": list(map(_texts, witness["factors"]))},
                    "numerator": _texts(listed(top)),
                    "scale": exact_text(scale),
                    "horner": [
                        _texts(listed(step)) for step in horner_steps(minimal, f, inverse * top / scale)
                    ],
                }
            )
        width = root / 10**digits
        interval = [decimal_text(root - width, digits, -1), decimal_text(root + width, digits, 1)]
        field = {
            "polynomial": _texts(listed(f)),
            "interval": interval,
            "denominator": _texts(listed(f.derivative())),
        }
        return field, entries


def _texts(coefficients: list[int]) -> list[int | str]:
    return [c if abs(c) < 2**53 else exact_text(c) for c in coefficients]
