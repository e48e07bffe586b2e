"""Plots of searches."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from workbench.errors import InputError
from workbench.files.atomic import PathLike
from workbench.report.plots.style import GUIDE, axes, legend, series
from workbench.worst_case.search.folder import STATE, read_state
from workbench.worst_case.search.searching import SearchResult
from workbench.worst_case.search.starts import stored_records

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_search(search: SearchResult | PathLike, *, ax: Axes | None = None) -> Axes:
    """The record as a search went on, from its result or its folder.

    Args:
        search: its result, or its folder.
        ax: the axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: the folder holds no search.

    Example:
        >>> found = wb.search_worst_case("first-price-poa", 2, 2, out="run", evaluations=50, workers=1)
        >>> wb.plot_search("run").figure.savefig("records.png")
    """
    if isinstance(search, SearchResult):
        goal, history, evaluations = search.goal, search.history, search.evaluations
    else:
        state = read_state(Path(search) / STATE, "search")
        goal, history, evaluations = state["settings"]["goal"], state["history"], state["evaluations"]
    if not history:
        raise InputError("the search has no record yet")
    counts, values = zip(*history, strict=True)
    ax = axes(
        ax,
        f"Search for {goal}",
        "markets evaluated",
        "value" if goal.startswith("own") else "certified lower bound",
    )
    ax.step(
        [*counts, evaluations],
        [*values, values[-1]],
        where="post",
        markevery=list(range(len(counts))),
        **series(0, marked=True),
    )
    ax.annotate(
        f"{values[-1]:.6g}", (evaluations, values[-1]), (0, -14), textcoords="offset points", ha="right"
    )
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=6)
    return ax


def plot_atlas(*, ax: Axes | None = None) -> Axes:
    """The best certified ratio at each size, beside the paper's families and the bound of 2.

    Args:
        ax: the axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> wb.plot_atlas().figure.savefig("atlas.png")
    """
    records = stored_records()
    ax = axes(ax, "Certified worst cases", "buyers and goods", "ratio")
    sides = [entry["side"] for entry in records["first-price-poa"]]
    lines, labels = [ax.axhline(2, **GUIDE)], ["upper bound"]
    for k, (goal, entries) in enumerate(records.items()):
        # Two pairs of goals all but coincide, so the first of each has the larger markers.
        style = series(k, marked=True, size=4 if k % 2 else 10)
        lines += ax.plot(sides, [entry["ratio"] for entry in entries], **style)
        labels.append(goal)
    for goal, marker in (("first-price-poa", "x"), ("pacing-over-throttling", "+")):
        lines += ax.plot(
            sides, [entry["paper"] for entry in records[goal]], color="0.3", marker=marker, linewidth=0.7
        )
        labels.append(f"paper: {goal}")
    ax.set_xticks(sides, [f"{side}×{side}" for side in sides])
    ax.set_ylim(1.25, 2.05)
    legend(ax, lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.9)
    return ax
