"""The equilibrium conditions, judged as exactly as the parameters' number type allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from workbench.auctions.rule import Rule
from workbench.errors import InputError, UndecidedError
from workbench.market.market import Market
from workbench.market.numbers import shown

if TYPE_CHECKING:
    from workbench.equilibria.throttling.exact.candidate import GivenParameters

Condition = Literal["over-budget", "unnecessary-throttling", "unnecessary-pacing"]
Judge: TypeAlias = "GivenParameters | PlainJudge"


@dataclass(frozen=True)
class Violation:
    """A buyer at whom an equilibrium condition fails: she is over her budget, or held back for nothing.

    Attributes:
        buyer: her name.
        condition: `over-budget`, `unnecessary-throttling` or `unnecessary-pacing`.
        message: the same in words, with the amount.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.evaluate(market, [1, 1]).violations()[0].condition
        'over-budget'
    """

    buyer: str
    condition: Condition
    message: str


def is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols")


def violations_of(
    market: Market,
    judge: Judge,
    rule: Rule,
    delta: Fraction = Fraction(0),
    paces: Any = None,
    unserved: Collection[int] = (),
) -> tuple[Violation, ...]:
    """`paces` marks the pacers of a mix. From those `unserved`, some of a good is withheld at its reserve."""
    near, found = 1 - delta, []
    for i, (name, budget) in enumerate(zip(market.buyers, market.budgets, strict=True)):
        limited = budget != math.inf
        if limited and judge.compare_spend(i, rule, Fraction(1)) > 0:
            message = f"spends {judge.excess(i, rule):.6g} more than the budget of {float(budget):g}"
            found.append(Violation(name, "over-budget", f"buyer {shown(name)} {message}"))
        elif (i in unserved or judge.compare_parameter(i, near) < 0) and not (
            limited and judge.compare_spend(i, rule, near) >= 0
        ):
            left, theta = -judge.excess(i, rule) if limited else math.inf, judge.rough(i)
            is_paced = paces is not None and paces[i]
            how = (
                "not served at a reserve"
                if i in unserved
                else f"{'paced' if is_paced else 'throttled'} to {theta:.6g}"
            )
            message = f"buyer {shown(name)} is {how}, but leaves {left:.6g} of the budget unspent"
            found.append(
                Violation(name, "unnecessary-pacing" if is_paced else "unnecessary-throttling", message)
            )
    return tuple(found)


def judge_of(
    market: Market, theta: list[Any], spends: dict[Rule, list[Any]], convert: Callable[[Any], Any]
) -> Judge:
    if any(is_sympy(x) and not x.is_Rational for x in theta):
        from workbench.equilibria.throttling.exact.candidate import GivenParameters

        if given := GivenParameters.of(market, theta):
            return given
    return PlainJudge(market, theta, spends, convert)


@dataclass(frozen=True)
class PlainJudge:
    """Compares in the parameters' own number type. `GivenParameters` does the same for algebraic numbers."""

    market: Market
    theta: list[Any]
    spends: dict[Rule, list[Any]]
    convert: Callable[[Any], Any]

    def rough(self, buyer: int) -> float:
        return float(self.theta[buyer])

    def excess(self, buyer: int, rule: Rule) -> float:
        return float(self.spends[rule][buyer] - self.convert(self.market.budgets[buyer]))

    def compare_parameter(self, buyer: int, value: Fraction) -> int:
        return _sign(self.theta[buyer] - self.convert(value))

    def compare_spend(self, buyer: int, rule: Rule, share: Fraction) -> int:
        return _sign(self.spends[rule][buyer] - self.convert(share * self.market.budgets[buyer]))


def _sign(value: Any) -> int:
    if is_sympy(value) and not value.is_Rational:
        import sympy

        if value.free_symbols:
            raise InputError("the equilibrium conditions need numbers, not symbols")
        # sympy's evalf can hang on a CRootOf expression that is zero, so the roots are evaluated first.
        rough = value.xreplace({root: root.evalf(80) for root in value.atoms(sympy.CRootOf)}).evalf(60)
        if abs(rough) < 1e-40 and not value.has(sympy.Float):
            if sympy.expand(value) == 0:
                return 0
            raise UndecidedError("a budget is too close to call with numbers that are not algebraic")
        value = rough
    return int(bool(value > 0)) - int(bool(value < 0))
