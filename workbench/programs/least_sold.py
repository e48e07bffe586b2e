"""The first-price pacing equilibrium that sells the least at the reserves, as a Pyomo mixed-integer model.

The multipliers are known, so only the ties are open. Nothing may stay unsold that a buyer with money left
could have. So on each good, such buyers lie in a set that is *served*: in every lot at the reserve, its
members either all hold a unit, or hold all the units.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def build_least_sold(
    ties: Sequence[Any], goods: Sequence[int], left: Sequence[Any], paced: Sequence[bool]
) -> ConcreteModel:
    """`share[t, i]` is what buyer i gets of tie t. `left` is the money that each has for the ties."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("least sold")
    pairs = [(t, i) for t, tie in enumerate(ties) for i in tie.bids]
    model.share = pyo.Var(pairs, bounds=(0.0, 1.0))
    model.spent = pyo.Var(sorted({i for _, i in pairs}), domain=pyo.Binary)
    model.served = pyo.Var(sorted({(goods[t], i) for t, i in pairs if ties[t].reserves}), domain=pyo.Binary)
    model.takes_all = pyo.Var([t for t, tie in enumerate(ties) if tie.reserves], domain=pyo.Binary)
    model.conditions = pyo.ConstraintList()
    add = model.conditions.add
    spend: dict[int, Any] = defaultdict(float)
    for t, tie in enumerate(ties):
        sold = sum(model.share[t, i] for i in tie.bids)
        add(sold <= tie.units)
        add(sold >= (tie.units * model.takes_all[t] if tie.reserves else tie.units))
        for i in tie.bids:
            spend[i] += float(tie.price) * model.share[t, i]
            if tie.reserves:
                add(model.share[t, i] >= model.served[goods[t], i] - model.takes_all[t])
                add(model.share[t, i] <= model.served[goods[t], i] + 1 - model.takes_all[t])
                add(model.served[goods[t], i] >= 1 - model.spent[i])
    for i, money in spend.items():
        model.spent[i].bounds = int(paced[i]), int(left[i] != math.inf)
        if left[i] != math.inf:
            unit = float(left[i]) or float(min(tie.price for tie in ties))
            add(money / unit <= float(left[i]) / unit)
            add(money / unit >= float(left[i]) / unit * model.spent[i])
    model.unit = float(sum(tie.price * tie.units for tie in ties)) / len(ties)
    model.objective = pyo.Objective(expr=sum(spend.values()) / model.unit)
    return model
