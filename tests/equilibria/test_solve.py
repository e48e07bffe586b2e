import dataclasses
import math

import numpy as np
import pytest
from markets import (
    CONTINUUM,
    IRRATIONAL_FIRST,
    IRRATIONAL_SECOND,
    ODD,
    arrays,
    assert_pacing,
    assert_throttling,
    lognormal,
    plain_welfare,
    small_market,
)

import workbench as wb


def test_the_papers_closed_forms():
    np.testing.assert_allclose(wb.solve(IRRATIONAL_FIRST).parameters, [2 - 2**0.5, 1 - 0.5**0.5], rtol=1e-11)
    assert wb.solve(IRRATIONAL_SECOND, "second").parameters[1] == pytest.approx((3**0.5 - 1) / 2, rel=1e-11)


@pytest.mark.parametrize(
    "market", [*ODD.values(), *map(small_market, range(40))], ids=[*ODD, *map(str, range(40))]
)
def test_analysis_obeys_the_definitions_and_the_theorems(market):
    result = wb.analyze(market)
    for row in (
        result.first_price_throttling,
        result.second_price_max_revenue,
        result.second_price_min_welfare,
    ):
        assert_throttling(row)
    assert_pacing(result.first_price_pacing)
    assert result.optimal_welfare.value == pytest.approx(plain_welfare(market), rel=1e-8)
    assert all(1 <= ratio <= 2 + 1e-9 for ratio in result.price_of_anarchy.values())
    throttled, paced = result.first_price_throttling.revenue, result.first_price_pacing.revenue
    assert throttled <= 2 * paced and paced <= 2 * throttled
    other = wb.solve(market, "second")
    assert other.revenue <= result.second_price_max_revenue.bound * (1 + 1e-9)
    assert other.liquid_welfare >= result.second_price_min_welfare.bound * (1 - 1e-9)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_money_does_not_matter(seed, scale):
    market = lognormal(6, 9, 4, 0.2, seed)
    bids, budgets = arrays(market)
    scaled = wb.Market(bids * scale, budgets * scale)
    for kind in (("first",), ("first", "pacing"), ("second",), ("second", "throttling", "max-revenue")):
        np.testing.assert_allclose(
            wb.solve(scaled, *kind).parameters, wb.solve(market, *kind).parameters, rtol=1e-8
        )
    assert wb.optimal_welfare(scaled).value == pytest.approx(
        scale * wb.optimal_welfare(market).value, rel=1e-9
    )


@pytest.mark.parametrize("scale", [1, 1e-6, 1e9])
@pytest.mark.parametrize(("objective", "revenue"), [("max-revenue", 2.5), ("min-revenue", 1 + math.sqrt(2))])
def test_the_ends_of_the_continuum(objective, revenue, scale):
    bids, budgets = arrays(CONTINUUM)
    result = wb.solve(wb.Market(bids * scale, budgets * scale), "second", objective=objective)
    assert_throttling(result)
    assert result.revenue == pytest.approx(revenue * scale, rel=1e-10)
    assert result.bound == pytest.approx(revenue * scale, rel=1e-6)
    assert result.optimality in ("proved", "solver")


@pytest.mark.parametrize("auction", ["first", "second"])
@pytest.mark.parametrize("seed", range(5))
def test_dynamics_end_at_an_approximate_equilibrium_within_their_bound(auction, seed):
    market = lognormal(5, 8, 2, 0.15, seed)
    result = wb.solve(market, auction, algorithm="dynamics", delta=0.03)
    run = result.dynamics
    assert wb.evaluate(market, result.parameters, auction).is_equilibrium(0.03)
    assert 0 < run.iterations <= run.iteration_bound
    assert len(run.trajectory) == run.iterations + 1
    bids, budgets = arrays(market)
    np.testing.assert_allclose(run.trajectory[0], np.minimum(1, budgets / np.maximum(2 * bids.sum(1), 1e-9)))
    steps = np.diff(np.log(run.trajectory), axis=0) / -math.log(0.97 if auction == "first" else 0.99)
    assert set(np.round(steps, 6).flat) <= ({0, 1} if auction == "first" else {-1, 0, 1})
    for theta in run.trajectory[::10]:
        assert all(v.condition != "over-budget" for v in wb.evaluate(market, theta, auction).violations())


def test_algorithm_2_names_a_good_with_three_bids():
    with pytest.raises(wb.InputError, match="good 'tents' has 3"):
        wb.solve(
            wb.Market([[1, 1], [0, 2], [0, 3]], 1, goods=["socks", "tents"]), "second", algorithm="dynamics"
        )


@pytest.mark.parametrize(
    "options",
    [
        {"auction": "third"},
        {"objective": "best"},
        {"time_limit": -1},
        {"time_limit": math.nan},
        {"seed": -1},
        {"solver": "nonesuch"},
        {"method": "pacing", "solver": "nonesuch"},
        {"method": "pacing", "solver": "highs"},
        {"algorithm": "dynamics", "delta": 0.5},
        {"algorithm": "dynamics", "method": "pacing"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(wb.InputError):
        wb.solve(IRRATIONAL_FIRST, **options)


def test_results_are_frozen():
    result = wb.solve(IRRATIONAL_FIRST)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.revenue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.parameters[0] = 0


@pytest.mark.slow
@pytest.mark.parametrize("auction", ["first", "second"])
def test_one_good_with_very_many_bidders(auction):
    bids = np.random.default_rng(0).lognormal(size=(5000, 1))
    assert_throttling(wb.solve(wb.Market(bids, bids[:, 0] / 500), auction))


def test_a_parameter_next_to_one_is_solved_as_far_as_floats_allow():
    result = wb.solve(wb.Market([[2.32], [3.12], [2.73]], [1.8e-4, 2.7736, 1.7e-6]), "second")
    assert result.residual < 1e-9
    np.testing.assert_allclose(
        result.parameters, np.array(wb.certify(result, digits=20).parameters, float), rtol=1e-9
    )
