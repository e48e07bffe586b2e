"""The best responses of two buyers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from workbench.auctions import floats
from workbench.auctions.rule import Rule
from workbench.choices import Auction
from workbench.equilibria.solving import solve
from workbench.equilibria.throttling.enumeration.listing import enumerate_equilibria
from workbench.errors import InputError
from workbench.market.arguments import require_market
from workbench.market.market import Market, book_of
from workbench.report.plots.style import axes, label, legend, series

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
