import csv
import os
import shutil
import signal

import pytest
from markets import IRRATIONAL_FIRST, ROOT

import workbench as wb
from workbench.clock import Clock
from workbench.worst_case import sweeps
from workbench.worst_case.workers import WorkerDiedError, open_workers


@pytest.mark.slow
def test_a_failed_cell_is_recorded_and_the_rest_go_on(cli, tmp_path):
    arguments = (
        "sweep",
        "lognormal",
        "--set",
        "buyers=0,4",
        "--set",
        "seed=0..1",
        "--set",
        "auction=first,second",
    )
    result = cli(*arguments, "--out", tmp_path, "--json", code=1)
    assert (result["done"], result["failed"]) == (4, 4)
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert "buyers must be" in rows[0]["error"]
    assert (
        float(rows[-1]["revenue"]) == wb.solve(wb.generate("lognormal", buyers=4, seed=1), "second").revenue
    )


def test_a_stored_sweep_resumes_and_grows(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/samples/v1/sweep", tmp_path / "run")
    calls = []
    monkeypatch.setattr(sweeps, "solve", lambda *a, **k: calls.append(a) or wb.solve(*a, **k))
    rows = wb.sweep(IRRATIONAL_FIRST, {"budget_factor": [0.5, 1, 100]}, out=tmp_path / "run", workers=1).rows
    assert len(calls) == 1 and [row["revenue"] for row in rows] == pytest.approx([1.5, 3, 5])
    other = wb.sweep(
        IRRATIONAL_FIRST.with_budgets(0.1), {"budget_factor": [1]}, out=tmp_path / "run", workers=1
    )
    assert other.rows[0]["revenue"] == pytest.approx(0.2)


def test_reserves_and_slots_are_settings(cli, tmp_path):
    shutil.copytree(ROOT / "tests/samples/v2/sweep", tmp_path / "run")
    market, grid = wb.example("continuum"), {"reserve": [0, 1.5, 2], "slots": [[1, 0.5]]}
    rows = wb.sweep(market, grid, out=tmp_path / "run", workers=1).rows
    found = [wb.solve(market.with_reserves(x).with_slots([1, 0.5])) for x in grid["reserve"]]
    assert [row["unsold"] for row in rows] == pytest.approx([result.unsold for result in found])
    assert rows[0]["seconds"] == 0.0128  # stored, and not computed again
    options = "--slots", "1,0.5", "--set", "reserve=2", "--workers", 1, "--json"
    [row] = cli("sweep", "ties", "--out", tmp_path / "generated", *options)["rows"]
    assert row["revenue"] == wb.solve(wb.generate("ties").with_reserves(2).with_slots([1, 0.5])).revenue
    assert '"version": 2' in (tmp_path / "generated/sweep.json").read_text()


@pytest.mark.parametrize(
    "grid", [{"reserve": [-1]}, {"slots": [[1, 2]]}, {"colour": [1]}, {"auction": ["third"]}, {"seed": []}]
)
def test_a_bad_grid_is_refused_before_any_work(tmp_path, grid):
    with pytest.raises(wb.InputError):
        wb.sweep("lognormal", grid, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_task_that_kills_its_worker_fails_alone():
    with open_workers(2, None) as workers:
        results = dict(workers.run(lambda k: os._exit(1) if k == 2 else k * k, range(6), Clock()))
    assert isinstance(results.pop(2), WorkerDiedError) and results == {0: 0, 1: 1, 3: 9, 4: 16, 5: 25}


def test_generate_repeats_itself(cli, tmp_path):
    cli(
        "generate",
        "ties",
        "--buyers",
        200,
        "--goods",
        70,
        "--bids-per-good",
        4,
        "--seed",
        3,
        "-o",
        tmp_path / "m.json",
    )
    market = wb.read_market(tmp_path / "m.json")
    assert (
        market == wb.generate("ties", buyers=200, goods=70, bids_per_good=4, seed=3) and market.n_bids == 280
    )
    assert market != wb.generate("ties", buyers=200, goods=70, bids_per_good=4, seed=4)
    assert "no buyers" in cli("generate", "sat", "--buyers", 3, "-o", tmp_path / "m.json", code=2).stderr


def test_ctrl_c_only_ends_the_clock_and_a_second_one_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    clock, reached = Clock(), []
    with clock.stopping_on_interrupt():
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
            reached.append(clock.expired)
    assert reached == [True] and signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_an_approximate_cell_states_its_delta(tmp_path, monkeypatch):
    from workbench.worst_case import sweeps

    market = wb.example("irrational-first-price")
    monkeypatch.setattr(sweeps, "solve", lambda *_, **__: wb.solve(market, algorithm="dynamics", delta=0.25))
    [row] = wb.sweep(market, out=tmp_path, workers=1).rows
    assert (row["status"], row["error"]) == ("done", "only approximate: δ = 0.25")
