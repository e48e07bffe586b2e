"""Plots that compare the auctions and the methods, as a market changes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.choices import AUCTIONS, PURE_METHODS, Auction, Measure, Method, Number
from workbench.clock import Clock, progress
from workbench.equilibria.solving import solve_within
from workbench.errors import InputError, NotOfferedError, UndecidedError
from workbench.market.arguments import choose, require_market
from workbench.market.market import Market, book_of, stored
from workbench.market.numbers import Exact, read_number
from workbench.numerics.arrays import Floats
from workbench.report.plots.style import GUIDE, axes, legend, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Regime = tuple[Auction, Method]
_REGIMES: list[Regime] = list(product(AUCTIONS, PURE_METHODS))
_RESERVES = 20


def plot_regimes(
    market: Market,
    factors: Sequence[float] | None = None,
    *,
    measure: Measure = "revenue",
    time_limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """`revenue` or `liquid_welfare` under both auctions and both methods, as all budgets are multiplied.

    In second price each point is one equilibrium. One that is not found within the time limit leaves a gap,
    which the legend notes.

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
    budgets = book_of(market).budgets
    values = _by_regime([market.with_budgets(budgets * x) for x in scales], [measure], Clock(time_limit))
    words = measure.replace("_", " ")
    ax = axes(ax, f"{words.capitalize()} as budgets scale", "factor on every budget", words)
    lines = [_draw(ax, scales, rows[0], regime) for regime, rows in values.items()]
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}")
    ax.axvline(1, **GUIDE)
    ax.set_ylim(bottom=0)
    legend(ax, lines, [_label(regime, rows[0]) for regime, rows in values.items()], loc="best")
    return ax


def plot_reserves(
    market: Market,
    reserves: Sequence[Number] | None = None,
    *,
    time_limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Revenue above, and liquid welfare below, against one reserve for all goods, in each regime.

    A star marks each regime's best revenue among the reserves tried, and the legend gives it. In second price
    each point is one equilibrium. One that is not found within the time limit leaves a gap, which the legend
    notes.

    Args:
        market: the market. Its own reserves are replaced.
        reserves: those to try. By default 0 and the market's bids, or a spread of them if they are many.
        time_limit: seconds for the whole plot.
        ax: the axes to draw revenue on. Liquid welfare goes below it, in its `child_axes[0]`.

    Returns:
        The axes.

    Raises:
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.plot_reserves(market, [0, 1, 2]).figure.savefig("reserves.png")
    """
    require_market(market)
    tried = (
        _reserves_to_try(market)
        if reserves is None
        else sorted({read_number("reserve", x) for x in reserves})
    )
    if not tried:
        raise InputError("there are no reserves to try")
    values = _by_regime(
        [market.with_reserves(x) for x in tried], ["revenue", "liquid_welfare"], Clock(time_limit)
    )
    ax = axes(ax, "One reserve for all goods", "", "revenue")
    below = axes(ax.inset_axes((0, -0.85, 1, 0.75), sharex=ax), "", "reserve", "liquid welfare")
    ax.tick_params(labelbottom=False)
    xs, lines, labels = np.array(tried, float), [], []
    for regime, (revenue, welfare) in values.items():
        lines.append(_draw(ax, xs, revenue, regime))
        _draw(below, xs, welfare, regime)
        labels.append(_label(regime, revenue))
        if not np.isnan(revenue).all():
            best = int(np.argmax(revenue >= np.nanmax(revenue) * (1 - 1e-9)))  # the lowest of equals
            star = {"color": lines[-1].get_color(), "markeredgecolor": "black", "markersize": 14, "zorder": 4}
            ax.plot(xs[best], revenue[best], "*", clip_on=False, **star)
            labels[-1] += f"\nbest: {revenue[best]:,.6g} at reserve {xs[best]:.4g}"
    legend(ax, lines, labels, loc="upper left", bbox_to_anchor=(1.02, 1), labelspacing=1.0)
    return ax


def _reserves_to_try(market: Market) -> list[Exact]:
    """Revenue drops as a reserve passes a bid, so the best one often is a bid."""
    bids, book = stored(market).bids, stored(market).book
    if not len(bids):
        return [Fraction(0)]
    distinct, positions = np.unique(bids.floats, return_index=True)
    if len(distinct) > _RESERVES:
        highest = np.quantile(bids.floats[book.starts[:-1][book.depths > 0]], 0.9, method="higher")
        positions = positions[np.searchsorted(distinct, np.linspace(0, highest, _RESERVES + 1)[1:])]
    tried = sorted({Fraction(0), *bids.take(positions)})
    while len(tried) < _RESERVES / 2:
        tried = sorted({*tried, *((a + b) / 2 for a, b in pairwise(tried))})
    return tried


def _by_regime(markets: list[Market], measures: list[Measure], clock: Clock) -> dict[Regime, Floats]:
    """Measures × markets for each regime that is offered. NaN stands where time ran out."""
    clock, values = clock.for_search(), {}
    for regime in _REGIMES:
        rows = np.full((len(measures), len(markets)), np.nan)
        with suppress(NotOfferedError):
            for column, market in enumerate(markets):
                progress("%s, point %d of %d", _name(regime), column + 1, len(markets))
                with suppress(UndecidedError):
                    share = clock.share(1 / (len(markets) - column) if regime == _REGIMES[-1] else 0.2)
                    found = solve_within(market, *regime, "any", share)
                    rows[:, column] = [getattr(found, measure) for measure in measures]
            values[regime] = rows
    return values


def _draw(ax: Axes, xs: Floats, ys: Floats, regime: Regime) -> Any:
    """Throttling has the larger markers, so that both methods show where they coincide."""
    k = _REGIMES.index(regime)
    return ax.plot(xs, ys, **series(k, marked=True, size=4 if k % 2 else 9))[0]


def _name(regime: Regime) -> str:
    return "{}-price {}".format(*regime)


def _label(regime: Regime, ys: Floats) -> str:
    missing = int(np.isnan(ys).sum())
    return _name(regime) + f" ({missing} of {len(ys)} points not reached)" * (missing > 0)
