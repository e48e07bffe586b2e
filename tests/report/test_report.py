import csv
from html.parser import HTMLParser
from itertools import pairwise

import matplotlib
import numpy as np
import pytest
from markets import AWKWARD, CONTINUUM, IRRATIONAL_FIRST, NAMES, ODD, ROOT, lognormal
from matplotlib.figure import Figure

import workbench as wb
from workbench.report.plots.tracing import Trace

matplotlib.use("agg")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_names_stay_text_in_html_and_the_terminal(results):
    for result in results:
        page = Page(result._repr_html_())
        assert "script" not in page.tags and all(text == "$" or "$" not in text for text in page.texts)
        assert "\x1b" not in str(result) and len(result.to_frame()) > 0
    assert all(
        name in "".join(Page(results[1]._repr_html_()).texts) and name in str(results[1])
        for name in NAMES[:4]
    )
    assert "msqrt" in Page(results[8]._repr_html_()).tags


def test_large_results_show_briefly():
    market = wb.generate("lognormal", buyers=2000, goods=20_000)
    result = wb.solve(market)
    assert all(len(x._repr_html_()) < 20_000 and len(str(x)) < 5000 for x in (market, result))
    assert result.to_frame().spend.sum() == pytest.approx(result.revenue)
    assert wb.Market(AWKWARD.to_frame().iloc[:, :4].replace(NAMES[4], "e")).n_bids == AWKWARD.n_bids


def test_csv_holds_no_formula(results, tmp_path):
    for result in results:
        wb.export(result, tmp_path / "out.csv")
        with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


@pytest.mark.slow
def test_tables_fit_80_columns(results):
    for result in (*results, lognormal(30, 40, 9), wb.analyze(AWKWARD.with_budgets(123456789e-16))):
        assert [line for line in str(result).splitlines() if len(line) > 80 and " " in line.strip()] == []
    analysis = wb.analyze(AWKWARD)
    assert not {"loss", "held"} & set(str(analysis).split()) and "loss" in analysis.to_frame()


@pytest.mark.parametrize(
    ("method", "suffix"), [("throttling", "lp"), ("throttling", "nl"), ("pacing", "lp"), ("pacing", "mps")]
)
def test_another_solver_reads_an_exported_model(cli, tmp_path, method, suffix):
    from pyscipopt import Model

    cli(
        "export",
        "model",
        ROOT / "models/examples/variable-gadget.json",
        "--method",
        method,
        "--objective",
        "min-revenue",
        "-o",
        tmp_path / f"m.{suffix}",
    )
    assert [path.name for path in tmp_path.iterdir()] == [f"m.{suffix}"]
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"m.{suffix}"))
    scip.optimize()
    unit = (wb.throttling_model if method == "throttling" else wb.second_price_pacing_model)(
        CONTINUUM, "min-revenue"
    ).unit
    assert scip.getObjVal() * unit == pytest.approx(
        wb.solve(CONTINUUM, "second", method, "min-revenue").revenue, rel=1e-4
    )


@pytest.mark.parametrize(
    "market", [AWKWARD, *ODD.values(), lognormal(40, 500, 3)], ids=["names", *ODD, "large"]
)
def test_plots_draw_on_the_given_axes(market):
    run = wb.solve(market, algorithm="dynamics", delta=0.2)
    for plot in (wb.plot_dynamics, wb.plot_spend, wb.plot_allocation):
        ax = Figure().subplots()
        assert plot(run, ax=ax) is ax and ax.has_data()
        ax.figure.draw_without_rendering()


def test_plots_show_the_right_numbers():
    x, y = wb.plot_budget_curves(CONTINUUM, "second", ax=Figure().subplots()).lines[2].get_data()
    assert x * y == pytest.approx(0.5) and (x.min(), x.max()) == pytest.approx((0.5, 1))
    lines = wb.plot_regimes(IRRATIONAL_FIRST, [0.01, 100], ax=Figure().subplots()).lines[:4]
    assert [line.get_ydata()[1] for line in lines] == pytest.approx([5, 5, 3, 3])
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 4


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        (kind, "models/examples/continuum.json")
        for kind in ("dynamics", "curves", "spend", "regimes", "allocation")
    ]
    + [("search", "tests/samples/v1/search"), ("atlas", None)],
)
def test_the_plot_command(cli, tmp_path, kind, source):
    cli("plot", kind, *([ROOT / source] if source else []), "-o", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_reserves_plot_marks_the_best_reserve(cli, tmp_path):
    # One bid of 3 and two of 1, with no budgets: second price earns 3 at a reserve of 3, and less below it.
    market = wb.Market([[3], [1], [1]], "inf")
    ax = wb.plot_reserves(market, ax=Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[0].endswith("3 at reserve 0") and labels[2].endswith("3 at reserve 3") and len(labels) == 4
    stars = [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "*"]
    assert stars == [[[0, 3]]] * 2 + [[[3, 3]]] * 2
    assert set(ax.child_axes[0].lines[0].get_ydata()) == {3}
    slotted = wb.plot_reserves(market.with_slots([1, 0.5]), [0, 2], ax=Figure().subplots())
    assert (
        slotted.child_axes[0].lines[2].get_ydata().tolist() == [3.5, 3]
        and len(slotted.get_legend().texts) == 3
    )
    wb.write_market(market, tmp_path / "market.json")
    cli("plot", "reserves", tmp_path / "market.json", "-o", tmp_path / "reserves.png")
    assert (tmp_path / "reserves.png").stat().st_size > 10_000


def drawn_at(line, x):
    """The height of a line, or NaN where it is broken."""
    for (x0, y0), (x1, y1) in pairwise(line.get_xydata()):
        if x0 <= x <= x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    return np.nan


@pytest.mark.slow
@pytest.mark.parametrize("reserves", [None, [0, 3.5, 12]])
def test_the_lines_of_the_reserves_plot_show_only_true_values(reserves):
    market = wb.read_market(ROOT / "models/ad-market.csv")
    ax = wb.plot_reserves(market, reserves, ax=Figure().subplots())
    regimes = [("first", "throttling"), ("first", "pacing"), ("second", "throttling")]
    for k, regime in enumerate(regimes, 4):  # the markers come first
        for x in (0.7, 1.51, 3.9, 4.001, 4.6, 5.5, 8.01, 11.5):
            found = wb.solve(market.with_reserves(x), *regime)
            assert drawn_at(ax.lines[k], x) == pytest.approx(found.revenue, abs=0.1)
            assert drawn_at(ax.child_axes[0].lines[k], x) == pytest.approx(found.liquid_welfare, abs=0.1)


def test_a_line_breaks_at_a_jump_that_was_not_expected():
    def curve(x):
        return np.array([x * x + (x > 0.3)])

    points = {x: curve(x) for x in (0.0, 0.5, 1.0)}
    trace = Trace(points, curve, np.empty(0), is_continuous=False)
    assert trace.line(0) == ([], [])  # nothing is joined untested
    while not trace.is_done:
        trace.test_next_gap()
    [line] = Figure().subplots().plot(*trace.line(0))
    places = np.linspace(0, 1, 1001)
    errors = np.array([drawn_at(line, x) - curve(x)[0] for x in places])
    assert np.nanmax(np.abs(errors)) < 0.005 and 0 < np.isnan(errors).sum() < 6


def test_a_search_with_no_evaluations_says_so_on_its_axis(tmp_path):
    found = wb.search_worst_case("first-price-poa", 2, 2, out=tmp_path, workers=1)
    ax = wb.plot_search(found, ax=Figure().subplots())
    assert found.evaluations == 0 and [tick.get_text()[:4] for tick in ax.get_xticklabels()] == ["none"]


def test_a_plot_says_which_points_it_lacks(monkeypatch):
    from workbench.report.plots import regimes

    def solve(market, auction, method, *rest):
        if (auction, method) == ("second", "pacing") and market.budgets[0] > 2:
            raise wb.UndecidedError("the time limit was reached")
        return wb.solve(market, auction, method)

    monkeypatch.setattr(regimes, "solve_within", solve)
    labels = [
        text.get_text() for text in wb.plot_regimes(wb.Market([[2], [1]], 2), [1, 2]).get_legend().texts
    ]
    assert ["1 of 2 points not reached" in label for label in labels] == [False, False, False, True]
