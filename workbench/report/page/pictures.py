"""The page's plots, drawn small so that their labels can be read on a phone."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from workbench.quiet import no_warnings
from workbench.report.analysis import ROWS, Analysis
from workbench.report.plots.style import COLOURS, GUIDE, axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_png(plot: Callable[..., Any], subject: Any, **options: Any) -> bytes:
    figure, image = Figure((5.2, 3.8)), io.BytesIO()  # long names widen the picture, and leave the axes whole
    with no_warnings():  # about letters that the font lacks; the tables spell those names
        plot(subject, ax=figure.add_subplot(), **options)
        figure.savefig(image, format="png", dpi=170, bbox_inches="tight")
    return image.getvalue()


def plot_comparison(analysis: Analysis, *, ax: Axes) -> None:
    """Each equilibrium's revenue and liquid welfare, against the optimum."""
    rows = {
        label: (x.revenue, x.liquid_welfare) for name, label in ROWS.items() if (x := getattr(analysis, name))
    }
    places, (revenue, welfare) = np.arange(len(rows)), np.reshape(list(rows.values()), (-1, 2)).T
    axes(ax, "Revenue and liquid welfare", "", "")
    handles: list[Any] = [
        ax.barh(places - 0.19, revenue, 0.36, color=COLOURS[0]),
        ax.barh(places + 0.19, welfare, 0.36, color="white", edgecolor=COLOURS[1], hatch="///"),
    ]
    if best := analysis.optimal_welfare:
        handles.append(ax.axvline(best.value, **GUIDE))
    ax.set_yticks(places, [label.replace(", ", ",\n") for label in rows], fontsize=9)
    ax.invert_yaxis()
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=4)
    labels = ["revenue", "liquid welfare", "optimum"][: len(handles)]
    legend(ax, handles, labels, ncols=3, loc="upper right", bbox_to_anchor=(1, -0.1))
