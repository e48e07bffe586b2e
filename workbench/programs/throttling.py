"""Second-price throttling equilibria as a Pyomo model.

Each bid has its own variables g and r (see `auctions.floats`), so that every constraint is bilinear.
Global solvers close far larger markets in this form than with the products written out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.auctions import generic
from workbench.auctions.rule import SECOND_PRICE
from workbench.choices import ObjectiveName
from workbench.market.arguments import require_market
from workbench.market.book import Book, Good
from workbench.market.market import Market, book_of
from workbench.numerics.arrays import Floats
from workbench.programs.objectives import Objective

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def throttling_model(market: Market, objective: ObjectiveName = "max-revenue") -> ConcreteModel:
    """A Pyomo model whose feasible points are the second-price throttling equilibria.

    `theta[i]`, `throttled[i]` and `spend[i]` are indexed by buyer from 0. `spend`, `revenue`,
    `liquid_welfare` and `social_welfare` are expressions in money; `objective` is in multiples of `unit`.

    Args:
        market: the market.
        objective: as in `solve`, but not `any`.

    Returns:
        The model, not yet solved.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("variable-gadget")
        >>> len(wb.throttling_model(market, "min-revenue").theta)
        3
    """
    require_market(market)
    ones = np.ones(market.n_buyers)
    return build_throttling(book_of(market), 0 * ones, ones, Objective.named(objective), complete=True)


class _Term:
    """A Pyomo expression or a constant, with its bounds."""

    def __init__(self, expression: Any, low: float, high: float) -> None:
        self.expression, self.low, self.high = (low if low == high else expression), low, high

    def __add__(self, other: _Term) -> _Term:
        return _Term(self.expression + other.expression, self.low + other.low, self.high + other.high)

    def __mul__(self, other: _Term) -> _Term:
        return _Term(self.expression * other.expression, self.low * other.low, self.high * other.high)


def _constant(value: float) -> _Term:
    return _Term(value, value, value)


def _name(model: ConcreteModel, term: _Term) -> _Term:
    """Gives a term its own variable."""
    if term.low == term.high:
        return term
    variable = model.auxiliary.add()
    variable.bounds = term.low * (1 - 1e-12), term.high * (1 + 1e-12)
    model.definitions.add(variable == term.expression)
    return _Term(variable, term.low, term.high)


def _scaled_name(model: ConcreteModel, term: _Term) -> _Term:
    """For an amount of money, which may be far from 1."""
    return _name(model, term * _constant(1 / term.high)) * _constant(term.high) if term.high else term


def _named(
    model: ConcreteModel, walk: Callable[..., list[Any]], theta: list[Any], *corners: list[float]
) -> list[_Term]:
    """A walk with a variable for each step. At the two corners it gives their lower and upper bounds."""

    def traced(corner: list[float]) -> tuple[list[float], Iterator[float]]:
        steps: list[float] = []
        return walk(corner, named=lambda x: steps.append(x) or x), iter(steps)  # type: ignore[func-returns-value]

    (low, lows), (high, highs) = map(traced, corners)

    def name(step: Any) -> Any:
        least, most = next(lows), next(highs)
        return _name(model, _Term(step, min(least, most), most)).expression

    return list(map(_Term, walk(theta, named=name), map(min, low, high), high))


def _walk(model: ConcreteModel, book: Book, theta: list[_Term]) -> tuple[list[_Term], list[_Term]]:
    """Each buyer's cost and value won at θ = 1, in money."""
    cost, value = [_constant(0.0)] * book.n_buyers, [_constant(0.0)] * book.n_buyers
    free, low, high = [t.expression for t in theta], [t.low for t in theta], [t.high for t in theta]
    rates = book.slots.rates.tolist()
    for good in np.flatnonzero(book.depths).tolist():
        span = slice(book.starts[good], book.starts[good + 1])
        bids = list(zip(book.bidders[span].tolist(), book.amounts[span].tolist(), strict=True))
        sure = [rank for rank, (buyer, _) in enumerate(bids) if theta[buyer].low == 1]
        if len(sure) > len(rates):  # nothing matters below a certain bid that gets no slot
            bids = bids[: sure[len(rates)] + 1]
        top, reserve = bids[0][1], float(book.reserves[good]) if book.has_reserves else 0.0
        scaled = Good([(buyer, amount / top) for buyer, amount in bids], reserve / top, rates)
        prices = _named(model, partial(generic.prices, scaled, rule=SECOND_PRICE), free, low, high)
        reaches = _named(model, partial(generic.reaches, scaled), free, high, low)
        for (buyer, amount), g, r in zip(bids, reaches, prices, strict=True):
            cost[buyer] += _constant(top) * g * r
            value[buyer] += _constant(amount) * g
    return cost, value


def build_throttling(
    book: Book, low: Floats, high: Floats, objective: Objective, complete: bool = False
) -> ConcreteModel:
    """The equilibria inside a box. Unless `complete`, only the objective's own quantity is modelled."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("second-price throttling")
    buyers, budgets = range(book.n_buyers), book.budgets.tolist()
    low = np.where(np.isinf(book.budgets), 1.0, low)
    model.theta = pyo.Var(
        buyers, bounds={i: (low[i], high[i]) for i in buyers}, initialize=dict(enumerate(high))
    )
    model.throttled = pyo.Var(buyers, domain=pyo.Binary)
    model.auxiliary, model.switches = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    model.definitions, model.conditions = pyo.ConstraintList(), pyo.ConstraintList()
    theta = [_Term(model.theta[i], float(low[i]), float(high[i])) for i in buyers]
    cost, value = _walk(model, book, theta)

    spend = [_spend(model, i, theta[i], cost[i], budgets[i]) for i in buyers]
    model.spend = pyo.Expression(buyers, initialize=dict(enumerate(spend)))
    model.revenue = pyo.Expression(expr=sum(spend))
    if complete or objective.quantity == "welfare":
        model.liquid_welfare = pyo.Expression(
            expr=sum(budgets[i] if high[i] < 1 else _capped(model, i, value[i], budgets[i]) for i in buyers)
        )
    won = [t * v for t, v in zip(theta, value, strict=True)]
    if complete or objective.social:  # a solver wants its objective linear
        terms = [_scaled_name(model, term) for term in won] if objective.social else won
        model.social_welfare = pyo.Expression(expr=sum(term.expression for term in terms))
    sizes = won if objective.social else cost if objective.revenue else value
    caps = [math.inf] * book.n_buyers if objective.social else budgets
    model.unit = sum(min(caps[i], sizes[i].high) for i in buyers) / book.n_buyers or 1.0
    model.objective = pyo.Objective(
        expr=getattr(model, objective.key) / model.unit,
        sense=pyo.maximize if objective.maximize else pyo.minimize,
    )
    return model


def _spend(model: ConcreteModel, buyer: int, theta: _Term, cost: _Term, budget: float) -> Any:
    """States that θ = 1 or the budget binds, and returns the buyer's spend."""
    throttled = model.throttled[buyer]
    if theta.low == 1 or cost.high <= budget:
        model.theta[buyer].setlb(1.0)
        model.conditions.add(model.theta[buyer] >= 1 - throttled)
        throttled.setub(0)
        if math.isfinite(budget) and cost.low < cost.high > budget:
            model.conditions.add(cost.expression / budget <= 1)
        return cost.expression
    load = _name(model, cost * _constant(1 / budget))
    used = model.auxiliary.add()  # the share of the budget that is spent
    used.bounds = min(1.0, load.low), 1.0
    model.definitions.add(used == model.theta[buyer] * load.expression)
    model.conditions.add(used >= throttled)
    model.conditions.add(model.theta[buyer] >= 1 - (1 - theta.low) * throttled)
    model.conditions.add(used <= load.expression)
    model.conditions.add(used >= load.expression - (load.high - 1) * throttled)
    if theta.high < 1:
        throttled.setlb(1)
    return budget * used


def _capped(model: ConcreteModel, buyer: int, value: _Term, budget: float) -> Any:
    """min(B, value at θ = 1), which at an equilibrium is the buyer's liquid welfare."""
    if value.high <= budget:
        return value.expression
    if value.low >= budget:
        return budget
    filled, full = model.auxiliary.add(), model.switches.add()
    filled.bounds = value.low / budget, 1.0
    model.conditions.add(filled <= value.expression / budget)
    model.conditions.add(filled >= value.expression / budget - (value.high / budget - 1) * full)
    model.conditions.add(filled >= full)
    model.conditions.add(full >= model.throttled[buyer])
    return budget * filled


def require_value(model: ConcreteModel, objective: Objective, value: float) -> None:
    """Tells the solver that an equilibrium with this value is known, with room for its tolerances."""
    if model.objective.polynomial_degree() != 0:
        model.conditions.add(
            objective.sign * model.objective.expr >= (objective.sign - 1e-5) * value / model.unit
        )
