import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from markets import ODD, arrays, assert_pacing, lognormal, small_market
from scipy.optimize import linprog
from truth import assert_pacing_proof, assert_proof

import workbench as wb
from workbench.equilibria.pacing import solving
from workbench.equilibria.pacing.second_price import routes as second_price

LECTURE = wb.Market([[100, 1, 99, 100], [1, 100, 99, 0], [0, 0, 0, 100]], [1, 1, 100])


def revenue_range(market):
    """One linear program for each choice of leaders, price setters and paced buyers."""
    bids, budgets = arrays(market)
    n, m = bids.shape
    unit, found = np.eye(n + n * m), []
    alpha, pay = unit[:n], unit[n:].reshape(n, m, -1)
    options = [
        (top, s)
        for k in range(1, n + 1)
        for top in itertools.combinations(range(n), k)
        for s in ([top[1]] if k > 1 else set(range(n)) - {top[0]})
    ]
    for choice, paced in itertools.product(
        itertools.product(options, repeat=m), itertools.product([0, 1], repeat=n)
    ):
        same = [(pay[i].sum(0), budgets[i]) if paced[i] else (alpha[i], 1) for i in range(n)]
        less = [(pay[i].sum(0), budgets[i]) for i in range(n)] + [(row, 1) for row in alpha]
        for j, (top, setter) in enumerate(choice):
            offer = alpha * bids[:, [j]]
            same += [(offer[i] - offer[top[0]], 0) if i in top else (pay[i, j], 0) for i in range(n)]
            same.append((pay[:, j].sum(0) - offer[setter], 0))
            less += [(offer[i] - offer[setter], 0) for i in range(n) if i != top[0]] + [
                (offer[setter] - offer[top[0]], 0)
            ]
        for sign in (1, -1):
            result = linprog(sign * pay.sum((0, 1)), *zip(*less, strict=True), *zip(*same, strict=True))
            found += [sign * result.fun] if result.status == 0 else []
    return min(found), max(found)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_lecture_example(solver):
    best, worst = (
        wb.solve(LECTURE, "second", "pacing", goal, solver=solver) for goal in ("max-revenue", "min-revenue")
    )
    assert (best.revenue, worst.revenue) == pytest.approx((102, 3))
    assert best.optimality == worst.optimality == "proved"
    assert wb.certify(best).revenue == 102
    assert wb.certify_candidate(LECTURE, [0.01, 1, 1], "second", "pacing").revenue == 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_extremes_match_brute_force(seed):
    random = np.random.default_rng(seed)
    market = wb.Market(random.integers(1, 9, (2, 3)), random.integers(1, 7, 2))
    found = [wb.solve(market, "second", "pacing", goal).revenue for goal in ("min-revenue", "max-revenue")]
    assert found == pytest.approx(revenue_range(market))


@pytest.mark.parametrize(
    "market", [*ODD.values(), *map(small_market, range(12))], ids=[*ODD, *map(str, range(12))]
)
def test_all_objectives_bracket_every_equilibrium_found(market):
    results = {
        goal: wb.solve(market, "second", "pacing", goal)
        for goal in (
            "any",
            "max-revenue",
            "min-revenue",
            "max-welfare",
            "min-welfare",
            "max-social-welfare",
            "min-social-welfare",
        )
    }
    for goal, result in results.items():
        assert_pacing(result)
        assert wb.verify(wb.certify(result))
        if goal != "any":
            assert result.optimality == "proved"
        assert (
            results["min-revenue"].bound * (1 - 1e-6)
            <= result.revenue
            <= results["max-revenue"].bound * (1 + 1e-6)
        )
        assert (
            results["min-welfare"].bound * (1 - 1e-6)
            <= result.liquid_welfare
            <= results["max-welfare"].bound * (1 + 1e-6)
        )
        least, most = (results[f"{end}-social-welfare"].bound for end in ("min", "max"))
        assert least * (1 - 1e-6) <= result.social_welfare <= most * (1 + 1e-6)


@pytest.mark.parametrize("shape", [(60, 300), (450, 8)])
@pytest.mark.parametrize("ties", [False, True])
def test_larger_markets(shape, ties):
    assert_pacing(
        wb.solve(
            lognormal(*shape, depth=3000 // shape[1], tightness=2 / (3000 // shape[1]), ties=ties),
            "second",
            "pacing",
        )
    )


def test_adwords(data):
    market = wb.read_market(data / "adwords/bidder_dataset.csv", volumes=data / "adwords/queries.txt")
    result = wb.solve(market, "second", "pacing")
    assert_pacing(result)
    assert wb.verify(wb.certify(result, exact=True))


@pytest.mark.parametrize(
    ("bids", "budgets", "revenue"),
    [
        ([["1"], ["0.99999"]], ["1/3", "inf"], "0.99999"),
        ([[0.30000000000000004], [0.3]], [0.1, 1], "0.3"),
        ([[0, 3e10, 4], [5, 1e10, 3], [2, 2e10, 0]], ["19/18", "5000000000/3", "1/36"], "20000000013/12"),
    ],
)
def test_near_ties_and_a_huge_good(bids, budgets, revenue):
    result = wb.solve(wb.Market(bids, budgets), "second", "pacing")
    assert_pacing(result)
    assert wb.certify(result).revenue == Fraction(revenue)


def nearly_tied(seed, n, m):
    random = np.random.default_rng(seed)
    hairs = random.integers(-1, 2, (n, m)) * 10.0 ** -random.integers(3, 16, (n, m))
    bids = random.integers(0, 4, (n, m)) * (1 + hairs) * 10.0 ** random.choice([0, 0, 0, 9], m)
    return wb.Market(bids, np.where(random.random(n) < 0.2, np.inf, random.integers(1, 9, n) / 4))


@pytest.mark.parametrize("seed", range(40))
def test_pivoting_is_exact_whatever_the_ties(seed):
    market = nearly_tied(seed, 2 + seed % 4, 1 + seed % 5)
    proof = json.loads(wb.certify(wb.solve(market, "second", "pacing", seed=seed)).to_json())["proofs"][0]
    assert_pacing_proof(market, proof)


@pytest.mark.parametrize("seed", [3, 9])
def test_lemkes_method_takes_over_where_near_ties_defeat_the_rounds(seed):
    result = wb.solve(nearly_tied(seed, 7 + seed, 8 + seed), "second", "pacing")
    assert "lemke" in result.route and result.to_dict()["route"] == result.route
    assert wb.certify(result).kind == "exact"


def test_the_rounds_tell_a_near_tie_from_a_tie(monkeypatch):
    monkeypatch.setattr(second_price, "_LEMKE_BIDS", 0)
    result = wb.solve(wb.Market([["1"], ["0.99999"]], ["1/3", "inf"]), "second", "pacing")
    assert (result.parameters.tolist(), result.route) == ([0.99999, 1], "discounts")


def test_social_welfare_tells_apart_what_liquid_welfare_hides():
    market = wb.Market([[100, 1, 99, 10_000], [1, 100, 99, 0], [0, 0, 0, 100]], [1, 1, 100])
    best, worst = (wb.solve(market, "second", "pacing", f"{end}-social-welfare") for end in ("max", "min"))
    assert best.social_welfare > worst.social_welfare + 50 and best.optimality == worst.optimality == "proved"
    assert_pacing(best)
    assert_pacing(worst)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "ties", "platform"])
@pytest.mark.parametrize("reserve", [0, 1])
def test_rounds_of_discounts_end_exactly(family, reserve):
    market = wb.generate(family, buyers=60, goods=200, bids_per_good=4, budget_scale=0.4).with_reserves(
        reserve
    )
    result = wb.solve(market, "second", "pacing")
    assert result.route.startswith("discounts") and not result.approximate
    assert_pacing_proof(market, json.loads(wb.certify(result).to_json())["proofs"][0])


@pytest.mark.slow
def test_there_is_no_cap_on_buyers():
    market = wb.generate("platform", buyers=6000, goods=3000, bids_per_good=4, budget_scale=0.3)
    assert wb.solve(market, "second", "pacing").residual < 1e-12


@pytest.mark.parametrize("reserve", [0, 1])
def test_out_of_reach_means_approximate_and_certifiable(monkeypatch, reserve):
    def give_up(*_, **__):
        raise wb.UndecidedError("out of reach")

    monkeypatch.setattr(solving, "one_equilibrium", give_up)
    market = wb.generate("platform", buyers=30, goods=100, budget_scale=0.4).with_reserves(reserve)
    analysis = wb.analyze(market)
    result = analysis.second_price_pacing
    assert result.approximate and result.to_dict()["delta"] == 1e-4 and "δ = 0.0001" in str(analysis)
    for delta in (None, "1/100", 1e-7):
        certificate = wb.certify(result, delta=delta)
        document = json.loads(certificate.to_json())
        assert (certificate.kind, document["version"]) == ("approximate", 2)
        assert_proof(market, document["proofs"][0], [])
    with pytest.raises(wb.UndecidedError, match="--delta"):
        wb.certify(result, exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "budget"), [("ebay/bids.csv", 200), ("household/household_items_understood.csv", 5)]
)
def test_real_markets_get_an_exact_equilibrium(data, path, budget):
    assert (
        wb.certify(wb.solve(wb.read_market(data / path, budget=budget), "second", "pacing")).kind == "exact"
    )
