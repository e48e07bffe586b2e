"""Plots of a whole market."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from workbench.auctions import floats
from workbench.auctions.rule import Rule
from workbench.choices import AUCTIONS, METHODS, Auction, Measure
from workbench.clock import Clock, progress
from workbench.equilibria.solving import solve, solve_within
from workbench.equilibria.throttling.enumeration.listing import enumerate_equilibria
from workbench.errors import InputError, UndecidedError
from workbench.market.arguments import choose, require_market
from workbench.market.market import Market, book_of
from workbench.report.plots.style import GUIDE, axes, label, legend, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_budget_curves(market: Market, auction: Auction = "first", *, ax: Axes | None = None) -> Axes:
    """Two buyers' best responses, and the equilibria where they meet. No other buyer may have a budget.

    Args:
        market: the market.
        auction: `first` or `second` price.
        ax: the axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: the market does not have two such buyers.

    Example:
        >>> wb.plot_budget_curves(wb.example("continuum"), "second").figure.savefig("curves.png")
    """
    require_market(market)
    book, rule = book_of(market), Rule(auction)
    pair = [0, 1] if book.n_buyers == 2 else np.flatnonzero(np.isfinite(book.budgets)).tolist()
    if len(pair) != 2:
        raise InputError(f"budget curves need two buyers with budgets, and this market has {len(pair)}")

    def response(own: int, other: float) -> float:
        theta = np.ones(book.n_buyers)
        theta[pair[1 - own]] = other
        return floats.best_response(book, floats.costs(book, theta, rule))[pair[own]]

    names, grid = [label(market.buyers[i]) for i in pair], np.linspace(0, 1, 401)
    ax = axes(ax, f"Best responses in {auction} price", f"θ of buyer {names[0]}", f"θ of buyer {names[1]}")
    handles = ax.plot([response(0, y) for y in grid], grid, **series(0)) + ax.plot(
        grid, [response(1, x) for x in grid], **series(1)
    )
    labels, marks = [f"buyer {name}" for name in names], {}
    found = enumerate_equilibria(market, time_limit=20) if rule.second_price else None
    for part in found.components if found else [solve(market)]:
        if getattr(part, "dimension", 0):
            (x_low, x_high), (y_low, y_high) = part.box[pair]  # type: ignore[union-attr]
            xs, ys = np.linspace(x_low, x_high, 200), np.linspace(y_low, y_high, 200)
            # A vertical stretch is no function of x, so the curve is traced from both sides.
            points = [(x, response(1, x)) for x in xs] + [(response(0, y), y) for y in ys]
            on = sorted(
                (p for p in points if abs(response(0, p[1]) - p[0]) + abs(response(1, p[0]) - p[1]) < 1e-9),
                key=lambda p: p[0] - p[1],
            )
            marks["continuum of equilibria"] = ax.plot(
                *np.transpose(on), color="0.7", linewidth=8, solid_capstyle="round", zorder=1
            )[0]
        else:
            marks["equilibrium"] = ax.plot(
                *part.parameters[pair], "o", color="black", markersize=7, zorder=3
            )[0]
    ax.set(xlim=(0, 1.04), ylim=(0, 1.04), aspect="equal")
    title = {"title": "others may exist"} if found and not found.complete else {}
    legend(
        ax,
        [*handles, *marks.values()],
        [*labels, *marks],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        **title,
    )
    return ax


def plot_regimes(
    market: Market,
    factors: Sequence[float] | None = None,
    *,
    measure: Measure = "revenue",
    time_limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """`revenue` or `liquid_welfare` under both auctions and both methods, as all budgets are multiplied.

    In second price each point is one equilibrium. One that is not found within the time limit leaves a gap.

    Args:
        market: the market.
        factors: by which the budgets are multiplied. By default, a range around 1.
        measure: `revenue` or `liquid_welfare`.
        time_limit: seconds for the whole plot.
        ax: the axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.plot_regimes(market, [0.5, 1, 2]).figure.savefig("regimes.png")
    """
    require_market(market)
    choose("measure", measure, ("revenue", "liquid_welfare"))
    scales = np.geomspace(1 / 16, 8, 15) if factors is None else np.sort(np.array(factors, float))
    clock, budgets = Clock(time_limit).for_search(), book_of(market).budgets
    regimes, values = list(product(AUCTIONS, METHODS)), np.full((4, len(scales)), np.nan)
    for (k, (auction, method)), (column, scale) in product(enumerate(regimes), enumerate(scales)):
        progress("%s-price %s, with budgets times %.3g", auction, method, scale)
        with suppress(UndecidedError):
            share = clock.share(1 / (len(scales) - column) if k == 3 else 0.2)
            values[k, column] = getattr(
                solve_within(market.with_budgets(budgets * scale), auction, method, "any", share), measure
            )
    words = measure.replace("_", " ")
    ax = axes(ax, f"{words.capitalize()} as budgets scale", "factor on every budget", words)
    # Throttling has the larger markers, so that both methods show where they coincide.
    lines = [
        ax.plot(scales, row, **series(k, marked=True, size=4 if k % 2 else 9))[0]
        for k, row in enumerate(values)
    ]
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}")
    ax.axvline(1, **GUIDE)
    ax.set_ylim(bottom=0)
    legend(ax, lines, [f"{auction}-price {method}" for auction, method in regimes], loc="best")
    return ax
