"""Each result as tidy columns of numbers, for DataFrames and CSV."""

from __future__ import annotations

from dataclasses import asdict
from functools import singledispatch
from typing import Any

import numpy as np

from workbench.certificates.certificate import Certificate
from workbench.equilibria.results import Dynamics, Equilibrium, OptimalWelfare
from workbench.equilibria.simulation import Simulation
from workbench.equilibria.throttling.enumeration.listing import EquilibriumSet
from workbench.equilibria.throttling.outcome import Outcome
from workbench.errors import InputError
from workbench.market.market import Market, book_of
from workbench.report.analysis import ROWS, Analysis
from workbench.reproduction.running import Reproduction
from workbench.worst_case.search.searching import SearchResult
from workbench.worst_case.sweeps import SweepResult

Columns = dict[str, Any]


def to_frame(result: Any) -> Any:
    import pandas as pd

    return pd.DataFrame(columns_of(result))


def _from_rows(rows: Any) -> Columns:
    rows = list(rows)
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


@singledispatch
def columns_of(result: Any) -> Columns:
    raise InputError(f"a {type(result).__name__} has no columns to export")


@columns_of.register
def _(market: Market) -> Columns:
    book = book_of(market)
    columns = {
        "buyer": np.array(market.buyers, object)[book.bidders],
        "good": np.array(market.goods, object)[book.goods],
    }
    columns |= {"bid": market._bids.floats.copy(), "budget": book.budgets[book.bidders]}
    return columns | ({} if market._volumes is None else {"volume": market._volumes.floats[book.goods]})


def _by_buyer(market: Market, **columns: Any) -> Columns:
    return {
        "buyer": list(market.buyers),
        **{name: np.array(x) for name, x in columns.items()},
        "budget": book_of(market).budgets.copy(),
    }


@columns_of.register
def _(result: Equilibrium | Outcome) -> Columns:
    return _by_buyer(result.market, parameter=result.parameters, spend=result.spend)


@columns_of.register
def _(result: OptimalWelfare) -> Columns:
    return _by_buyer(result.market, welfare=result.welfare, dual=result.duals)


@columns_of.register
def _(result: Simulation) -> Columns:
    expected = {} if result.expected is None else {"expected": result.expected}
    return _by_buyer(result.market, spend=result.spend, low=result.low, high=result.high, **expected)


@columns_of.register
def _(result: Dynamics) -> Columns:
    return {
        "round": result.rounds,
        **{f"theta{i}": column for i, column in enumerate(result.trajectory.T, 1)},
    }


@columns_of.register
def _(result: Analysis) -> Columns:
    def row(name: str, found: Equilibrium) -> Columns:
        values = {
            key: getattr(found, key)
            for key in ("revenue", "liquid_welfare", "residual", "bound", "optimality", "approximate")
        }
        best = result.optimal_welfare.value if result.optimal_welfare else None
        return {"equilibrium": name, **values, "optimal_welfare": best, "loss": result._loss(found)}

    return _from_rows(row(name, found) for name in ROWS if (found := getattr(result, name)))


@columns_of.register
def _(result: EquilibriumSet) -> Columns:
    return _from_rows(
        {"dimension": part.dimension, "proved": part.proved}
        | dict(
            zip(
                ("min_revenue", "max_revenue", "min_welfare", "max_welfare"),
                part.revenue + part.liquid_welfare,
                strict=True,
            )
        )
        | {f"theta{i}": x for i, x in enumerate(part.parameters.tolist(), 1)}
        for part in result.components
    )


@columns_of.register
def _(result: Certificate) -> Columns:
    summary = result.to_dict()
    if not summary["parameters"]:
        return _from_rows(
            {"quantity": name, "lower": ends[0], "upper": ends[1]} for name, ends in summary["bounds"].items()
        )
    polynomials = (
        {"minimal_polynomial": summary["minimal_polynomials"]} if "minimal_polynomials" in summary else {}
    )
    low, high = zip(*summary["intervals"], strict=True)
    return {
        "buyer": summary["buyers"],
        "parameter": summary["parameters"],
        "low": low,
        "high": high,
        **polynomials,
    }


@columns_of.register
def _(result: SearchResult) -> Columns:
    return _from_rows({"evaluations": count, "value": value} for count, value in result.history)


@columns_of.register
def _(result: SweepResult) -> Columns:
    return _from_rows(result.rows)


@columns_of.register
def _(result: Reproduction) -> Columns:
    return _from_rows(map(asdict, result.claims))
