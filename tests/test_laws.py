"""A quick slice of `laws`, and markets that once broke one of them."""

import json
from fractions import Fraction

import laws
import numpy as np
import pytest
from markets import ROOT, assert_pacing, small_markets

import workbench as wb

CASES = ROOT / "tests" / "cases" / "markets"
# A step of 16 meets every regime and every kind of number. The last two once stayed undecided.
HARD_SEEDS = [71, 132, 206, 524, 1668, 2909, 3177, 3627, 4647]  # each has broken a law
SEEDS = [*range(0, 16 * 21, 16), *HARD_SEEDS]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_laws_hold(seed):
    for law in laws.LAWS:
        law(laws.case(seed))


def test_the_slice_meets_every_regime_and_kind_of_number():
    assert {seed % len(laws.REGIMES) for seed in SEEDS} == set(range(len(laws.REGIMES)))
    assert {laws.case(seed).numbers for seed in SEEDS} == set(laws.NUMBERS)


def test_a_multiplier_does_not_slip_under_the_reserve():
    result = wb.solve(wb.read_market(CASES / "mix-at-the-reserve.json"), "second", "mixed")
    laws.assert_equilibrium(result)
    assert result.revenue == pytest.approx(3)


def test_the_lowest_revenue_of_a_mix_is_certified_with_its_own_draws():
    lowest = wb.solve(wb.read_market(CASES / "mix-lowest-revenue.json"), "first", "mixed", "min-revenue")
    assert wb.certify(lowest).revenue == 4


def test_the_floats_of_a_mix_are_accepted(cli, file):
    options = CASES / "mix-own-floats.json", "--auction", "second", "--method", "mixed"
    candidate = file(json.dumps(cli("solve", *options, "--json")), "candidate.json")
    proved = cli("certify", *options, "--candidate", candidate, "-o", candidate.with_name("p.json"), "--json")
    assert [low for low, _ in proved["intervals"]] == ["15/28", "2/3"]


def test_a_mix_in_micros_and_one_with_a_tiny_budget_are_solved():
    assert wb.solve(wb.read_market(CASES / "mix-in-micros.json"), method="mixed").parameters.tolist() == [
        1,
        1,
    ]
    laws.assert_equilibrium(wb.solve(wb.read_market(CASES / "mix-tiny-budget.json"), "second", "mixed"))


def test_a_pacing_candidate_is_judged_to_the_accuracy_that_is_asked():
    arguments = wb.read_market(CASES / "pacing-candidate.json"), ["0.3333", 1], "second", "pacing"
    assert wb.certify_candidate(*arguments, delta="1/100").kind == "approximate"
    assert wb.certify_candidate(*arguments, digits=10).intervals[0][0] == Fraction(1, 3)
    with pytest.raises(wb.RefutedError):
        wb.certify_candidate(*arguments, exact=True)


def test_thirty_small_markets_are_solved_one_by_one():
    result = wb.solve(wb.read_market(CASES / "thirty-small-markets.csv", budget=300), "second", "pacing")
    assert_pacing(result)
    assert wb.certify(result).kind == "exact"


@pytest.mark.slow
@pytest.mark.parametrize("link", [0, 1])
def test_analyze_has_every_row_for_many_small_markets(link):
    market = small_markets(40, 0, link)
    analysis = wb.analyze(market.with_methods(np.resize(["pacing", "throttling"], market.n_buyers).tolist()))
    assert analysis.finished and not analysis.unfinished
    laws.assert_equilibrium(analysis.second_price_pacing)


def test_with_no_time_second_price_pacing_is_still_approximate():
    result = wb.solve(small_markets(300, 0, link=100), "second", "pacing", time_limit=1e-6)
    assert 0 < result.delta < 1 and wb.certify(result).kind == "approximate"


def test_analyze_is_not_finished_without_second_price_pacing(monkeypatch, cli):
    def undecided(*_):
        raise wb.UndecidedError("no luck")

    monkeypatch.setattr("workbench.equilibria.pacing.solving._second_price", undecided)
    assert "no luck" in cli("analyze", CASES / "pacing-candidate.json", code=1).output
