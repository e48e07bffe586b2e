"""What `solve` and `optimal_welfare` return."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from workbench.clock import Clock
from workbench.display.table import Displayed
from workbench.market.market import Market, book_of
from workbench.numerics.arrays import Floats
from workbench.programs.objectives import relative_gap


@dataclass(frozen=True, eq=False)
class Result(Displayed):
    """A frozen result, whose arrays are read-only too."""

    def __post_init__(self) -> None:
        for value in (getattr(self, item.name) for item in fields(self)):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # arrays come out of a pickle writable


def _matrix(market: Market, shares: Floats) -> Any:
    from scipy import sparse

    book, held = book_of(market), np.flatnonzero(shares)
    return sparse.csr_array(
        (shares[held], (book.bidders[held], book.goods[held])), (book.n_buyers, book.n_goods)
    )


def _winners(market: Market, shares: Floats) -> dict[str, list[Any]]:
    table = _matrix(market, shares).tocoo()
    return {"buyer": table.row.tolist(), "good": table.col.tolist(), "share": table.data.tolist()}


@dataclass(frozen=True, eq=False)
class Dynamics(Result):
    """A run of the paper's Algorithm 1 or 2. Row k of `trajectory` is θ after `rounds[k]` rounds."""

    delta: float
    iterations: int
    iteration_bound: int
    rounds: Any = field(repr=False)
    trajectory: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Equilibrium(Result):
    """An equilibrium in floats, rechecked against the whole market. `certify` turns it into a proof.

    `parameters` are throttling probabilities or pacing multipliers, and `residual` is the largest
    relative violation of an equilibrium condition. With an objective, no equilibrium passes `bound`,
    and `optimality` (`proved`, `solver` or `bounded`) says how well that is known.
    """

    market: Market
    auction: str
    method: str
    parameters: Floats
    spend: Floats
    revenue: float
    liquid_welfare: float
    residual: float
    objective: str = "any"
    bound: float | None = None
    optimality: str | None = None
    dynamics: Dynamics | None = None
    _shares: Floats | None = field(default=None, repr=False)
    _proof: Any = field(default=None, repr=False)
    _is_anchored: bool | None = field(default=True, repr=False)  # None until it is tested

    @cached_property
    def approximate(self) -> bool:
        """Whether the residual is all that is known, so that exact equilibria may be far away."""
        if self._is_anchored is not None:
            return not self._is_anchored
        from workbench.equilibria.throttling.anchoring import anchored

        theta, second = np.array(self.parameters), self.auction == "second"
        return anchored(self.market, theta, second, Clock(), far=False) is None

    @property
    def buyers(self) -> tuple[str, ...]:
        return self.market.buyers

    @property
    def gap(self) -> float | None:
        """The relative distance between the objective's value and `bound`."""
        if self.bound is None:
            return None
        return relative_gap(
            self.revenue if self.objective.endswith("revenue") else self.liquid_welfare, self.bound
        )

    @property
    def allocation(self) -> Any:
        """The expected share of each good that each buyer gets, as a sparse buyers × goods array."""
        return _matrix(self.market, self._bid_shares())

    @property
    def prices(self) -> Floats:
        """The expected payment for each good."""
        from workbench.auctions.floats import good_revenues
        from workbench.auctions.pacing import pacing_prices

        rule = pacing_prices if self.method == "pacing" else good_revenues
        return rule(book_of(self.market), np.array(self.parameters), self.auction == "second")

    def _bounded(self, objective: str, bound: float, optimality: str, proof: Any = None) -> Equilibrium:
        """Adds a bound, moved out to the value if rounding left it just inside."""
        value = self.revenue if objective.endswith("revenue") else self.liquid_welfare
        bound = float(max(bound, value) if objective.startswith("max") else min(bound, value))
        return replace(self, objective=objective, bound=bound, optimality=optimality, _proof=proof)

    def _bid_shares(self) -> Floats:
        from workbench.auctions.floats import win_chances

        return (
            win_chances(book_of(self.market), np.array(self.parameters))
            if self._shares is None
            else self._shares
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench solve --json` prints."""
        names = "auction", "method", "objective", "revenue", "liquid_welfare", "residual", "approximate"
        result = {name: getattr(self, name) for name in names}
        result |= {
            "buyers": list(self.buyers),
            "parameters": self.parameters.tolist(),
            "spend": self.spend.tolist(),
        }
        if self.optimality is not None:
            result |= {"bound": self.bound, "optimality": self.optimality, "gap": self.gap}
        if self._shares is not None:
            result |= {"goods": list(self.market.goods), "prices": self.prices.tolist()}
            result["allocation"] = _winners(self.market, self._shares)
        if run := self.dynamics:
            result |= {
                "delta": run.delta,
                "iterations": run.iterations,
                "iteration_bound": run.iteration_bound,
            }
            result |= {"rounds": run.rounds.tolist(), "trajectory": run.trajectory.tolist()}
        return result


@dataclass(frozen=True, eq=False)
class OptimalWelfare(Result):
    """`allocation` reaches `value`, and `duals` show that no allocation passes `bound`."""

    market: Market
    value: float
    bound: float
    duals: Floats
    _shares: Floats = field(repr=False)

    @property
    def allocation(self) -> Any:
        """The share of each good that each buyer gets, as a sparse buyers × goods array."""
        return _matrix(self.market, self._shares)

    @property
    def welfare(self) -> Floats:
        """Each buyer's part of `value`."""
        return book_of(self.market).welfare(self._shares)

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench welfare --json` prints."""
        return {
            "value": self.value,
            "bound": self.bound,
            "buyers": list(self.market.buyers),
            "goods": list(self.market.goods),
            "welfare": self.welfare.tolist(),
            "duals": self.duals.tolist(),
            "allocation": _winners(self.market, self._shares),
        }
