"""Sets aside the buyers and goods that have no bid, and puts them back into results."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.equilibria.optimum import OptimalWelfare
from workbench.equilibria.results import Equilibrium, with_workings, workings_of
from workbench.market.market import Market, active_part
from workbench.numerics.arrays import Indices


@dataclass(frozen=True, eq=False)
class Thinned:
    """Buyer k of `active` is `buyers[k]` of `whole`, and so for goods."""

    whole: Market
    active: Market
    buyers: Indices
    goods: Indices

    @classmethod
    def of(cls, market: Market) -> Thinned | None:
        """None unless most buyers and goods are idle. Only then is a copy of the bids worth making."""
        if market.n_buyers + market.n_goods <= 4 * market.n_bids + 100 or market.methods:
            return None
        return cls(market, *active_part(market))

    def restored(self, result: Equilibrium | OptimalWelfare) -> Equilibrium | OptimalWelfare:
        """The result for the whole market, where an idle buyer is at 1 and spends nothing."""
        if result.market is self.whole:
            return result
        if isinstance(result, OptimalWelfare):
            return replace(result, market=self.whole, duals=self._spread(result.duals, 1.0))
        parameters, spend = self._spread(result.parameters, 1.0), self._spread(result.spend, 0.0)
        exact, tree = workings_of(result).exact, workings_of(result).tree
        if exact:
            exact = replace(exact, multipliers=self._spread(exact.multipliers, Fraction(1)))
        if tree:
            searches = [
                (replace(part, goods=self.goods[part.goods], buyers=self.buyers[part.buyers]), search)
                for part, search in tree.searches
            ]
            tree = replace(tree, searches=searches)
        result = with_workings(result, exact=exact, tree=tree, is_anchored=not result.approximate)
        return replace(result, market=self.whole, parameters=parameters, spend=spend)

    def _spread(self, values: Any, idle: Any) -> Any:
        n = self.whole.n_buyers
        spread = np.full(n, idle, values.dtype) if idle else np.zeros(n)  # untouched zeros take no memory
        spread[self.buyers] = values
        return spread
