"""Bounds over a class: they meet known values, no market passes them, and no false one is accepted."""

import copy
import itertools
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from markets import ROOT, brute_force, plain_welfare
from truth import assert_true

import workbench as wb
from workbench.worst_case.bounds.classes import class_of, covers
from workbench.worst_case.bounds.first_price import first_price_anarchy

FIRST, SECOND = "first-price-poa", "second-price-poa"
RANGE = {"min_bid": 1, "max_bid": 2, "reserve": 1}
# With the brackets that a separate prototype found in floats.
CLASSES = {
    "one slot": (FIRST, 3, {}, 1.45107408, 1.45107409),
    "two slots": (FIRST, 2, {"slots": [1, "1/2"]}, 1.207101, 1.207142),
    "three bids": (FIRST, 3, {"slots": [1, "1/2"]}, 1.310078, 1.310164),
    "reserve": (SECOND, 2, RANGE, 1.522406, 1.522410),
    "deeper reserve": (SECOND, 3, RANGE, 1.629173, 1.629293),
    "second-price slots": (SECOND, 3, {"slots": [1, "1/2"]}, 1.666666, 1.666668),
    "no highest bid": (SECOND, 2, {"min_bid": 2, "reserve": 1}, 2, 2),
}
EACH = pytest.mark.parametrize("name", CLASSES)


@cache
def bound(name):
    goal, depth, options, *_ = CLASSES[name]
    return wb.bound_worst_case(goal, depth, **options)


def document(name):
    return json.loads(bound(name).upper_certificate.to_json())


@EACH
def test_the_bracket_holds_the_known_value(name):
    (goal, depth, options, low, high), found = CLASSES[name], bound(name)
    assert found.lower <= high and low <= found.upper <= found.lower + 1e-3 and found.reason is None
    assert covers(class_of(goal.split("-")[0], depth, **options), found.certificate)
    assert found.market.n_buyers <= 4 and wb.verify(found.upper_certificate) and wb.verify(found.certificate)
    assert_true(json.loads(found.certificate.to_json()) | {"claims": []}, {})
    theta = [float(low) for low, _ in found.certificate.intervals]
    values = map(sum, brute_force(found.market, theta, "first")[0])
    assert plain_welfare(found.market) / sum(map(min, values, found.market.budgets)) >= found.lower - 1e-9


@pytest.mark.parametrize("depth", [1, 2, 6])
def test_first_price_meets_the_theorem(depth):
    found = wb.bound_worst_case(FIRST, depth, gap=1e-4)
    assert found.lower <= first_price_anarchy(depth) <= found.upper + 1e-15 and found.gap <= 1e-4


@EACH
def test_no_random_market_and_no_search_passes_the_bound(name, tmp_path):
    (goal, depth, options, *_), upper = CLASSES[name], bound(name).upper
    terms = {"reserves": options.get("reserve"), "slots": options.get("slots")}
    low = options.get("min_bid", 1)
    high, random = options.get("max_bid", 5 * low), np.random.default_rng(0)
    for _ in range(25):
        bids = random.choice([low, low, high, (low + high) / 2], (4, 5))
        bids *= random.permuted(np.arange(4)[:, None] < random.integers(1, depth + 1, 5), axis=0)
        market = wb.Market(
            bids, [*random.uniform(0.2, 2, 3), "inf"], volumes=random.lognormal(size=5), **terms
        )
        assert plain_welfare(market) <= upper * wb.solve(market, goal.split("-")[0]).liquid_welfare
    found = wb.search_worst_case(
        goal, 3, 3, bids_per_good=depth, out=tmp_path, evaluations=300, workers=1, **options
    )
    assert 1.1 < found.ratio <= min(upper, found.upper) and found.upper >= bound(name).lower


def is_true(stated):
    """Whether the condition holds, by brute force, at the nodes and at random θ and bids."""
    markets, [proof] = stated["class"], stated["proofs"]
    nodes, weights = (np.array([float(Fraction(str(x))) for x in proof[key]]) for key in ("theta", "lambda"))
    rho, random = float(Fraction(str(proof["rho"]))), np.random.default_rng(1)
    low, rates = markets.get("min_bid", 0.01), np.array(markets.get("slots", [1]), float)
    ends = [low, markets.get("max_bid", 1e6)]
    for _ in range(40):
        n = random.integers(1, markets["bids_per_good"] + 1)
        theta = np.where(random.random(n) < 0.5, random.random(n), random.choice(nodes, n))
        slack = random.random(n) < 0.3
        theta, lam = np.where(slack, 1.0, theta), np.where(slack, 1.0, np.interp(theta, nodes, weights))
        bids = np.sort(random.choice([*ends, sum(ends) / 2], n))[::-1]
        market = wb.Market(bids[:, None], 1, reserves=markets.get("reserve"), slots=markets.get("slots"))
        paid, won = (
            np.array(brute_force(market, theta, kind)[0], float)[:, 0]
            for kind in (markets["auction"], "first")
        )
        best = np.sort(lam * bids)[::-1][: len(rates)]
        if (
            best @ rates[: len(best)]
            > np.where(slack, rho * won, (rho - 1 + lam) * paid).sum() + 1e-9 * bids[0]
        ):
            return False
    return True


def accepted(stated):
    try:
        return wb.verify(stated).valid
    except wb.InputError:
        return False


@EACH
def test_a_bound_below_a_real_market_is_never_accepted(name):
    """So a change of any weight must be refused too, once ρ is too low."""
    stated = document(name)
    assert is_true(stated)
    stated["proofs"][0]["rho"] = stated["claims"][0]["upper"] = repr(bound(name).lower - 1e-9)
    assert not accepted(stated)
    for k, step in itertools.product(range(len(stated["proofs"][0]["lambda"])), (-0.01, 0.01)):
        mutant = copy.deepcopy(stated)
        mutant["proofs"][0]["lambda"][k] = float(mutant["proofs"][0]["lambda"][k]) + step
        assert not accepted(mutant)
    assert not accepted(document(name) | {"claims": stated["claims"]})


@pytest.mark.parametrize("name", ["one slot", "two slots", "reserve", "second-price slots"])
def test_a_changed_weight_is_refused_or_still_holds(name):
    stated, verdicts = document(name), []
    for k, step in itertools.product(range(len(stated["proofs"][0]["lambda"])), (-0.05, 0.001)):
        mutant = copy.deepcopy(stated)
        mutant["proofs"][0]["lambda"][k] = float(mutant["proofs"][0]["lambda"][k]) + step
        verdicts.append(accepted(mutant))
        assert not verdicts[-1] or is_true(mutant)
    assert verdicts.count(False) >= len(verdicts) / 2


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("one slot", {"bids_per_good": 4}),
        ("one slot", {"auction": "second"}),
        ("one slot", {"reserve": 1}),
        ("two slots", {"bids_per_good": 3}),
        ("two slots", {"slots": [1, "0.49"]}),
        ("two slots", {"slots": [1]}),
        ("reserve", {"max_bid": "2.01"}),
        ("reserve", {"max_bid": None}),
        ("reserve", {"min_bid": "0.999"}),
        ("reserve", {"reserve": "0.99"}),
        ("reserve", {"reserve": None}),
        ("reserve", {"bids_per_good": 3}),
        ("second-price slots", {"slots": [1, "0.49"]}),
        ("no highest bid", {"min_bid": None}),
    ],
)
def test_a_wider_class_is_refused(name, change):
    stated = document(name)
    stated["class"] = {key: x for key, x in (stated["class"] | change).items() if x is not None}
    stated["claims"] = []
    assert not wb.verify(stated).valid


@pytest.mark.parametrize(
    "change",
    [
        {"theta": [0, "1/2"], "lambda": [0, 0]},
        {"theta": ["1/2", 1], "lambda": [0, 0]},
        {"theta": [], "lambda": []},
        {"theta": [0, 1, 1], "lambda": [0, 0, 0]},
        {"theta": [0, 1], "lambda": [0, 1], "rho": "4/3"},  # true at the nodes, and false between them
        {"theta": [0, 1], "lambda": [0, -1], "rho": 2},
        {"theta": [0, 1], "lambda": [0, 0], "rho": "1.999"},
        {"type": "box"},
    ],
)
def test_a_false_grid_is_refused(change):
    stated = document("one slot") | {"claims": []}
    assert not accepted(stated | {"proofs": [stated["proofs"][0] | change]})


def test_a_class_claims_only_its_own_upper_bound():
    stated = document("reserve")
    for claim in (
        {"quantity": "second_price_poa", "lower": 1.5},
        {"quantity": "first_price_poa", "upper": 2},
    ):
        assert not accepted(stated | {"claims": [claim]})
    market = json.loads(bound("reserve").certificate.to_json())
    assert not accepted(market | {"proofs": stated["proofs"]}) and not accepted(stated | {"version": 1})
    with pytest.raises(wb.InputError, match="limit on work"):
        wb.verify(stated | {"class": stated["class"] | {"bids_per_good": 1000}})


def test_the_command_and_the_standalone_checker(cli, tmp_path):
    options = (
        "bound",
        SECOND,
        "--bids-per-good",
        2,
        "--min-bid",
        1,
        "--max-bid",
        2,
        "--reserve",
        1,
        "--out",
        tmp_path,
    )
    found = cli(*options, "--gap", 1e-4, "--json")
    assert wb.read_market(found["market"]) == wb.read_certificate(found["certificate"]).market
    checker = [sys.executable, "-I", "-S", tmp_path / "check_certificate.py", found["upper_certificate"]]
    said = " ".join(subprocess.run(checker, capture_output=True, text=True, check=True).stdout.split())
    assert "every second-price market with at most 2 bids on a good, bids of at least 1 and at most 2" in said
    assert (tmp_path / "weights.png").stat().st_size > 10_000
    cli("plot", "weights", tmp_path, "-o", tmp_path / "curve.pdf")
    cli("export", "certificate", found["upper_certificate"], "-o", tmp_path / "bound.tex")
    again = cli(*options, "--gap", 0.1, "--json")
    assert (again["lower"], again["upper"]) == (found["lower"], found["upper"])
    assert "another class" in cli(*options, "--slots", "1,1", code=2).stderr
    assert "no search" in cli("search", SECOND, "--out", tmp_path, code=2).stderr


def test_a_stored_bound_opens(tmp_path):
    shutil.copytree(ROOT / "tests/samples/v2/bound", tmp_path / "run")
    assert wb.bound_worst_case(SECOND, 2, gap=0.1, out=tmp_path / "run", **RANGE).gap < 1e-4


@pytest.mark.parametrize("options", [[], ["--max-bid", 0.5], ["--min-bid", 0.9]])
def test_a_class_with_no_finite_bound_is_named(cli, tmp_path, options):
    command = "bound", FIRST, "--reserve", 1, *options, "--out", tmp_path
    assert "no finite bound" in cli(*command).stdout
    found = cli(*command, "--json")
    assert found["upper"] == "inf" and found["upper_certificate"] is None and float(found["lower"]) > 1e6


def test_a_deep_class_and_a_short_time_still_get_true_bounds():
    deep = wb.bound_worst_case(SECOND, 500)
    assert (deep.lower, deep.upper, deep.market.n_buyers) == (2, 2, 2)
    hurried = wb.bound_worst_case(FIRST, 12, gap=1e-7, time_limit=0.2)
    assert 1 < hurried.lower <= first_price_anarchy(12) <= hurried.upper and "time limit" in hurried.reason


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["revenue-spread"], "must be one of"),
        ([FIRST, "--bids-per-good", 0], "bids_per_good"),
        ([FIRST, "--gap", 0], "gap"),
        ([FIRST, "--min-bid", 3, "--max-bid", 2], "no bid is both"),
        ([FIRST, "--reserve", -1], "negative"),
        ([FIRST, "--slots", "0.5,1"], "must not rise"),
    ],
)
def test_a_bad_class_exits_2(cli, tmp_path, options, cause):
    assert cause in cli("bound", *options, "--out", tmp_path / "run", code=2).stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_search_stops_at_its_bound(cli, tmp_path):
    found = cli(
        "search", FIRST, "--buyers", 4, "--goods", 4, "--workers", 1, "--out", tmp_path / "a", "--json"
    )
    assert found["settled"] and found["evaluations"] == 0 and found["upper"] == pytest.approx(1.5263990299)
    found = wb.search_worst_case(SECOND, 2, 2, out=tmp_path / "b", workers=1, time_limit=40, **RANGE)
    assert found.settled and wb.verify(tmp_path / "b/upper-certificate.json") and "has met" in str(found)
