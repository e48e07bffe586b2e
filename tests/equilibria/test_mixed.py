"""Markets in which some buyers pace and the others throttle."""

import json
from fractions import Fraction

import numpy as np
import pytest
import sympy
from markets import ODD, ROOT, assert_mixed, mixed_brute_force, mixed_market, real_market
from truth import assert_mixed_proof, assert_true

import workbench as wb
from workbench.equilibria.mixed import attempts
from workbench.worst_case.search.starts import stored_mixes

AUCTIONS = pytest.mark.parametrize("auction", ["first", "second"])
TIED = wb.Market([[1, 0], [1, 5], [0, 4]], ["inf", 1, 1], methods=["pacing", "throttling", "pacing"])


def first_paces(bids, budgets):
    return wb.Market(bids, budgets, methods={"1": "pacing"})


def proof_of(certificate):
    return json.loads(certificate.to_json())["proofs"][0]


def assert_result(result):
    totals = assert_mixed(result.market, result.parameters.tolist(), result.ties, result.auction, 1e-9)
    assert (result.revenue, result.liquid_welfare) == pytest.approx(
        totals, rel=1e-8
    ) and result.residual <= 1e-9


@pytest.mark.parametrize(
    ("bids", "budgets", "auction", "parameters", "revenue", "ahead"),
    [
        ([[2], [1]], ["1/2", "1/4"], "first", ["1/3", "1/4"], "3/4", 0),
        ([[2], [1]], ["9/10", "1/4"], "first", ["1/2", 1], 1, 0.9),
        ([[2], [1]], ["3/4", "1/4"], "first", ["1/2"], 1, None),
        ([[2], [1]], ["1/4", "1/4"], "second", ["1/2", "1/2"], "1/2", 0.5),
        ([[3, 1], [3, 2], [0, 1]], [2, "1/2", "inf"], "first", ["20/27", "1/10", 1], "17/5", 0),
        ([[2, 3], [4, 4], [3, 1]], ["3/2", 1, "inf"], "first", ["4/7", "1/8", 1], "41/8", 0),
    ],
)
def test_worked_examples(bids, budgets, auction, parameters, revenue, ahead):
    result = wb.solve(first_paces(bids, budgets), auction, "mixed")
    certificate = wb.certify(result, exact=True)
    assert certificate.parameters[: len(parameters)] == tuple(map(Fraction, parameters))
    assert certificate.revenue == Fraction(revenue)
    assert ahead is None or sum(tie.chance for tie in result.ties if not tie.ahead) == pytest.approx(ahead)


@AUCTIONS
@pytest.mark.parametrize("seed", range(40))
def test_equilibria_and_certificates_hold_by_brute_force(seed, auction):
    market = mixed_market(seed)
    result = wb.solve(market, auction, "mixed")
    assert_result(result)
    assert seed % 2 or wb.optimal_welfare(market).value <= 2 * result.liquid_welfare + 1e-9
    for strength in ({}, {"digits": 40}, {"delta": "1/100000"})[: 3 if seed < 12 else 1]:
        certificate = wb.certify(result, **strength)
        assert_mixed_proof(market, proof_of(certificate))
        assert (certificate.kind == "approximate") == ("delta" in strength)
        assert "digits" not in strength or max(high - low for low, high in certificate.intervals) < 1e-40


@AUCTIONS
@pytest.mark.parametrize("seed", range(20))
def test_payments_equal_the_sum_over_who_takes_part(seed, auction):
    from workbench.equilibria.mixed.chances import Candidate, goods_by_index, possible_draws

    market, random = mixed_market(seed), np.random.default_rng(seed)
    parameters = [Fraction(1, int(k)) for k in random.choice([1, 1, 2, 3], market.n_buyers)]
    paces, ties = np.array(market.methods) == "pacing", []
    for j, good in goods_by_index(market).items():
        draws = possible_draws(j, good, paces, Candidate(parameters, parameters))
        ties += [(*draw[:3], Fraction(1, len(draws))) for draw in draws]
    outcome = wb.evaluate(market, parameters, auction, ties=ties)
    spend, value, _ = mixed_brute_force(market, parameters, ties, auction)
    assert list(outcome.spend) == spend == list(map(sum, outcome.payments)) and outcome.social_welfare == sum(
        value
    )
    played = wb.simulate(market, parameters, auction, ties=ties, rounds=4000, confidence=0.99999)
    assert np.all((played.low <= np.array(spend, float)) & (np.array(spend, float) <= played.high))


@AUCTIONS
@pytest.mark.parametrize("name", ODD)
def test_odd_markets(name, auction):
    market = ODD[name].with_methods({"1": "pacing"})
    result = wb.solve(market, auction, "mixed")
    assert (
        result.residual <= 1e-9
        and wb.verify(wb.certify(result))
        and wb.simulate(result, rounds=2).rounds == 2
    )


@AUCTIONS
def test_budgets_computed_in_floats_and_near_ties(auction):
    market = first_paces([[0.1 + 0.2, 1], [0.3, 1 + 1e-13], [0.3, 0.5]], [0.1 + 0.2, 0.7 - 0.4, "inf"])
    result = wb.solve(market, auction, "mixed")
    assert_result(result)
    assert_mixed_proof(market, proof_of(wb.certify(result)))


@AUCTIONS
@pytest.mark.parametrize("method", ["throttling", "pacing"])
def test_one_kind_of_buyer_gives_the_pure_result(method, auction):
    market = real_market(3, slots=[1])
    mixed, pure = wb.solve(market.with_methods(method), auction, "mixed"), wb.solve(market, auction, method)
    assert mixed.to_dict().items() >= pure.to_dict().items()


@AUCTIONS
def test_rounds_alone_solve_a_larger_market(monkeypatch, auction):
    monkeypatch.setattr(attempts, "NEWTON_BIDS", 0)
    plain = wb.generate("platform", buyers=30, goods=60, bids_per_good=3, budget_scale=0.5)
    result = wb.solve(plain.with_methods(["pacing", "throttling"] * 15), auction, "mixed")
    assert_result(result)
    assert wb.certify(result, delta=1e-6).kind == "approximate"


@pytest.mark.parametrize("seed", range(6))
def test_extremes_bracket_every_equilibrium_found(seed):
    market = mixed_market(seed, 3)
    others = [wb.solve(market, "second", "mixed", seed=k) for k in range(10, 14)]
    for name, key in (
        ("revenue", "revenue"),
        ("welfare", "liquid_welfare"),
        ("social-welfare", "social_welfare"),
    ):
        worst, best = (wb.solve(market, "second", "mixed", f"{end}-{name}") for end in ("min", "max"))
        for result in (worst, best):
            assert_result(result)
            assert result.optimality == "solver"
        assert all(worst.bound - 1e-6 <= getattr(other, key) <= best.bound + 1e-6 for other in others)


def test_first_price_revenue_is_not_unique():
    for parameters, revenue, goal in (
        ([1, "1/5", "5/16"], 3, "max"),
        ([1, "1/6", "3/10"], Fraction(17, 6), "min"),
    ):
        assert wb.certify_candidate(TIED, parameters, method="mixed", exact=True).revenue == revenue
        assert wb.solve(TIED, method="mixed", objective=f"{goal}-revenue").revenue == pytest.approx(revenue)
        assert wb.evaluate(TIED, parameters).is_equilibrium()


def test_candidates_are_refuted_or_enclosed():
    market = first_paces([[2], [1]], ["9/10", "1/4"])
    for parameters, condition in (([1, 1], "over-budget"), (["1/4", "1/4"], "unnecessary-pacing")):
        with pytest.raises(wb.RefutedError, match=condition):
            wb.certify_candidate(market, parameters, method="mixed")
    assert wb.certify_candidate(market, [0.50001, 1], method="mixed", digits=20).revenue == 1
    assert wb.certify_candidate(market, [0.50001, 1], method="mixed", delta=0.001).kind == "approximate"
    floored = first_paces([[1, 0], [0, 1]], "inf").with_reserves(1)
    assert "not served" in wb.evaluate(floored, [1, 1], ties=[(0, None, 0, 1)]).violations()[0].message


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "parquet", "npz"])
def test_every_format_keeps_the_methods(tmp_path, suffix):
    wb.write_market(TIED, path := tmp_path / f"market.{suffix}")
    assert (
        wb.read_market(path)
        == TIED
        == wb.read_market(ROOT / "tests/samples/v2/methods.csv")
        != TIED.with_methods(None)
    )


def test_methods_on_the_command_line(cli, file, tmp_path):
    table = "buyer,x,y,budget,method\nA,2,0,0.9,{}\nB,1,0,0.25,\n"
    for arguments in (
        [file(table.format("Pacing"), "own.csv")],
        [plain := file(table.format("cpc")), "--pacers", "A"],
        [plain, "--methods", file("Our buyers\nbuyer,method\nA,pacing\n", "methods.csv")],
    ):
        result = cli("solve", *arguments, "--method", "mixed", "--json")
        assert result["parameters"] == [0.5, 1] and len(result["ties"]) == 2
    assert "needs a market with methods" in cli("solve", plain, "--method", "mixed", code=2).stderr
    for option in (["--pacers", "Z"], ["--methods", file("Z,pacing\n", "z.csv")]):
        assert "unknown buyer 'Z'" in cli("solve", plain, *option, code=2).stderr
    assert (
        "no column" in cli("solve", plain, "--methods", file("A,pcing\nB,pacing\n", "t.csv"), code=2).stderr
    )
    assert "first_price_mixed" not in cli("analyze", plain, "--json")
    report = cli("analyze", plain, "--pacers", "A", "--out", tmp_path / "proofs", "--json")
    assert report["first_price_mixed"]["revenue"] == 1 and "second_price_mixed" in report["certificates"]
    assert "not offered" in cli("analyze", plain, "--pacers", "A", "--slots", "1,0.5").stdout
    assert all(cli("simulate", plain, "--pacers", "A", "--method", "mixed", "--json")["covered"])
    cli("export", "model", plain, "--pacers", "A", "--method", "mixed", "-o", tmp_path / "model.nl")
    cli("plot", "migration", plain, "-o", tmp_path / "migration.png")
    assert wb.sweep(TIED, {"method": ["mixed"]}, workers=1).rows[0]["revenue"] == pytest.approx(3)


def test_migration_runs_from_one_pure_market_to_the_other():
    market = wb.Market([[3, 1], [3, 2], [0, 1]], [2, "1/2", "inf"])
    revenue, _, paced, throttled = (line.get_ydata() for line in wb.plot_migration(market).lines)
    assert revenue[[0, 1, -1]] == pytest.approx([wb.solve(market).revenue, 17 / 5, 3])
    assert paced[0] == throttled[-1] == 0 and paced[1] == pytest.approx(2.7)


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["mix-over-pure", "pure-over-mix"])
def test_searches_and_the_atlas(tmp_path, goal):
    for entry in stored_mixes()[goal]:
        path = ROOT / f"models/atlas/{goal}/{entry['side']}x{entry['side']}/certificate.json"
        assert wb.read_certificate(path).bounds[goal.replace("-", "_")][0] >= Fraction(str(entry["ratio"]))
    found = wb.search_worst_case(goal, 3, 3, out=tmp_path, evaluations=30, workers=1)
    assert found.upper == 2 > found.ratio > 1.05
    assert_true(json.loads(found.certificate.to_json()), {})


def test_a_budget_that_is_short_by_a_hair_moves_a_pacer_all_the_way():
    result = wb.solve(first_paces([[2], [1]], [1 - 1e-7, "inf"]), "second", "mixed", time_limit=10)
    assert result.parameters.tolist() == pytest.approx([0.5, 1])


def test_an_irrational_candidate_is_not_refuted_for_its_rounding():
    market = wb.Market([[2, 2, 0], [1, 3, 0], [0, 0, 1]], [2, 1, "inf"], methods={"3": "pacing"})
    parameters = [2 - sympy.sqrt(2), 1 - sympy.sqrt(2) / 2, 1]
    assert wb.certify_candidate(market, parameters, method="mixed").kind == "enclosure"
    with pytest.raises(wb.UndecidedError, match="--digits"):
        wb.certify_candidate(market, parameters, method="mixed", exact=True)
