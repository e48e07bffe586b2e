from contextlib import suppress

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from markets import CONTINUUM, arrays, assert_pacing, lognormal, plain_welfare, small_market

import workbench as wb
from workbench.auctions.pacing import Pacing
from workbench.clock import Clock, collecting_warnings
from workbench.equilibria.pacing.first_price import cooling, pivoting
from workbench.programs import solvers


def plain_pacing(market):
    bids, budgets = arrays(market)
    rows, columns = np.nonzero(bids)
    alpha, price = cp.Variable(len(budgets)), cp.Variable(market.n_goods)
    constraints = [cp.multiply(bids[rows, columns], alpha[rows]) <= price[columns], alpha <= 1]
    cp.Problem(cp.Minimize(cp.sum(price) - budgets @ cp.log(alpha)), constraints).solve(cp.CLARABEL)
    return alpha.value


@pytest.mark.parametrize("tightness", [0.03, 0.15, 0.35])
@pytest.mark.parametrize("bids", ["distinct", "ties", "near-ties"])
def test_screened_programs_agree_with_the_plain_ones(bids, tightness):
    market = lognormal(40, 300, 10, tightness, ties=bids != "distinct")
    if bids == "near-ties":
        table, budgets = arrays(market)
        random = np.random.default_rng(0)
        market = wb.Market(table * (1 + 10.0 ** random.integers(-15, -5, table.shape)), budgets)
    result = wb.solve(market, method="pacing")
    assert_pacing(result)
    np.testing.assert_allclose(result.parameters, plain_pacing(market), rtol=1e-3)
    best = wb.optimal_welfare(market)
    assert best.value == pytest.approx(plain_welfare(market), rel=1e-7)
    assert best.value <= best.bound <= best.value * (1 + 1e-8)
    table, budgets = arrays(market)
    assert best.allocation.sum(axis=0).max() <= 1 + 1e-12
    assert np.minimum((best.allocation.toarray() * table).sum(axis=1), budgets).sum() == pytest.approx(
        best.value
    )


def test_bids_that_screening_wrongly_drops_come_back(monkeypatch):
    market = lognormal(40, 600, 5, 0.25)
    monkeypatch.setattr(cooling, "smoothed_multipliers", lambda *_: np.ones(40))
    monkeypatch.setattr(
        cooling, "smoothed_pacing", lambda book, *_: Pacing(np.ones(40), np.ones(book.n_bids))
    )
    assert_pacing(wb.solve(market, method="pacing"))
    assert wb.optimal_welfare(market).value == pytest.approx(plain_welfare(market), rel=1e-9)


@pytest.mark.parametrize("family", ["lognormal", "ties", "platform"])
@pytest.mark.parametrize("scale", [0.2, 0.93, 1.5])
@pytest.mark.parametrize("sale", [{}, {"reserves": 1, "slots": [1, 0.5, 0.5]}], ids=["plain", "real"])
def test_screening_agrees_with_the_plain_programs(monkeypatch, family, scale, sale):
    monkeypatch.setattr(pivoting, "_COMPILED_BIDS", 0 if scale < 1 else 10**6)
    plain = wb.generate(family, buyers=40, goods=300, budget_scale=scale * (2 if sale else 1), seed=3)
    market = wb.Market(plain.bids, plain.budgets, **sale)
    result, program = wb.solve(market, method="pacing"), wb.pacing_program(market)
    assert_pacing(result)
    program.problem.solve("CLARABEL")
    np.testing.assert_allclose(result.parameters, program.multipliers.value, rtol=2e-3)
    best = wb.optimal_welfare(market)
    assert (best.value, best.bound) == pytest.approx((plain_welfare(market),) * 2, rel=1e-9)
    assert wb.certify(best, exact=True).kind == wb.certify(result).kind == "exact"


@pytest.mark.slow
def test_a_failed_solver_is_named_and_is_never_a_result(monkeypatch):
    market = lognormal(6, 10, 4, 0.2)
    monkeypatch.setitem(solvers.problems._OPTIONS, "CLARABEL", {"max_iter": 1})
    monkeypatch.setitem(solvers.problems._OPTIONS, "HIGHS", {"simplex_iteration_limit": 0})
    with collecting_warnings() as said:
        assert_pacing(wb.solve(market, method="pacing"))
    assert len(said) == 1 and "CLARABEL failed: MaxIterations" in said[0]
    with pytest.raises(wb.UndecidedError, match="HIGHS failed: kIterationLimit"):
        wb.optimal_welfare(market)
    analysis = wb.analyze(market)
    assert analysis.optimal_welfare is None and list(analysis.unfinished) == ["optimal_welfare"]


def test_other_solvers_agree():
    market = lognormal(6, 10, 4, 0.2)
    assert_pacing(wb.solve(market, method="pacing", solver="scs"))
    assert wb.optimal_welfare(market, solver="clarabel").value == pytest.approx(
        plain_welfare(market), rel=1e-6
    )


@pytest.mark.parametrize("solver", ["scs", "osqp", "scip", "scipy"])
def test_every_installed_solver_is_accurate_enough_for_welfare(solver):
    for market in map(small_market, range(12)):
        best = wb.optimal_welfare(market, solver=solver, time_limit=600)
        assert best.value == pytest.approx(plain_welfare(market), rel=1e-6)


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS", "SCS", "OSQP", "SCIP", "SCIPY"])
def test_every_installed_solver_is_told_the_time_limit(solver, monkeypatch):
    class AlmostOver(Clock):
        remaining = 1e-9

    monkeypatch.setattr(solvers.common, "_OVERTIME", 0.0)
    problem = wb.welfare_program(lognormal(20, 60, 6, 0.3)).problem
    own_status, seen = solvers.problems._own_status, []
    monkeypatch.setattr(solvers.problems, "_own_status", lambda answer: seen.append(own_status(answer)))
    with suppress(solvers.SolverFailedError):
        solvers.solve_convex(problem, solver, AlmostOver())
    assert "time" in seen[0].lower()


# It has three second-price pacing equilibria, so bounds on the multipliers cannot settle its extremes.
NEEDS_A_SOLVER = '{"bids": [[100, 1, 99, 100], [1, 100, 99, 0], [0, 0, 0, 100]], "budgets": [1, 1, 100]}'


def test_a_solver_for_another_kind_of_model_is_refused(cli, file):
    path = file(NEEDS_A_SOLVER, "m.json")
    extreme = "--auction", "second", "--method", "pacing", "--objective", "max-revenue"
    said = cli("solve", path, *extreme, "--solver", "pounce", code=2).stderr
    assert "pounce cannot take" in said and "integer variables" in said
    with pytest.raises(wb.InputError, match="highs cannot take"):
        solvers.solve_model(wb.throttling_model(CONTINUUM), "highs", Clock())


def test_a_failure_reaches_the_terminal_the_json_and_the_sweep(cli, file, tmp_path, monkeypatch):
    def crash(*_):
        raise RuntimeError("no licence")

    monkeypatch.setattr(solvers.models, "_run", crash)
    path = file(NEEDS_A_SOLVER, "m.json")
    extreme = "--auction", "second", "--method", "pacing", "--objective", "max-revenue"
    assert "warning: highs failed: no licence" in cli("solve", path, *extreme).stderr
    assert cli("solve", path, *extreme, "--json")["warnings"] == ["highs failed: no licence"]
    assert "warnings" not in cli("solve", path, "--json")
    grid = {"auction": "second", "method": "pacing", "objective": "max-revenue"}
    [row] = wb.sweep(path, grid, out=tmp_path / "run", workers=1).rows
    assert (row["status"], row["error"]) == ("done", "highs failed: no licence")


def test_infeasible_is_a_failure_with_no_bound():
    model = wb.throttling_model(CONTINUUM)
    model.wrong = pyo.Constraint(expr=model.theta[0] <= 0.01)
    report = solvers.solve_model(model, "scip", Clock(), quiet=True)
    assert report.bound is None and "scip failed" in report.failure and "Infeasible" in report.failure


def test_gurobi_takes_the_bilinear_model():
    pytest.importorskip("gurobipy")
    model = wb.throttling_model(CONTINUUM, "max-revenue")
    assert solvers.solve_model(model, "gurobi", Clock(600)).bound * model.unit == pytest.approx(2.5, rel=1e-6)


def test_the_public_programs_are_in_the_markets_money():
    market = lognormal(6, 10, 4, 0.2)
    pacing, best = wb.pacing_program(market), wb.welfare_program(market)
    pacing.problem.solve(cp.CLARABEL)
    best.problem.solve(cp.HIGHS)
    np.testing.assert_allclose(pacing.prices.value, wb.solve(market, method="pacing").prices, rtol=1e-3)
    assert best.welfare.value.sum() == pytest.approx(plain_welfare(market))
    assert best.problem.value * best.unit == pytest.approx(plain_welfare(market))


def test_a_user_can_add_a_constraint_to_the_pyomo_model():
    model = wb.throttling_model(CONTINUUM, "max-revenue")
    model.fair = pyo.Constraint(expr=pyo.inequality(0.625, model.theta[0], 0.75))
    pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0})
    assert pyo.value(model.revenue) == pytest.approx(1 + 0.625 + 0.8, rel=1e-5)
    assert pyo.value(model.liquid_welfare) == pytest.approx(5, rel=1e-5)
