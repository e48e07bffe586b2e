"""Searches for any claim, and for a market together with its change."""

import json
import math
import shutil
from fractions import Fraction

import numpy as np
import pytest
from markets import ROOT

import workbench as wb
from workbench.checker.grammar import MEASURES, read_claim
from workbench.choices import CHANGES
from workbench.clock import Clock, collecting_warnings
from workbench.equilibria.attaining import attaining
from workbench.equilibria.results import measure_of
from workbench.worst_case.search import rounding
from workbench.worst_case.search.genes import encoded, gene_count
from workbench.worst_case.search.goals import INFINITE, Goal
from workbench.worst_case.search.space import Candidate, Space

REVENUE_FALLS = "first:throttling:revenue/after:first:throttling:revenue"
EVERY_REVENUE_FALLS = "second:throttling:min-revenue/after:second:throttling:max-revenue"
REGIMES = ("first:throttling", "second:throttling", "first:pacing", "second:pacing")
SAMPLE = ROOT / "tests/samples/v3/search"


def search(claim, folder, *size, evaluations=3000, **options):
    return wb.search_worst_case(claim, *size, out=folder, evaluations=evaluations, workers=1, **options)


def random_quantity(random):
    if random.random() < 0.1:
        return "optimum"
    return f"{random.choice(REGIMES)}:{random.choice(['max', 'min'])}-{random.choice(list(MEASURES))}"


def solved(market, quantity, buyer):
    """The quantity, by the general solvers."""
    if quantity.method == "optimum":
        return wb.optimal_welfare(market).value
    name = market.buyers[buyer]
    return measure_of(attaining(market, quantity, name, Clock()), quantity.measure, name)


def score_and_truth(seed):
    """Scores a random claim on a random pair with the kernels alone. The pair has no ties."""
    random = np.random.default_rng(seed)
    change = CHANGES[seed % len(CHANGES)]
    top, bottom = random_quantity(random), random_quantity(random)
    claim = f"{top}/after:{bottom}" if random.random() < 0.5 else f"after:{top}/{bottom}"
    slots = [1, 0.5] if "second:pacing" not in claim and random.random() < 0.3 else [0.8]
    space = Space.of(
        3, 3, min_bid=1, max_bid=20, reserve=random.choice([0, 0, 2]), slots=slots, change=change
    )
    buyer = int(random.integers(2))
    goal = Goal.of(claim, buyer)
    bids = random.uniform(4, 10, (3, 3))
    budgets = random.uniform(1, 10, 3)
    size = {"raise-budget": 2 * budgets[0], "raise-bid": 3.0, "raise-bids": 1.5, "raise-reserve": 5.0}
    candidate = Candidate(bids, budgets, np.ones((2, 3)), size=size.get(change, 0.0))
    score = goal.scored(candidate, space, floor=math.inf).score
    pair = space.pair(bids, budgets, candidate.size)
    assert_is_change(change, *pair)
    above, below = (solved(pair.of(side.is_after), side, buyer) for side in read_claim(claim).quantities)
    if above < 1e-9:
        return score, -math.inf
    return score, above / below if below > 1e-9 else INFINITE


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_the_kernels_agree_with_the_solvers_on_random_claims(seed):
    score, truth = score_and_truth(seed)
    assert score == pytest.approx(truth, rel=1e-3)


def test_a_score_over_all_equilibria_is_not_fooled_by_one():
    """The variable gadget has a continuum of equilibria, which differ in revenue."""
    market = wb.example("variable-gadget")
    bids, budgets = np.array(market.bids, float), np.array(market.budgets, float)
    best, worst = (wb.solve(market, "second", objective=end) for end in ("max-revenue", "min-revenue"))
    start = Candidate(bids, budgets, np.array([worst.parameters, best.parameters]))
    space = Space.of(*bids.shape, min_bid=0.1)
    spread = Goal.of("second:throttling:max-revenue/second:throttling:min-revenue").scored(start, space)
    assert spread.score == pytest.approx(best.revenue / worst.revenue, rel=1e-6)
    inverse = Goal.of("second:throttling:min-revenue/second:throttling:max-revenue").scored(start, space)
    assert 0 < inverse.score <= worst.revenue / best.revenue < 1


def test_the_tree_checks_what_the_pacing_kernel_says_of_all_equilibria():
    """Before the change, the kernel misses the equilibrium with the lowest revenue."""
    claim = "second:pacing:min-revenue/after:second:pacing:max-revenue"
    bids = np.array([[1.1, 1.35, 1.87], [1.02, 0, 1461], [1.03, 19.6, 26.2]])
    start = Candidate(bids, np.array([0.0012, 21.3, 1.09]), np.ones((2, 3)), size=np.inf)
    space = Space.of(3, 3, change="raise-budget")
    before, after = space.pair(start.bids, start.budgets, start.size)
    truth = float(wb.certify_claim(before, claim, after=after).lower)
    assert Goal.of(claim).scored(start, space, floor=math.inf).score > 1 > truth
    assert Goal.of(claim).scored(start, space).score == pytest.approx(truth)


@pytest.mark.parametrize("change", CHANGES)
def test_genes_give_back_the_change_that_they_encode(change):
    space, goal = Space.of(3, 3, change=change), Goal.of(REVENUE_FALLS)
    genes = np.random.default_rng(0).uniform(0.35, 0.65, gene_count(space))
    first = goal.decode(genes, space)
    again = goal.decode(encoded(first, space), space)
    assert again.size == pytest.approx(first.size, rel=1e-6) and np.allclose(again.bids, first.bids)


def assert_is_change(change, before, after):
    """The two markets differ by exactly this change."""
    old, new = np.array(before.bids), np.array(after.bids)
    assert before.slots == after.slots and len(set(after.reserves)) == 1
    assert (after.reserves[0] > before.reserves[0]) == (change == "raise-reserve")
    assert (after.budgets[0] > before.budgets[0]) == (change == "raise-budget")
    assert after.reserves[0] >= before.reserves[0] and after.budgets[0] >= before.budgets[0]
    assert after.budgets[1 : before.n_buyers] == before.budgets[1:]
    if change == "add-buyer":
        assert new[:-1].tolist() == old.tolist() and new[-1].any()
    elif change == "add-good":
        assert new[:, :-1].tolist() == old.tolist() and new[:, -1].any()
    elif change == "raise-bid":
        assert np.argwhere(new != old).tolist() == [[0, 0]] and new[0, 0] > old[0, 0]
    elif change == "raise-bids":
        factor = new[0].max() / old[0].max()
        assert new[1:].tolist() == old[1:].tolist() and factor > 1
        assert np.allclose(new[0].astype(float), (old[0] * factor).astype(float), rtol=1e-14, atol=0)
    else:
        assert new.tolist() == old.tolist()


@pytest.mark.parametrize("change", CHANGES)
def test_each_change_can_raise_revenue_within_the_restrictions(change, tmp_path):
    claim = "after:second:throttling:min-revenue/second:throttling:max-revenue"
    limits = {"min_bid": "1/3", "max_bid": 7, "min_budget_ratio": 0.1, "reserve": "1/3"}
    found = search(claim, tmp_path, 2, 2, change=change, target=1.5, **limits)
    assert_is_change(change, found.market, found.after)
    before = wb.solve(found.market, "second", objective="max-revenue")
    after = wb.solve(found.after, "second", objective="min-revenue")
    assert found.ratio >= 1.5 and after.revenue >= 1.5 * before.revenue
    assert wb.verify(tmp_path / "certificate.json") and wb.read_market(tmp_path / "after.json") == found.after
    for market in (found.market, found.after):
        assert all(Fraction(1, 3) <= bid <= 7 for row in market.bids for bid in row if bid)
        assert all(10 * budget >= max(row) for budget, row in zip(market.budgets, market.bids, strict=True))


@pytest.mark.slow
def test_a_higher_bid_can_cost_a_quarter_of_first_price_revenue(cli, tmp_path):
    options = "--change", "raise-bid", "--evaluations", 80_000, "--workers", 1, "--out", tmp_path, "--json"
    found = cli("search", REVENUE_FALLS, *options)
    before, after = wb.read_market(found["market"]), wb.read_market(found["after"])
    assert found["ratio"] == pytest.approx(4 / 3) and wb.verify(found["certificate"], market=before)
    assert wb.solve(before).revenue / wb.solve(after).revenue == pytest.approx(4 / 3)
    assert {bid for row in after.bids for bid in row} == {0, 1} and found["caveat"] is None


@pytest.mark.slow
@pytest.mark.parametrize("method", ["throttling", "pacing"])
def test_a_higher_budget_can_lower_the_revenue_of_every_equilibrium(method, tmp_path):
    claim = EVERY_REVENUE_FALLS.replace("throttling", method)
    found = search(claim, tmp_path, change="raise-budget", target=2, evaluations=400_000)
    before = wb.solve(found.market, "second", method, "min-revenue")
    after = wb.solve(found.after, "second", method, "max-revenue")
    assert 2 <= found.ratio <= before.revenue / after.revenue * (1 + 1e-9)
    assert found.evaluations < 400_000 and "stopped at its target of 2" in str(found)
    assert max(len(str(bid)) for row in found.market.bids for bid in row) <= 4


@pytest.mark.slow
def test_a_search_in_a_mix(tmp_path):
    claim = "after:first:mixed:max-revenue/first:mixed:min-revenue"
    found = search(claim, tmp_path, 3, 1, change="add-buyer", target=1.5, evaluations=100)
    before, after = (wb.solve(market, method="mixed") for market in (found.market, found.after))
    assert before.method == after.method == "mixed" and found.market.methods == found.after.methods[:-1]
    assert found.ratio >= 1.5 and after.revenue >= 1.5 * before.revenue


def test_a_rival_can_lose_all_to_a_higher_budget(cli, tmp_path):
    claim = "first:throttling:buyer-value/after:first:throttling:buyer-value"
    options = "--change", "raise-budget", "--evaluations", 3000, "--workers", 1, "--out", tmp_path, "--json"
    found = cli("search", claim, "--buyer", 2, "--target", "inf", *options)
    before, after = (wb.solve(wb.read_market(found[key])) for key in ("market", "after"))
    assert found["ratio"] == "inf" and found["settled"] and before.value_won[1] > 0 == after.value_won[1]
    assert cli("search", claim, "--buyer", 2, *options)["history"] == found["history"]
    assert "its buyer is 2, not 1" in cli("search", claim, *options, code=2).stderr
    assert "infinite" in [text.get_text() for text in wb.plot_search(tmp_path).texts]


def test_finding_nothing_is_no_proof(tmp_path):
    found = search(REVENUE_FALLS, tmp_path, change="raise-budget")
    assert found.ratio == 1 and not found.settled
    assert "no proof" in str(found) and "no proof" in found.to_dict()["caveat"]


def test_a_ratio_that_is_always_zero_over_zero_has_no_record(tmp_path):
    claim = "second:throttling:max-revenue/after:second:throttling:min-revenue"
    with pytest.raises(wb.UndecidedError, match="no market with a value"):
        search(claim, tmp_path, change="raise-bid", bids_per_good=1)


def test_a_search_says_when_floats_found_more_than_was_proved(tmp_path, monkeypatch):
    certificate_of = rounding.certificate_of

    def up_to_one(*arguments):
        certificate = certificate_of(*arguments)
        if certificate.lower > 1:
            raise wb.UndecidedError("the proof was too long")
        return certificate

    monkeypatch.setattr(rounding, "certificate_of", up_to_one)
    with collecting_warnings() as said:
        found = search("optimum/first:throttling:revenue", tmp_path, 2, 2)
    [warning] = said
    assert (
        found.ratio == 1 and warning.startswith("floats suggest 1.") and "the proof was too long" in warning
    )


def test_a_long_form_knows_the_records_and_the_bound_of_its_short_name(tmp_path):
    short = search("first-price-poa", tmp_path / "short")
    long = search("optimum/first:throttling:welfare", tmp_path / "long")
    assert long.market == short.market and long.ratio == short.ratio and long.upper == short.upper
    assert long.settled and long.after is None and not (tmp_path / "long/after.json").exists()


def test_a_stored_folder_with_a_change_resumes(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "run")
    (tmp_path / "run/after.json").unlink()
    stored = json.loads((SAMPLE / "search.json").read_text())
    found = search(REVENUE_FALLS, tmp_path / "run", 2, 2, change="raise-bid", evaluations=30_000)
    assert stored["evaluations"] < found.evaluations == 30_000 and found.ratio == stored["history"][-1][1]
    assert wb.read_market(tmp_path / "run/after.json") == wb.read_market(SAMPLE / "after.json")
    assert json.loads((tmp_path / "run/search.json").read_text())["version"] == 3
    assert "raise-bid" in wb.plot_search(found).get_title("left") and "proposition" in wb.to_latex(found)
    with pytest.raises(wb.InputError, match="its change is raise-bid, not raise-bids"):
        search(REVENUE_FALLS, tmp_path / "run", 2, 2, change="raise-bids")


@pytest.mark.slow
def test_workers_and_a_pause_do_not_alter_the_result(tmp_path):
    options = {"change": "raise-budget", "target": math.inf, "evaluations": 60_000, "max_bid": 10}
    search(EVERY_REVENUE_FALLS, tmp_path / "whole", **options)
    wb.search_worst_case(EVERY_REVENUE_FALLS, out=tmp_path / "paused", time_limit=0.3, workers=1, **options)
    wb.search_worst_case(EVERY_REVENUE_FALLS, out=tmp_path / "paused", workers=2, **options)
    whole, paused = (
        json.loads((tmp_path / name / "search.json").read_text()) for name in ("whole", "paused")
    )
    assert whole["elites"] == paused["elites"] and whole["rounds"] == paused["rounds"] > 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("first:throttling:profit/optimum", "the choices are: revenue, welfare"),
        ("optimum/second:throttling:welfare", "write max-welfare or min-welfare"),
        ("optimum/first:pacing:buyer-spend", "write max-buyer-spend or min-buyer-spend"),
        ("first:pacing:revenue/after:first:pacing:revenue --change raise-reserve", "write max-revenue"),
        ("first:throttling:revenue", "search for a ratio"),
        ("welfare", "search for a ratio"),
        (REVENUE_FALLS, "raise-budget, raise-bid, raise-bids, add-buyer, add-good, raise-reserve"),
        (f"{REVENUE_FALLS} --change lower-bid", "raise-budget, raise-bid"),
        ("first-price-poa --change raise-bid", "put after: before a quantity"),
        (f"{REVENUE_FALLS} --change add-buyer --buyers 1", "counts the new one"),
        (f"{REVENUE_FALLS} --change add-good --goods 1", "counts the new one"),
        (f"{REVENUE_FALLS} --change raise-bids --min-bid 2 --max-bid 2", "a range of bids"),
        ("first-price-poa --buyer 1", "has no buyer-value"),
        ("optimum/first:throttling:buyer-value --buyer 4", "its buyers are: 1, 2, 3"),
        ("optimum/after:first:throttling:buyer-value --buyer 3 --change add-buyer", "its buyers are: 1, 2"),
        ("optimum/second:pacing:min-welfare --slots 1,0.5", "one slot"),
        ("first:mixed:min-revenue/optimum", "all equilibria of a mix"),
        ("first:throttling:buyer-utility/optimum", "always 0"),
        ("first-price-poa --target 0", "target must lie between"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(cli, tmp_path, arguments, words):
    error = cli("search", *arguments.split(), "--out", tmp_path / "run", code=2).stderr
    assert words in " ".join(error.split()) and not (tmp_path / "run").exists()


def test_an_own_function_takes_no_change():
    with pytest.raises(wb.InputError, match="make the change itself"):
        wb.search_worst_case(lambda market: wb.solve(market).revenue, change="raise-bid")
