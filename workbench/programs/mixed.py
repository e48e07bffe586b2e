"""Mixed equilibria as a Pyomo model.

A good has a level for each throttler, and a last one for when none of them is there. `ahead[j, k, i]` is the
chance that pacer i leads good j, with at most k throttlers before her. The reserve is the bid of one more
pacer, who can only be last. Each good's money is in multiples of its highest bid.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.auctions.mixed import NOBODY, Draw, Profile, pacers_of, reserves_of
from workbench.auctions.rule import Rule
from workbench.choices import Auction, ObjectiveName
from workbench.errors import NotOfferedError
from workbench.market.arguments import require_market
from workbench.market.book import Book
from workbench.market.market import Market, book_of
from workbench.numerics.arrays import Mask
from workbench.programs.objectives import Objective

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def mixed_model(
    market: Market, objective: ObjectiveName = "max-revenue", auction: Auction = "second"
) -> ConcreteModel:
    """A Pyomo model whose feasible points are the mixed equilibria. It needs a global solver, such as SCIP.

    `parameter[i]`, which is θ or α, and `spend[i]` are indexed by buyer from 0. `spend`, `revenue`,
    `liquid_welfare` and `social_welfare` are expressions in money; `objective` is in multiples of `unit`.

    Args:
        market: a market with methods, and one slot.
        objective: as in `solve`, but not `any`.
        auction: `first` or `second` price.

    Returns:
        The model, not yet solved.

    Raises:
        InputError: an argument is not valid, or the market has no methods.

    Example:
        >>> len(wb.mixed_model(wb.Market([[2], [1]], 1, methods=["pacing", "throttling"])).parameter)
        2
    """
    require_market(market)
    paces = pacers_of(market)
    if len(market.slots) > 1:
        raise NotOfferedError("the mixed model is not offered with several slots")
    return build_mixed(book_of(market), paces, Rule(auction), Objective.named(objective))


def build_mixed(book: Book, paces: Mask, rule: Rule, objective: Objective) -> ConcreteModel:
    import pyomo.environ as pyo

    model, buyers = pyo.ConcreteModel("mixed equilibria"), range(book.n_buyers)
    model.has_ties = True
    totals = book.by_buyer(book.amounts) * book.slots.rates[0]
    lows = np.minimum(1.0, book.budgets / totals.clip(1e-300))
    model.parameter = pyo.Var(buyers, bounds={i: (float(lows[i]), 1.0) for i in buyers}, initialize=1.0)
    model.full = pyo.Var(buyers, domain=pyo.Binary)  # she spends her whole budget
    model.shares, model.switches = pyo.VarList(bounds=(0.0, 1.0)), pyo.VarList(domain=pyo.Binary)
    model.conditions, model.ahead = pyo.ConstraintList(), pyo.Var(pyo.Any, dense=False, bounds=(0.0, 1.0))
    spend: list[Any] = [0.0] * book.n_buyers
    value: list[Any] = [0.0] * book.n_buyers
    for j in np.flatnonzero(book.depths).tolist():
        span, unit = slice(book.starts[j], book.starts[j + 1]), float(book.amounts[book.starts[j]])
        bids = dict(zip(book.bidders[span].tolist(), (book.amounts[span] / unit).tolist(), strict=True))
        for i, clicks, paid in _Good(model, j, bids, float(reserves_of(book)[j]) / unit, paces).sales(rule):
            spend[i] += unit * float(book.slots.rates[0]) * paid
            value[i] += unit * float(book.slots.rates[0]) * bids[i] * clicks
    add, welfare = model.conditions.add, []
    for i, budget in enumerate(book.budgets.tolist()):
        add(model.parameter[i] >= 1 - model.full[i])
        if not budget <= totals[i]:
            model.full[i].setub(0)
            welfare.append(value[i])
            continue
        filled, is_filled = model.shares.add(), model.switches.add()
        add(spend[i] / budget <= 1)
        add(spend[i] / budget >= model.full[i])
        add(filled <= value[i] / budget)
        add(filled >= value[i] / budget - float(totals[i]) / budget * is_filled)
        add(filled >= is_filled)
        add(is_filled >= model.full[i])
        welfare.append(budget * filled)
    model.spend = pyo.Expression(buyers, initialize=dict(enumerate(spend)))
    for name, terms in (("revenue", spend), ("liquid_welfare", welfare), ("social_welfare", value)):
        setattr(model, name, pyo.Expression(expr=sum(terms)))
    model.unit = (
        math.fsum(np.minimum(totals, np.inf if objective.social else book.budgets)) / book.n_buyers or 1.0
    )
    sense = pyo.maximize if objective.maximize else pyo.minimize
    model.objective = pyo.Objective(expr=getattr(model, objective.key) / model.unit, sense=sense)
    return model


class _Good:
    def __init__(
        self, model: ConcreteModel, j: int, bids: dict[int, float], reserve: float, paces: Mask
    ) -> None:
        self._model, self._j, self._add = model, j, model.conditions.add
        self._offers = {i: bid * model.parameter[i] for i, bid in bids.items() if paces[i]} | {
            NOBODY: reserve
        }
        self._throttled = [(i, bid) for i, bid in bids.items() if not paces[i]]

    def _named(self, expression: Any) -> Any:
        """So that no constraint is more than bilinear."""
        if isinstance(expression, float | int):
            return expression
        self._add((variable := self._model.shares.add()) == expression)
        return variable

    def _highest(self, terms: list[Any], drops: list[Any] | None = None) -> tuple[Any, list[Any]]:
        """The maximum of those not dropped, and switches for one that reaches it."""
        top, chosen = self._model.shares.add(), [self._model.switches.add() for _ in terms]
        self._add(sum(chosen) == 1)
        for term, switch, drop in zip(terms, chosen, drops or [0] * len(terms), strict=True):
            self._add(top >= term - drop)
            self._add(top <= term + 1 - switch)
            self._add(switch + drop <= 1)
        return top, chosen

    def sales(self, rule: Rule) -> list[tuple[int, Any, Any]]:
        """A buyer, and the clicks and payment that she expects at one level."""
        model, add, offers, last = self._model, self._add, self._offers, len(self._throttled)
        top, chosen = self._highest(list(offers.values()))
        pacers = [i for i in offers if i != NOBODY]
        second = self._highest(list(offers.values()), chosen)[0] if pacers and rule.second_price else top
        for i, offer in offers.items():
            add(model.ahead[self._j, last, i] <= (leads := model.switches.add()))
            add(top <= offer + 1 - leads)
            for k in range(last * (i != NOBODY)):
                add(model.ahead[self._j, k, i] <= model.ahead[self._j, k + 1, i])
            for other in pacers if i == NOBODY else ():  # none is withheld from a pacer with money left
                add(model.full[other] >= leads)
        add(sum(model.ahead[self._j, last, i] for i in offers) == 1)
        beyond = [top]  # from the end: the expected highest bid, without the throttlers before a level
        for i, bid in self._throttled[:0:-1] if rule.second_price else ():
            beyond.append(
                self._named(beyond[-1] + model.parameter[i] * (self._highest([bid, top])[0] - beyond[-1]))
            )
        found, clear = [], 1.0
        for k, (i, bid) in enumerate([*self._throttled, (NOBODY, 0.0)]):
            size = clear if k == last else self._named(clear * model.parameter[i])
            price = self._highest([bid, second])[0] if rule.second_price and k < last else second
            taken = [self._named(size * model.ahead[self._j, k, pacer]) for pacer in pacers]
            found += [(pacer, x, self._named(x * price)) for pacer, x in zip(pacers, taken, strict=True)]
            if k < last:
                beaten, (above, below) = (
                    sum(model.ahead[self._j, k, x] for x in pacers),
                    (model.switches.add() for _ in range(2)),
                )
                for condition in (
                    beaten <= above,
                    1 - beaten <= below,
                    top >= bid * above,
                    top <= bid + 1 - below,
                ):
                    add(condition)
                clicks, clear = self._named(size - sum(taken)), self._named(clear - size)
                found.append(
                    (
                        i,
                        clicks,
                        self._named(clicks * beyond[last - 1 - k]) if rule.second_price else bid * clicks,
                    )
                )
        return found


def read_profile(model: ConcreteModel, tolerance: float) -> Profile:
    """The solver's point, without chances below the tolerance."""
    draws: dict[int, list[Draw]] = defaultdict(list)
    for (j, k, i), variable in model.ahead.items():
        before = model.ahead[j, k - 1, i].value if k and i != NOBODY else 0.0
        if (chance := (variable.value or 0.0) - (before or 0.0)) > tolerance:
            draws[j].append(Draw(j, None if i == NOBODY else i, k, chance))
    parameters = [min(1.0, x.value or 1.0) for x in model.parameter.values()]
    return Profile.of(parameters, [draw for j in sorted(draws) for draw in draws[j]])
