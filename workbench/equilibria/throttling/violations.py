"""The equilibrium conditions, judged as exactly as the parameters' number type allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from workbench.errors import InputError, UndecidedError
from workbench.market.market import Market
from workbench.market.numbers import shown

if TYPE_CHECKING:
    from workbench.equilibria.throttling.exact.candidate import GivenParameters

Judge: TypeAlias = "GivenParameters | _PlainJudge"


@dataclass(frozen=True)
class Violation:
    """A buyer at whom an equilibrium condition fails: `over-budget` or `unnecessary-throttling`."""

    buyer: str
    condition: str
    message: str


def is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols")


def violations_of(
    market: Market, judge: Judge, second: bool, delta: Fraction = Fraction(0)
) -> tuple[Violation, ...]:
    near, found = 1 - delta, []
    for i, (name, budget) in enumerate(zip(market.buyers, market.budgets, strict=True)):
        limited = budget != math.inf
        if limited and judge.compare_spend(i, second, Fraction(1)) > 0:
            message = f"spends {judge.excess(i, second):.6g} more than the budget of {float(budget):g}"
            found.append(Violation(name, "over-budget", f"buyer {shown(name)} {message}"))
        elif judge.compare_parameter(i, near) < 0 and not (
            limited and judge.compare_spend(i, second, near) >= 0
        ):
            left, theta = -judge.excess(i, second) if limited else math.inf, judge.rough(i)
            message = f"is throttled to {theta:.6g}, but leaves {left:.6g} of the budget unspent"
            found.append(Violation(name, "unnecessary-throttling", f"buyer {shown(name)} {message}"))
    return tuple(found)


def judge_of(
    market: Market, theta: list[Any], spends: dict[bool, list[Any]], convert: Callable[[Any], Any]
) -> Judge:
    if any(is_sympy(x) and not x.is_Rational for x in theta):
        from workbench.equilibria.throttling.exact.candidate import GivenParameters

        if given := GivenParameters.of(market, theta):
            return given
    return _PlainJudge(market, theta, spends, convert)


@dataclass(frozen=True)
class _PlainJudge:
    """Compares in the parameters' own number type. `GivenParameters` does the same for algebraic numbers."""

    market: Market
    theta: list[Any]
    spends: dict[bool, list[Any]]  # by whether the auction is second price
    convert: Callable[[Any], Any]

    def rough(self, buyer: int) -> float:
        return float(self.theta[buyer])

    def excess(self, buyer: int, second: bool) -> float:
        return float(self.spends[second][buyer] - self.convert(self.market.budgets[buyer]))

    def compare_parameter(self, buyer: int, value: Fraction) -> int:
        return _sign(self.theta[buyer] - self.convert(value))

    def compare_spend(self, buyer: int, second: bool, share: Fraction) -> int:
        return _sign(self.spends[second][buyer] - self.convert(share * self.market.budgets[buyer]))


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
