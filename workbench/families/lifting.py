"""From the exact solution at one sample to formulas, and the stretch around it on which they hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from typing import Any

import sympy

from workbench.auctions import generic
from workbench.auctions.rule import VALUE_WON, Rule
from workbench.certificates.proving import Prover, Strength
from workbench.checker.families import PARTS, Stretch
from workbench.checker.functions import Function
from workbench.checker.polynomials import Polynomial, sign_at
from workbench.checker.syntax import MalformedError, RefutedError
from workbench.clock import Clock
from workbench.equilibria.drafting import Proof, intervals_of
from workbench.equilibria.solving import solve_within
from workbench.equilibria.welfare import best_allocation
from workbench.errors import UndecidedError
from workbench.families.branches import Branch, System, X, Y
from workbench.families.family import Family, as_expression
from workbench.market.book import Good
from workbench.numerics.decimals import read_text
from workbench.numerics.exact_linear import solve_near

_PASSES = 3
_TINY = Fraction(1, 10**45)


@dataclass
class Lifted:
    """Formulas around a sample. They hold up to the nearest roots of the `watched` polynomials.

    `parts` has each part's parameters, revenue and liquid welfare. `proof` is None unless all are rational.
    """

    sample: Fraction
    watched: list[Polynomial] = field(default_factory=list)
    parts: dict[str, tuple[list[Any], Any, Any]] = field(default_factory=dict)
    proof: Proof | None = None
    branch: Branch | None = None
    is_exact: bool = True


def lift(family: Family, quantity: str, sample: Fraction, clock: Clock) -> Lifted:
    """Raises UndecidedError also if the sample happens to be a cut."""
    try:
        return _Lifter(family, quantity, sample, clock).run()
    except (RefutedError, MalformedError) as error:
        raise UndecidedError(f"the formulas found at {sample} do not carry over: {error}") from None


class _Lifter:
    def __init__(self, family: Family, quantity: str, sample: Fraction, clock: Clock) -> None:
        self._symbol, self._quantity, self._sample, self._clock = family.symbol, quantity, sample, clock
        self._market, self._found, document = family.at(sample), Lifted(sample), family.to_dict()
        self._prover = Prover(self._market)
        self._quiet, self._watching = (
            Stretch(document, lambda f: sign_at(f, sample)),
            Stretch(document, self._watch),
        )
        self._equations: list[Any] = []
        self._solution: dict[Any, Fraction] = {}
        self._gaps: list[Any] = []  # where one of them is zero, other budgets start to bind

    def _watch(self, f: Polynomial) -> int:
        if len(f) > 1:
            self._found.watched.append(f)
        return sign_at(f, self._sample)

    def _at_sample(self, f: Any) -> Fraction:
        top, bottom = (sum(c * self._sample**k for k, c in enumerate(g[::-1])) for g in (f.top, f.bottom))
        return Fraction(top) / bottom

    def _in_x(self, value: Any) -> Any:
        return as_expression(value, X) if isinstance(value, Function) else sympy.Rational(Fraction(value))

    def _text(self, value: Any) -> str:
        return (self._quiet.parse(0) + value).written(self._symbol.name)

    def run(self) -> Lifted:
        found = self._found
        totals: dict[str, Any] = {}
        proof: Proof = {}
        for name in PARTS[self._quantity]:
            if name in ("welfare", "pacing"):
                proof[name] = self._welfare() if name == "welfare" else self._pacing()
                parameters = self._quiet.read(proof[name].get("parameters", []), "parameters")
                totals[name] = (
                    list(map(self._in_x, parameters)),
                    *map(self._in_x, self._watching.part(name, proof[name])),
                )
            else:
                totals[name] = self._throttling(name)
        theta = {name: totals[name][0] for name in totals if name not in proof}
        system = System(self._equations, self._solution, self._sample, self._clock)

        def formula(expression: Any) -> Any:
            branch = system.branch(expression)
            found.watched += branch.singular
            return branch.formula(self._symbol, self._sample)

        for name, (parameters, revenue, welfare) in totals.items():
            found.parts[name] = list(map(formula, parameters)), formula(revenue), formula(welfare)
        top, *bottom = (totals[name][1 + self._quantity.endswith("poa")] for name in PARTS[self._quantity])
        if bottom and system.branch(bottom[0]).polynomial.as_expr() in (Y, -Y):
            raise UndecidedError("the ratio has no finite value, as nobody pays anything")
        found.branch = branch = system.branch(top / bottom[0] if bottom else top)
        found.watched += branch.singular + [system.branch(gap).zeros for gap in self._gaps]
        passes = self._passes_to_close()
        found.is_exact = "second" not in totals or passes is not None
        if all(system.branch(x).polynomial.degree(Y) == 1 for each in theta.values() for x in each):
            proof |= {
                name: [self._text(self._quiet.parse(str(x))) for x in found.parts[name][0]] for name in theta
            }
            proof |= {
                "formula": self._text(self._quiet.parse(str(branch.formula(self._symbol, self._sample))))
            }
            found.proof = proof | ({"passes": passes} if passes else {})
            self._watching.quantity(self._quantity, found.proof)
        return found

    def _passes_to_close(self) -> int | None:
        for passes in range(1, _PASSES + 1) if self._quantity == "second_price_poa" else ():
            if self._quiet.has_one_equilibrium(passes) and self._watching.has_one_equilibrium(passes):
                return passes
        return None

    def _throttling(self, name: str) -> tuple[list[Any], Any, Any]:
        """In unknowns, whose equations join the system."""
        rule, game = Rule("first" if name == "first" else "second"), self._quiet.game
        goal: Any = {"first": "any", "richer": "max-revenue"}.get(
            name, "min-welfare" if "poa" in self._quantity else "min-revenue"
        )
        result = solve_within(
            self._market, rule.auction, "throttling", goal, self._clock.share(0.2, at_least=1.0, at_most=5.0)
        )
        sides = intervals_of(self._prover.equilibrium(result, Strength(digits=70), self._clock))
        theta = [sympy.Dummy() if high < 1 - _TINY else sympy.S.One for _, high in sides]
        self._solution |= {t: (low + high) / 2 for t, (low, high) in zip(theta, sides, strict=True) if t != 1}
        point = {s: sympy.Rational(x) for s, x in {X: self._sample, **self._solution}.items()}
        goods = [
            Good(bids, game.reserves.get(j, 0), game.slots).converted(self._in_x)
            for j, bids in game.goods.items()
        ]
        costs, values = (list(map(sympy.S, generic.costs(goods, theta, kind))) for kind in (rule, VALUE_WON))
        revenue = welfare = sympy.S.Zero
        for t, cost, value, limit in zip(theta, costs, values, game.budgets, strict=True):
            if limit is not None:
                budget = self._in_x(limit)
                if t != 1 or abs((cost / budget).xreplace(point) - 1) < _TINY:
                    self._equations.append(t * cost - budget)
                    self._gaps.append(1 - t)
                    cost = value = budget
                else:
                    self._gaps += [budget - cost, budget - value]
                    value = budget if (value - budget).xreplace(point) > 0 else value
            revenue, welfare = revenue + cost, welfare + value
        return theta, revenue, welfare

    def _shares(self, proof: Proof) -> dict[tuple[int, int], Fraction]:
        table = proof["allocation"]
        return dict(
            zip(zip(table["buyer"], table["good"], strict=True), map(read_text, table["share"]), strict=True)
        )

    def _allocation(self, shares: dict[tuple[int, int], Any]) -> dict[str, list[Any]]:
        return {
            "buyer": [i for i, _ in shares],
            "good": [j for _, j in shares],
            "share": list(map(self._text, shares.values())),
        }

    def _full(self, held: list[tuple[Fraction, int]], rates: list[Any]) -> Iterator[tuple[list[int], Any]]:
        """The sets of the largest shares that fill as many slots, with the clicks of those."""
        held = sorted(held, reverse=True)
        for count, total in enumerate(accumulate(share for share, _ in held), 1):
            if total == sum(rates[:count]):
                yield [i for _, i in held[:count]], total

    def _solved(self, equations: list[tuple[dict[Any, Any], Any]], values: dict[Any, Fraction]) -> Any:
        zero = self._quiet.parse(0)
        typed: Any = [
            ({name: zero + c for name, c in terms.items()}, zero + constant) for terms, constant in equations
        ]
        return solve_near(typed, values.__getitem__, self._clock)

    def _pacing(self) -> Proof:
        """What is tight at the sample is linear in the multipliers and the payments."""
        exact = self._prover.equilibrium(
            solve_within(self._market, "first", "pacing", "any", self._clock), Strength(), self._clock
        )
        game, alpha, shares = self._quiet.game, list(map(read_text, exact["parameters"])), self._shares(exact)
        values: dict[Any, Fraction] = dict(enumerate(alpha))
        equations: list[Any] = [({i: 1}, 1) for i, a in enumerate(alpha) if a == 1]
        for j, bids in game.goods.items():
            offers, amounts, taken = {i: alpha[i] * self._at_sample(bid) for i, bid in bids}, dict(bids), 0
            values |= {(i, j): shares[i, j] * offers[i] for i in offers if (i, j) in shares}
            for offer, group in groupby(sorted(offers, key=lambda i: -offers[i]), offers.__getitem__):
                first, *others = tied = list(group)
                equations += [({first: amounts[first], i: amounts[i] * -1}, 0) for i in others]
                if j in game.reserves and offer == self._at_sample(game.reserves[j]):
                    equations.append(({first: amounts[first]}, game.reserves[j]))
                for buyers, clicks in self._full(
                    [(shares[i, j], i) for i in tied if (i, j) in shares], game.slots[taken:]
                ):
                    equations.append(({(i, j): 1 for i in buyers} | {first: amounts[first] * -clicks}, 0))
                if (taken := taken + len(tied)) >= len(game.slots):
                    break
        for i, budget in enumerate(game.budgets):
            own = [key for key in shares if key[0] == i]
            if budget is not None and sum(values[key] for key in own) == self._at_sample(budget):
                equations.append((dict.fromkeys(own, 1), budget))
        value = self._solved(equations, values)
        lifted = {(i, j): value((i, j)) / (dict(game.goods[j])[i] * value(i)) for i, j in shares}
        proof = {
            "parameters": [self._text(value(i)) for i in range(len(alpha))],
            "allocation": self._allocation(lifted),
        }
        return proof | {key: exact[key] for key in exact.keys() & {"capped"}}

    def _welfare(self) -> Proof:
        exact = self._prover.welfare(best_allocation(self._market, self._clock), self._clock)
        game, duals, shares = (
            self._quiet.game.without_reserves(),
            list(map(read_text, exact["duals"])),
            self._shares(exact),
        )
        equations: list[Any] = [({i: 1}, x) for i, x in enumerate(duals) if x in (0, 1)]
        won: dict[int, dict[Any, Any]] = defaultdict(dict)
        for j, bids in game.goods.items():
            for i, bid in bids:
                won[i] |= {(i, j): bid} if (i, j) in shares else {}
            held = [(shares[i, j], i) for i, _ in bids if (i, j) in shares]
            equations += [
                ({(i, j): 1 for i in buyers}, clicks) for buyers, clicks in self._full(held, game.slots)
            ]
            offers = sorted(
                ((duals[i] * self._at_sample(bid), i, bid) for i, bid in bids), key=lambda offer: -offer[0]
            )
            cutoff = offers[: len(game.slots)][-1][0]
            equations += [
                ({i: a, k: b * -1}, 0) for (x, i, a), (y, k, b) in pairwise(offers) if x == y >= cutoff and x
            ]
        for i, budget in enumerate(game.budgets):
            if budget is not None and sum(
                shares[key] * self._at_sample(bid) for key, bid in won[i].items()
            ) == self._at_sample(budget):
                equations.append((won[i], budget))
        value = self._solved(equations, {**shares, **dict(enumerate(duals))})
        return {
            "allocation": self._allocation({key: value(key) for key in shares}),
            "duals": [self._text(value(i)) for i in range(len(duals))],
        }
