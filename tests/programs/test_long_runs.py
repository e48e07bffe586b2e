"""Ctrl-C, forks, threads and orphans: what a notebook or a cluster does to a run."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import CONTINUUM, lognormal
from threadpoolctl import threadpool_info

import workbench as wb
from workbench.clock import Clock
from workbench.numerics.threads import one_thread
from workbench.programs import native
from workbench.programs.solvers import solve_model
from workbench.quiet import no_warnings
from workbench.worst_case import sweeps

PATIENCE = 120  # seconds; only a failing test waits so long


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def endless():
    """A market split problem: solutions come at once, and a proof takes hours."""
    weights = np.random.default_rng(0).integers(100, size=(7, 60)).tolist()
    model = pyo.ConcreteModel()
    model.x, model.miss = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(7), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for i, row in enumerate(weights):
        model.rows.add(sum(w * model.x[j] for j, w in enumerate(row)) + model.miss[i] == sum(row) // 2)
    model.objective = pyo.Objective(expr=sum(model.miss.values()))
    return model


def while_solving(monkeypatch, action):
    """Calls `action` from the waiting thread, at each of its looks. That takes the GIL."""
    wait = native.wait
    monkeypatch.setattr(native, "wait", lambda *a: (wait(*a), action())[0])


def test_ctrl_c_stops_scip_however_often_it_comes(monkeypatch):
    while_solving(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    report = solve_model(endless(), "scip", clock := Clock(PATIENCE))
    assert (report.status, report.failure, clock.interrupted) == ("interrupted", None, True)


def test_scip_leaves_an_ignored_ctrl_c_alone(monkeypatch):
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a worker
    while_solving(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    assert solve_model(endless(), "scip", Clock(0.4)).status == "maxTimeLimit"


def test_ctrl_c_keeps_the_progress_of_highs(monkeypatch):
    watch, found = native._watch, threading.Event()

    def noticing(run, *rest):
        run.__self__.cbMipImprovingSolution.subscribe(lambda _: found.set())
        watch(run, *rest)

    monkeypatch.setattr(native, "_watch", noticing)
    while_solving(monkeypatch, lambda: found.is_set() and signal.raise_signal(signal.SIGINT))
    report = solve_model(model := endless(), "highs", clock := Clock(PATIENCE))
    assert (report.status, report.loaded, clock.interrupted) == ("interrupted", True, True)
    assert 0 <= report.bound <= pyo.value(model.objective)


@pytest.mark.parametrize("place", ["scip", "highs", "python"])
def test_a_cell_that_was_cut_short_is_not_done(place, tmp_path, monkeypatch):
    def solve(market, **options):
        if market.budgets[0] == 1:
            with (clock := Clock(PATIENCE)).keeping_results():  # as an extreme does
                signal.raise_signal(signal.SIGINT) if place == "python" else solve_model(
                    endless(), place, clock
                )
        return wb.solve(market, **options)

    options = {"grid": {"budget_factor": [1, 2, 3]}, "out": tmp_path, "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr(sweeps, "solve", solve)
        while_solving(patch, lambda: signal.raise_signal(signal.SIGINT))
        rows = wb.sweep(CONTINUUM, **options).rows
    assert [row["status"] for row in rows] == ["done", "pending", "pending"]
    assert len(list((tmp_path / "cells").iterdir())) == 1
    assert wb.sweep(CONTINUUM, **options).count("done") == 3


def everything(seed):
    market = lognormal(6, 10, 4, 0.2, seed)
    return [
        wb.solve(market, "second", "pacing", "max-revenue").bound,
        wb.solve(market, method="pacing").revenue,
        wb.solve(market, "second", objective="min-welfare").bound,
        wb.optimal_welfare(market).value,
        solve_model(wb.throttling_model(CONTINUUM), "scip", Clock()).bound,
    ]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_pool_solves_what_its_parent_has_solved():
    expected = everything(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(everything, [0]).get(PATIENCE) == pytest.approx(expected)


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.slow
def test_threads_get_the_same_answers_and_leave_the_process_as_it_was():
    seeds = 0, 2, 4, 6  # none of these takes much more than a second
    expected = list(map(everything, seeds))
    before = blas_threads(), list(warnings.filters), sys.stdout
    with ThreadPoolExecutor(4) as threads:
        np.testing.assert_allclose(list(threads.map(everything, seeds)), expected, rtol=1e-6)
    assert (blas_threads(), list(warnings.filters), sys.stdout) == before


@pytest.mark.parametrize("block", [one_thread, no_warnings])
def test_blocks_that_overlap_in_two_threads_restore_everything(block):
    with one_thread():  # loads the libraries
        pass
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        before, steps = (blas_threads(), list(warnings.filters)), [(first, block()), (second, block())]
        for thread, context in steps:
            thread.submit(context.__enter__).result()
        for thread, context in steps:
            thread.submit(context.__exit__, None, None, None).result()
        assert (blas_threads(), list(warnings.filters)) == before


@pytest.mark.filterwarnings("error")
def test_warnings_are_ignored_in_one_thread_only():
    with no_warnings(), ThreadPoolExecutor(1) as other:
        warnings.warn("mine", stacklevel=1)
        assert isinstance(other.submit(warnings.warn, "hers").exception(), UserWarning)


ORPHANS = """
import os, time
from workbench.clock import Clock
from workbench.worst_case.workers import open_workers

def task(_):
    os.getppid = lambda parent=os.getppid(): parent  # as on Windows
    print("working", flush=True)
    time.sleep(300)

with open_workers(2, None) as workers:
    list(workers.run(task, [0], Clock()))
"""


def test_workers_end_with_their_parent():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", ORPHANS], **pipes) as parent:
        assert parent.stdout.readline() == "working\n"
        parent.kill()
        assert parent.communicate(timeout=PATIENCE)[0] == ""  # the workers hold this pipe while they live
