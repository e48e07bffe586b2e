"""Each result as a table of text, which the terminal, notebooks and LaTeX all show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import singledispatch
from typing import Any

import numpy as np

from workbench.certificates.certificate import Certificate
from workbench.equilibria.results import Dynamics, Equilibrium, OptimalWelfare
from workbench.equilibria.simulation import Simulation
from workbench.equilibria.throttling.enumeration.listing import EquilibriumSet
from workbench.equilibria.throttling.outcome import Outcome
from workbench.errors import InputError
from workbench.market.market import Market, book_of, size_in_words
from workbench.report.analysis import ROWS, Analysis
from workbench.reproduction.running import STATUSES, Reproduction
from workbench.worst_case.search.searching import SearchResult
from workbench.worst_case.sweeps import SweepResult

MAX_ROWS = 20
_ILL_CONDITIONED = (
    "An approximate point is ill-conditioned: the nearest exact equilibrium may be far from it."
)


@dataclass(frozen=True)
class Table:
    """`align` has an `l` or an `r` for each column. Cells are plain text, or sympy numbers."""

    title: str
    headings: Sequence[str]
    align: str
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = field(default_factory=tuple)


def number(value: float | None) -> str:
    if value is None:
        return "–"
    if math.isinf(value):
        return "inf"
    return f"{value:.6f}" if value == 0 or 1e-2 <= abs(value) < 1e10 else f"{value:.6e}"


def first_rows(count: int, row: Callable[[int], list[Any]], limit: int | None) -> list[list[Any]]:
    rows = [row(k) for k in range(count if limit is None else min(count, limit))]
    if len(rows) < count:
        rows.append([f"... {count - len(rows):,} more", *[""] * (len(rows[0]) - 1)])
    return rows


def evidence(result: Equilibrium) -> str:
    if result.dynamics:
        return f"floats, δ = {result.dynamics.delta:g}"
    if result.approximate:
        return f"only approximate, residual {result.residual:.0e}"
    if result.optimality is None:
        return f"floats, residual {result.residual:.0e}"
    return (
        f"{result.optimality}, gap {result.gap:.0e}"
        if result.optimality != "bounded"
        else f"bounded by {result.bound:.7g}"
    )


@singledispatch
def table_of(result: Any, limit: int | None = MAX_ROWS) -> Table:
    raise InputError(f"a {type(result).__name__} has no table")


@table_of.register
def _(result: Equilibrium, limit: int | None = MAX_ROWS) -> Table:
    columns = result.parameters, result.spend, book_of(result.market).budgets
    rows = first_rows(
        len(result.spend), lambda i: [result.buyers[i], *(number(c[i]) for c in columns)], limit
    )
    verb = "paced" if result.method == "pacing" else "throttled"
    held = f"{(result.parameters < 1).sum():,} of {len(result.spend):,} buyers {verb}"
    notes = [f"Revenue {number(result.revenue)}, liquid welfare {number(result.liquid_welfare)}; {held}."]
    notes.append(f"Evidence: {evidence(result)}.")
    notes += [_ILL_CONDITIONED] * (result.approximate and not result.dynamics)
    if result.approximate and result.bound is not None:
        notes.append(f"No equilibrium passes {result.bound:.7g}.")
    if run := result.dynamics:
        notes.append(f"The dynamics took {run.iterations:,} rounds, of at most {run.iteration_bound:,}.")
    title = f"{result.auction.capitalize()}-price {result.method} equilibrium"
    title += "" if result.objective == "any" else f" ({result.objective})"
    return Table(title, ["buyer", "parameter", "spend", "budget"], "lrrr", rows, notes)


@table_of.register
def _(result: OptimalWelfare, limit: int | None = MAX_ROWS) -> Table:
    market = result.market
    columns = result.welfare, book_of(market).budgets, result.duals
    rows = first_rows(market.n_buyers, lambda i: [market.buyers[i], *(number(c[i]) for c in columns)], limit)
    note = f"Optimal liquid welfare {number(result.value)}; dual bound {number(result.bound)}."
    return Table("Optimal liquid welfare", ["buyer", "welfare", "budget", "dual"], "lrrr", rows, [note])


@table_of.register
def _(result: Analysis, limit: int | None = MAX_ROWS) -> Table:
    rows, rough = [], False
    for name, label in ROWS.items():
        if (row := getattr(result, name)) is None:
            rows.append([label, "–", "–", "–", "–", "not reached"])
            continue
        loss, rough = result._loss(row), rough or row.approximate
        held = f"{(row.parameters < 1).sum()}"
        rows.append(
            [
                label,
                number(row.revenue),
                number(row.liquid_welfare),
                "–" if loss is None else f"{loss:.4f}",
                held,
                evidence(row),
            ]
        )
    best = result.optimal_welfare
    gap = (
        "not reached"
        if best is None
        else f"floats, dual gap {(best.bound - best.value) / (best.bound or 1):.0e}"
    )
    rows.append(["optimal allocation", "", number(best.value if best else None), "", "", gap])
    anarchy, worst = result.price_of_anarchy, result.second_price_min_welfare
    at_least = "at least " if worst and worst.optimality == "bounded" else ""
    at_least = "perhaps " if at_least and worst and worst.approximate else at_least
    notes = [
        f"Price of anarchy of throttling: {number(anarchy['first_price'])} in first price, "
        f"{at_least}{number(anarchy['second_price'])} in second price.",
        "loss: optimal welfare over this row's. held: buyers who are throttled or paced.",
        *[_ILL_CONDITIONED] * rough,
        *(f"{ROWS.get(name, 'optimal welfare')}: {reason}." for name, reason in result.unfinished.items()),
    ]
    headings = ["equilibrium", "revenue", "liquid welfare", "loss", "held", "evidence"]
    return Table(size_in_words(result.market), headings, "lrrrrl", rows, notes)


@table_of.register
def _(result: Certificate, limit: int | None = MAX_ROWS) -> Table:
    from workbench.certificates.values import brief_parameter, decimal_parameters

    decimals, exact = decimal_parameters(result), result.minimal_polynomials is not None

    def row(i: int) -> list[Any]:
        return [
            result.market.buyers[i],
            decimals[i] if len(decimals[i]) <= 24 else decimals[i][:21] + "...",
            *([brief_parameter(result, i)] if exact else []),
        ]

    headings = ["buyer", "parameter", *(["exactly"] if exact else [])]
    return Table(
        f"Certificate ({result.kind})",
        headings,
        "l" * len(headings),
        first_rows(len(decimals), row, limit),
        result.claims,
    )


@table_of.register
def _(result: EquilibriumSet, limit: int | None = MAX_ROWS) -> Table:
    def span(ends: tuple[float, float]) -> str:
        return " to ".join(dict.fromkeys(map(number, ends)))

    def row(k: int) -> list[Any]:
        part = result.components[k]
        point = ", ".join(f"{x:.6g}" for x in part.parameters[:6]) + ", ..." * (len(part.parameters) > 6)
        return [
            k + 1,
            f"{part.dimension}{'' if part.proved else '?'}",
            point,
            span(part.revenue),
            span(part.liquid_welfare),
        ]

    notes = [
        f"{k}: {'; '.join(c.equations)}"
        for k, c in enumerate(result.components[:limit], 1)
        if c.dimension and len(c.equations) < 50
    ]
    if result.complete:
        notes.append("Complete: it is proved that there are no other equilibria.")
    else:
        notes.append(f"Not complete: {result.reason}. A ? marks what only floats suggest. Others may lie in:")
        for box in result.undecided[:MAX_ROWS]:
            notes.append(
                "  "
                + " × ".join(f"[{low:.6g}, {high:.6g}]" for low, high in box[:8])
                + " × ..." * (len(box) > 8)
            )
    headings = ["", "dimension", "one point", "revenue", "liquid welfare"]
    return Table(
        "Second-price throttling equilibria",
        headings,
        "rrlll",
        first_rows(len(result.components), row, limit),
        notes,
    )


def exact_cell(value: Any) -> str:
    """A whole number, a short decimal or a fraction."""
    if value == math.inf:
        return "inf"
    decimal = repr(float(value))
    return decimal if value.denominator > 1 and Fraction(decimal) == value else str(value)


@table_of.register
def _(market: Market, limit: int | None = MAX_ROWS) -> Table:
    shown = market.n_goods if limit is None else min(market.n_goods, limit // 2)
    count, book = min(market.n_buyers, limit or market.n_buyers), book_of(market)
    cells = [["0"] * shown for _ in range(count)]
    for bid in np.flatnonzero(book.bidders[: book.starts[shown]] < count).tolist():
        cells[book.bidders[bid]][np.searchsorted(book.starts, bid, "right") - 1] = exact_cell(
            market._bids[bid]
        )
    more = ["..."] * (shown < market.n_goods)
    rows = first_rows(
        market.n_buyers, lambda i: [market.buyers[i], *cells[i], *more, exact_cell(market._budgets[i])], limit
    )
    if market._volumes is not None:
        rows.append(["volume", *(exact_cell(market._volumes[j]) for j in range(shown)), *more, ""])
    notes = ["Ties follow the market's own priority."] * (market.priority is not None)
    headings = ["buyer", *market.goods[:shown], *more, "budget"]
    return Table(size_in_words(market), headings, "l" + "r" * (len(headings) - 1), rows, notes)


@table_of.register
def _(result: SearchResult, limit: int | None = MAX_ROWS) -> Table:
    market = table_of(result.market, None)
    title = (
        f"{result.goal} ≥ {result.ratio!r}, certified"
        if result.certificate
        else f"{result.goal} = {result.value!r}, in floats"
    )
    return Table(
        title,
        market.headings,
        market.align,
        market.rows,
        [f"{result.evaluations:,} evaluations; saved in {result.folder}"],
    )


@table_of.register
def _(result: SweepResult, limit: int | None = MAX_ROWS) -> Table:
    headings = [name for name in result.rows[0] if any(row[name] is not None for row in result.rows)]

    def row(k: int) -> list[Any]:
        cells = (result.rows[k][name] for name in headings)
        return ["" if x is None else f"{x:.7g}" if isinstance(x, float) else x for x in cells]

    counts = ", ".join(f"{result.count(status):,} {status}" for status in ("done", "failed", "pending"))
    return Table(
        f"Sweep: {counts}",
        headings,
        "l" * len(headings),
        first_rows(len(result.rows), row, MAX_ROWS),
        [f"The whole table is in {result.table}"],
    )


@table_of.register
def _(result: Outcome, limit: int | None = MAX_ROWS) -> Table:
    market = result.market
    rows = first_rows(
        market.n_buyers,
        lambda i: [market.buyers[i], result.parameters[i], result.spend[i], exact_cell(market.budgets[i])],
        limit,
    )
    return Table(
        f"Throttling in {result.auction} price", ["buyer", "parameter", "spend", "budget"], "lrrr", rows
    )


@table_of.register
def _(result: Dynamics, limit: int | None = MAX_ROWS) -> Table:
    note = f"{result.iterations:,} rounds, of at most {result.iteration_bound:,}."
    return Table(f"Dynamics at δ = {result.delta:g}", [], "", [], [note])


@table_of.register
def _(result: Simulation, limit: int | None = MAX_ROWS) -> Table:
    columns = {"spend": result.spend, "low": result.low, "high": result.high}
    columns |= {} if result.expected is None else {"expected": result.expected}
    rows = first_rows(
        len(result.spend),
        lambda i: [result.market.buyers[i], *(number(c[i]) for c in columns.values())],
        limit,
    )
    notes = (
        []
        if result.expected is None
        else [f"{result.covered.sum():,} of {len(result.spend):,} intervals hold the expected spend."]
    )
    title = f"{result.rounds:,} simulated rounds, with {100 * result.confidence:g}% intervals"
    return Table(title, ["buyer", *columns], "l" + "r" * len(columns), rows, notes)


@table_of.register
def _(result: Reproduction, limit: int | None = MAX_ROWS) -> Table:
    rows = [[c.name, c.status, c.evidence, c.paper, c.computed] for c in result.claims]
    title = ", ".join(f"{result.count(status)} {status}" for status in STATUSES)
    note = "A sampled claim was tried on random markets: that is evidence, not proof."
    return Table(title, ["claim", "status", "evidence", "paper", "computed"], "lllll", rows, [note])
