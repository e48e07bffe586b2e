"""The list of all second-price pacing equilibria, and their extremes, against a brute force."""

import json
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
from laws import in_units, side_by_side
from markets import ROOT, round_market
from pacing_brute_force import Patterns, assert_same_list

import workbench as wb
from workbench.equilibria.pacing.second_price import extremes
from workbench.equilibria.pacing.second_price.tree.walk import Walk

THREE = wb.Market([[100, 1, 99, 100], [1, 100, 99, 0], [0, 0, 0, 100]], [1, 1, 100])
THREE_FILE = ROOT / "models/examples/pacing-multiplicity.json"
OBJECTIVES = "max-revenue", "min-revenue", "max-welfare", "min-welfare"


def listed(market, **options):
    return wb.enumerate_equilibria(market, method="pacing", **options)


def certified_bounds(result):
    certificate = wb.certify(result)
    assert wb.verify(certificate).valid
    return certificate.bounds["second_price_pacing_" + result.objective.replace("-", "_")]


def extreme_of(found, objective):
    exact = [part.exact for part in found.components]
    ends = [
        end for each in exact for end in (each.revenue if "revenue" in objective else each.liquid_welfare)
    ]
    return max(ends) if objective.startswith("max") else min(ends)


def assert_extremes_are_those_listed(found):
    for objective in OBJECTIVES:
        result = wb.solve(found.market, "second", "pacing", objective)
        assert result.optimality == "proved"
        assert certified_bounds(result) == (extreme_of(found, objective),) * 2


def stop_trees_after(monkeypatch, n_nodes):
    """Ends each tree as its time limit would, but at the same node on every machine."""
    children, visited = Walk._children, []

    def counted(walk, node):
        visited.append(walk)
        if visited.count(walk) > n_nodes:
            raise wb.UndecidedError("the time limit was reached")
        return children(walk, node)

    monkeypatch.setattr(Walk, "_children", counted)


def test_a_market_with_three_equilibria(cli):
    found = cli("equilibria", THREE_FILE, "--method", "pacing", "--json")
    assert found["complete"] and found["method"] == "pacing"
    assert [(part["exact"]["parameters"], part["exact"]["revenue"]) for part in found["components"]] == [
        (["1/100", "1", "1"], ["3", "3"]),
        (["2/101", "2/101", "1"], ["402/101", "402/101"]),
        (["1", "1/100", "1"], ["102", "102"]),
    ]


@pytest.mark.parametrize("seed", range(16))
def test_lists_and_extremes_agree_with_brute_force(seed):
    found = listed(round_market(seed, 3, 3 if seed % 2 else 4))
    assert_same_list(found)
    assert_extremes_are_those_listed(found)
    for part in found.components:
        assert wb.certify(part.equilibrium).kind == "exact"


@pytest.mark.parametrize(
    "market",
    [
        THREE.with_reserves([1] * 4),  # a surface, on which revenue varies
        THREE.with_budgets([0.1 + 0.2, 2**0.5, 100]),
        wb.Market(THREE.bids, THREE.budgets, volumes=[2, 1, 0, 3], slots=["2/3"]),
        wb.Market([[2, 2], [2, 2], [2, 2]], [1, 1, 1]),
        wb.Market([[2], [2]], [1, "inf"], reserves=[2]),
        wb.Market([[3, 0], [0, 0]], [1, 1], reserves=[2, 5]),
    ],
    ids=["surface", "floats", "volumes", "all tie", "at the reserve", "idle"],
)
def test_awkward_markets_agree_with_brute_force(market):
    found = listed(market)
    assert_same_list(found)
    assert_extremes_are_those_listed(found)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 77])
def test_many_ties_at_one_point_need_few_exact_programs(seed, monkeypatch):
    in_fractions, solved = Walk._in_fractions, []
    monkeypatch.setattr(
        Walk, "_in_fractions", lambda walk, node: solved.append(node) or in_fractions(walk, node)
    )
    found = listed(round_market(seed, 4, 6))
    assert found.complete and len(solved) < 10
    assert_extremes_are_those_listed(found)


def test_a_gap_that_floats_cannot_see_changes_the_list():
    """Where the first buyer wins only the first good, she pays at most 100·α₁, and the second at least that.

    So that equilibrium is gone once the first has more money. Its mirror image splits in two.
    """
    gap = Fraction(1, 10**20)
    found = listed(THREE.with_budgets([Fraction(1, 2) + gap, Fraction(1, 2), 100]))
    first_multipliers = sorted(part.exact.parameters[0] for part in found.components)
    assert first_multipliers == [(1 + gap) / 101, Fraction(1, 2), (1 + gap) / 2]
    assert_extremes_are_those_listed(found)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [10**9, Fraction(1, 10**9)])
def test_units_do_not_matter(unit):
    for market in (THREE, THREE.with_reserves([1] * 4), round_market(1, 3, 4)):
        plain, scaled = listed(market), listed(in_units(market, unit))
        assert scaled.complete
        assert [set(part.equations) for part in scaled.components] == [
            set(part.equations) for part in plain.components
        ]
        for objective in OBJECTIVES:
            assert extreme_of(scaled, objective) == unit * extreme_of(plain, objective)


def test_markets_side_by_side_have_every_combination():
    found = listed(side_by_side([THREE, in_units(THREE, 1000)]))
    revenues = 3, Fraction(402, 101), 102
    assert found.complete
    assert sorted(part.exact.revenue[0] for part in found.components) == sorted(
        small + 1000 * large for small in revenues for large in revenues
    )
    assert_extremes_are_those_listed(found)


@pytest.mark.slow
def test_a_large_market_whose_bounds_meet_needs_no_solver_and_no_tree(monkeypatch):
    monkeypatch.delattr(extremes, "by_model")
    market = wb.generate("lognormal", buyers=30, goods=250, budget_scale=2, seed=1)
    result = wb.solve(market, "second", "pacing", "min-revenue")
    low, high = certified_bounds(result)
    assert result.optimality == "proved" and result.bound <= low == high == pytest.approx(result.revenue)
    assert json.loads(wb.certify(result).to_json())["proofs"][1]["parts"] == []


@pytest.mark.parametrize("seed", range(6))
def test_bounds_in_floats_prove_only_true_extremes(seed, monkeypatch):
    monkeypatch.setattr(extremes, "_LARGE_BIDS", 0)
    market = round_market(seed, 3, 3)
    cells = list(Patterns(market).cells())
    for objective in OBJECTIVES:
        ends = [cell.revenue if "revenue" in objective else cell.welfare for cell in cells]
        true = np.max(ends) if objective.startswith("max") else np.min(ends)
        result = wb.solve(market, "second", "pacing", objective)
        assert result.optimality == "proved" and result.bound == pytest.approx(true, rel=2e-6)
        assert list(map(float, certified_bounds(result))) == pytest.approx([true, true])


def test_a_list_that_is_cut_short_says_so_and_holds_only_equilibria(monkeypatch, cli):
    stop_trees_after(monkeypatch, 3)
    found = listed(THREE)
    assert not found.complete and "time limit" in found.reason and "Not complete" in str(found)
    assert found.components and not any(part.proved for part in found.components)
    assert all(wb.certify(part.equilibrium).kind == "exact" for part in found.components)
    [box] = found.undecided
    for point in ([0.01, 1, 1], [2 / 101, 2 / 101, 1], [1, 0.01, 1]):
        assert (box[:, 0] <= point).all() and (point <= box[:, 1]).all()
    cli("equilibria", THREE_FILE, "--method", "pacing", code=1)
    assert wb.analyze(THREE).second_price_pacing_is_unique is None


def test_an_extreme_whose_tree_is_cut_short_is_only_the_solvers_word(monkeypatch):
    stop_trees_after(monkeypatch, 3)
    result = wb.solve(THREE, "second", "pacing", "min-revenue")
    low, high = certified_bounds(result)
    assert result.optimality == "solver" and low < 3 == high


def test_a_market_too_large_for_the_time_limit_is_refused_at_once():
    market = wb.generate("lognormal", buyers=1000, goods=10_000, budget_scale=10, seed=0)
    found = listed(market, time_limit=5)
    assert not found.complete and "too large" in found.reason


@pytest.mark.parametrize("seed", range(6))
def test_analyze_says_whether_pacing_has_other_equilibria(seed):
    market = THREE if seed == 0 else round_market(seed, 3, 3)
    corners = np.vstack([cell.corners for cell in Patterns(market).cells()])
    is_unique = bool(np.ptp(corners, axis=0).max() < 1e-7)
    analysis = wb.analyze(market)
    assert analysis.to_dict()["second_price_pacing_is_unique"] is is_unique
    assert ("has other equilibria" in str(analysis)) != is_unique


def test_a_list_names_its_method_and_any_that_it_ignores():
    pacers = THREE.with_methods(["pacing"] * 3)
    throttling, pacing = str(wb.enumerate_equilibria(pacers)), str(listed(pacers))
    assert throttling.startswith("Second-price throttling") and "methods are not used" in throttling
    assert pacing.startswith("Second-price pacing") and "methods are not used" not in pacing
    assert list(listed(pacers).to_frame()["alpha1"]) == pytest.approx([0.01, 2 / 101, 1])


def test_several_slots_are_not_offered():
    with pytest.raises(wb.InputError, match="not offered"):
        listed(THREE.with_slots([1, "1/2"]))


def test_a_listed_equilibrium_can_be_drawn():
    tied = listed(THREE).components[1].equilibrium
    [image] = wb.plot_allocation(tied).images
    assert image.get_array()[:2, 2].tolist() == pytest.approx([0.5, 0.5])
    plt.close("all")
