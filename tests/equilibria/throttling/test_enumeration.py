import numpy as np
import pytest
import sympy
from markets import CONTINUUM, ODD, assert_throttling, planted, sampled_equilibria

import workbench as wb
from workbench.equilibria.throttling.exact import loci


def holds(box, theta):
    return np.all((box[:, 0] - 1e-6 <= theta) & (theta <= box[:, 1] + 1e-6))


def test_the_continuum(cli, tmp_path):
    wb.write_market(CONTINUUM, tmp_path / "m.json")
    result = cli("equilibria", tmp_path / "m.json", "--json")
    (component,) = result["components"]
    assert result["complete"] and component["dimension"] == 1
    assert component["equations"] == ["theta2 = 1/(2*theta1)", "1/2 <= theta1 <= 1", "theta3 = 1"]
    assert component["revenue"] == pytest.approx([1 + 2**0.5, 2.5], rel=1e-10)
    assert component["revenue_bounds"] == pytest.approx([1 + 2**0.5, 2.5], rel=1e-8)
    assert "Complete" in cli("equilibria", tmp_path / "m.json").stdout


def test_a_two_cycle_of_a_threshold_game_has_three_equilibria():
    reduction = wb.reduce_threshold([(0, 1), (1, 0)])
    result = wb.enumerate_equilibria(reduction.market)
    assert result.complete and [c.dimension for c in result.components] == [0, 0, 0]
    profiles = sorted(
        tuple(round(float(x), 1) for x in reduction.decode(c).strategies.values()) for c in result.components
    )
    assert profiles == [(0, 1), (0.5, 0.5), (1, 0)]
    assert [c.parameters.tolist() for c in result.components] == sorted(
        c.parameters.tolist() for c in result.components
    )


def test_independent_continua_multiply():
    result = wb.enumerate_equilibria(wb.reduce_sat([[1, -2, 3]]).market)
    assert result.complete and [c.dimension for c in result.components] == [3]
    assert result.components[0].revenue[1] == pytest.approx(8.5)


@pytest.mark.parametrize("market", ODD.values(), ids=ODD)
def test_odd_markets(market):
    result = wb.enumerate_equilibria(market)
    assert result.complete and any(
        holds(c.box, wb.solve(market, "second").parameters) for c in result.components
    )


@pytest.mark.parametrize("seed", range(160))
def test_no_equilibrium_is_missed_or_listed_twice(seed):
    market, theta = planted(seed)
    result = wb.enumerate_equilibria(market)
    assert result.complete
    for point in (np.array(theta, float), *sampled_equilibria(market)):
        homes = [c for c in result.components if holds(c.box, point)]
        assert homes and sum(c.dimension == 0 for c in homes) <= 1
        values = dict(zip(sympy.symbols(f"theta1:{market.n_buyers + 1}"), point, strict=True))
        if len(homes) == 1:
            low, high = homes[0].revenue_bounds
            assert low - 1e-6 <= wb.evaluate(market, point, "second").revenue <= high + 1e-6
            for left, right in (
                text.split(" = ")
                for text in homes[0].equations
                if text.count(" = ") == 1 and " or " not in text
            ):
                assert abs(sympy.sympify(f"{left} - ({right})").subs(values)) < 1e-5
    for component in result.components:
        assert_throttling(component.equilibrium)
        assert (component.dimension > 0) == (np.ptp(component.box, axis=1).max() > 1e-9)


@pytest.mark.parametrize(
    "market",
    [
        wb.Market([[1, 3, 0, 3], [0, 1, 0, 2], [0, 3, 2, 1]], ["17/16", "3/16", "3/16"]),
        wb.Market([[1, 1], [3, 3], [1, 3]], ["1/6", "5/2", "1/6"]),
        wb.Market([[2, 2, 2], [0, 2, 1], [1, 1, 2]], ["39/10", "1/15", "1/15"]),
    ],
)
def test_curves_that_are_not_rational_in_one_parameter(market):
    result = wb.enumerate_equilibria(market)
    (component,) = result.components
    assert result.complete and component.dimension == 1
    assert_throttling(component.equilibrium)
    points = np.array(sampled_equilibria(market, 150))
    assert all(holds(component.box, x) for x in points)
    np.testing.assert_allclose(component.box, np.column_stack([points.min(0), points.max(0)]), atol=0.02)
    for point in points[:5]:
        values = dict(zip(sympy.symbols("theta1:4"), point, strict=True))
        for left, right in (text.split(" = ") for text in component.equations if " = " in text):
            assert abs(sympy.sympify(f"{left} - ({right})").subs(values)) < 1e-9


def test_what_is_not_proved_is_left_undecided(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(loci, "MOST_UNKNOWNS", 1)
    result = wb.enumerate_equilibria(CONTINUUM)
    assert not result.complete and [(c.dimension, c.proved) for c in result.components] == [(1, False)]
    assert all(any(holds(box, x) for box in result.undecided) for x in sampled_equilibria(CONTINUUM))
    wb.write_market(wb.generate("threshold", size=80), tmp_path / "m.json")
    cut_short = cli("equilibria", tmp_path / "m.json", "--time-limit", 1, "--json", code=1)
    assert not cut_short["complete"] and cut_short["undecided"]


def test_a_large_market_gets_one_equilibrium_and_an_open_box():
    result = wb.enumerate_equilibria(wb.generate("lognormal", buyers=900, goods=2000, budget_scale=0.2))
    assert not result.complete and "too large" in result.reason
    assert result.components[0].equilibrium.residual < 1e-12 and holds(
        result.undecided[0], result.components[0].parameters
    )
