"""Exact numbers from their digits. Those that share a budget equation become polynomials in one number."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq_mpoly_ctx, fmpz_poly
from scipy import sparse

from workbench.auctions import floats
from workbench.auctions.rule import Rule
from workbench.checker.syntax import MAX_DEGREE
from workbench.clock import Clock, progress
from workbench.equilibria.throttling.exact.conjugates import (
    MAX_UNKNOWNS,
    Field,
    Member,
    budget_equations,
    field_by_conjugates,
)
from workbench.equilibria.throttling.exact.draft import ExactDraft, Placed
from workbench.equilibria.throttling.exact.refining import NEAR
from workbench.equilibria.throttling.parts import FEW_UNKNOWNS
from workbench.errors import UndecidedError
from workbench.market.market import Market, book_of, ranked_goods
from workbench.numerics.algebraic import Point
from workbench.numerics.decimals import to_fraction
from workbench.numerics.elimination import Eliminator
from workbench.numerics.polynomials import listed, to_fmpq, vanishing_factor
from workbench.numerics.relations import MARGIN, RelationSearch

_LOW_DEGREE = 8
_DEGREES = (2, 4, 8, 12, 18, 26, 36, 50, 70, 100, 140, MAX_DEGREE)
Number = Callable[[int], Any]  # from a number of bits to an mpmath value


def _blocks(market: Market, known: dict[int, Fraction], binding: Any) -> list[list[int]]:
    """The irrational parameters, in groups that no budget equation joins."""
    pairs = []
    for good in ranked_goods(market):
        involved, in_equation, certain = [], False, 0
        for buyer, _ in good.bids:
            in_equation |= (pays := certain < len(good.slots) and bool(binding[buyer]))
            if buyer not in known or pays:
                involved.append(buyer)
            if (certain := certain + (known.get(buyer) == 1)) > len(good.slots):
                break
        pairs += [(involved[0], other) for other in involved if in_equation]
    ends = np.array(pairs, int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), (market.n_buyers,) * 2)
    blocks: dict[int, list[int]] = {}
    for buyer, label in enumerate(sparse.csgraph.connected_components(graph, directed=False)[1]):
        if buyer not in known:
            blocks.setdefault(label, []).append(buyer)
    return list(blocks.values())


class Recognizer:
    """`parameters` gives θ in mpmath to so many bits. If `isolated`, the budget equations fix it.

    `minimal` has each parameter's minimal polynomial, where those are known.
    """

    def __init__(
        self,
        market: Market,
        rule: Rule,
        parameters: Callable[[int], list[Any]],
        clock: Clock,
        max_degree: int = MAX_DEGREE,
        isolated: bool = True,
        minimal: Sequence[fmpz_poly] = (),
    ) -> None:
        self._market, self._rule, self._parameters = market, rule, parameters
        self._clock, self._max_degree, self._isolated = clock, max_degree, isolated
        money = [bid for good in ranked_goods(market) for _, bid in good.bids]
        money += [good.reserve for good in ranked_goods(market)]
        money += [budget for budget in market.budgets if isinstance(budget, Fraction)]
        sizes = [x.numerator.bit_length() + x.denominator.bit_length() for x in money]
        self._input_bits = max([1, *sizes, *(2 * f.height_bits() // f.degree() for f in minimal)])
        self._input_bits += max(2 * (rate.denominator - 1).bit_length() for rate in market.slots)
        self._known_degree = math.prod(f.degree() for f in minimal)
        self._bits = bits = min(6000, 300 + 6 * self._input_bits * min(market.n_buyers, 20))
        values = list(map(to_fraction, parameters(bits)))
        if minimal:
            near = {i: Fraction(-int(f[0]), int(f[1])) for i, f in enumerate(minimal) if f.degree() == 1}
        else:
            near = {i: x.limit_denominator(2 ** (bits // 2 - 50)) for i, x in enumerate(values)}
        self._rational = {i: x for i, x in near.items() if abs(x - values[i]) * 2 ** (bits - 30) < 1}
        self._values = [self._rational.get(i, x) for i, x in enumerate(values)]

    @cached_property
    def fields(self) -> list[tuple[list[int], Placed]]:
        """Each block of irrational parameters, with a guess at its field."""
        theta, book = np.array(self._values, float), book_of(self._market)
        binding = theta * floats.costs(book, theta, self._rule) > (1 - NEAR) * book.budgets
        blocks = _blocks(self._market, self._rational, binding)
        return [(block, self._placed(block)) for block in blocks]

    def draft(self) -> ExactDraft:
        draft = ExactDraft.rational([self._rational.get(i, Fraction(0)) for i in range(len(self._values))])
        draft.digits = self._bits // 2
        for block, found in self.fields:
            draft.add_field(block, found, self._clock)
        return draft

    def _placed(self, block: list[int]) -> Placed:
        if len(block) <= FEW_UNKNOWNS and self._max_degree > _LOW_DEGREE:
            with suppress(UndecidedError):
                if point := self._by_elimination(block):
                    return Placed.of(point)
        weights, f, members = self._field(block, self._values)
        return Placed(f, members, partial(self._near, block, weights))

    def _by_elimination(self, block: list[int]) -> Point | None:
        """Unlike the other two methods, it does not mind long numbers or nearly infinite solutions."""
        if any(self._market.budgets[i] == math.inf for i in block):
            return None
        ring, size = fmpq_mpoly_ctx.get(("x", len(block)), "lex"), len(block)
        equations = [
            ring.from_dict(
                {tuple(s >> bit & 1 for bit in range(size)): to_fmpq(c) for s, c in enumerate(row)}
            )
            for row in budget_equations(self._market, self._values, block, self._rule)
        ]
        ours, bits = [to_fmpq(self._values[i]) for i in block], self._bits // 2
        low, high = ([x + side * x / 2**30 for x in ours] for side in (-1, 1))
        for found in Eliminator(low, high, self._clock.share(0.5)).solutions(equations):
            if isinstance(found, Point) and all(
                abs(found.root.near(z, self._bits) - x) * 2**bits < x
                for z, x in zip(found.coordinates, ours, strict=True)
            ):
                return found
        return None

    def _near(self, block: list[int], weights: list[int], bits: int) -> list[Fraction]:
        root, theta = self._combination(block, weights)(bits), self._parameters(bits)
        return list(map(to_fraction, [root, *(theta[i] for i in block)]))

    def _combination(self, block: list[int], weights: list[int]) -> Number:
        """The weighted mean of the block's parameters, which stays inside (0, 1)."""

        def mean(bits: int) -> Any:
            theta = self._parameters(bits)
            return sum(w * theta[i] for i, w in zip(block, weights, strict=True)) / sum(weights)

        return mean

    def _field(self, block: list[int], values: list[Fraction]) -> Field:
        """LLL is quickest for low degrees, and needs no equations. For high ones conjugates are."""
        if self._max_degree > _LOW_DEGREE and 3 < len(block) <= MAX_UNKNOWNS and self._isolated:
            equations = budget_equations(self._market, values, block, self._rule)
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
        most = min(max_degree, max(self._known_degree, 2 * math.factorial(min(unknowns, 8))))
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
            x, theta = generator(precision), self._parameters(precision)[buyer]
            values = [*(x**k for k in range(degree)), -theta * x.context.polyval(slope, x)]
            if (relation := search.advance(values, bits, self._clock)) and relation[-1]:
                sign = 1 if relation[-1] > 0 else -1
                return Member(sign * fmpz_poly(relation[:-1]), sign * relation[-1])
            bits += bits // 5
        return None
