"""Values that cross a border: into a pickle, out of pandas, or onto a narrow terminal."""

import io
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from markets import CONTINUUM, IRRATIONAL_FIRST

import workbench as wb
from workbench.clock import Clock
from workbench.programs.solvers import solve_model


def test_results_pickle(tmp_path):
    extreme = wb.solve(CONTINUUM, "second", objective="max-revenue")
    certificate = wb.certify(wb.solve(IRRATIONAL_FIRST), exact=True)
    results = [
        CONTINUUM,
        extreme,
        certificate,
        wb.verify(certificate),
        wb.analyze(CONTINUUM),
        wb.optimal_welfare(CONTINUUM),
        wb.solve(CONTINUUM, "second", "pacing"),
        wb.solve(CONTINUUM, algorithm="dynamics", delta=0.1),
        wb.enumerate_equilibria(CONTINUUM),
        wb.evaluate(IRRATIONAL_FIRST, certificate.parameters),
        wb.simulate(extreme, rounds=10),
        wb.reduce_sat([[1, 2, -3]]),
        wb.reduce_threshold([("a", "b"), ("b", "a")]),
        wb.sweep(CONTINUUM, out=tmp_path / "sweep", workers=1),
        wb.search_worst_case("first-price-poa", 2, 2, out=tmp_path / "search", evaluations=1, workers=1),
    ]
    for result in results:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    copy = pickle.loads(pickle.dumps(extreme))
    assert wb.verify(wb.certify(copy)) and not copy.parameters.flags.writeable


@pytest.mark.parametrize("build", [wb.throttling_model, wb.second_price_pacing_model])
def test_models_pickle(build):
    model = build(CONTINUUM, "max-revenue")
    bounds = [solve_model(m, "scip", Clock()).bound for m in (pickle.loads(pickle.dumps(model)), model)]
    assert bounds[0] == pytest.approx(bounds[1]) and bounds[0] > 0


@pytest.mark.parametrize("kind", ["float32[pyarrow]", "halffloat[pyarrow]", "Float32", "float32", "category"])
def test_a_narrow_float_means_its_shortest_decimal(kind, tmp_path):
    column = pd.Series(np.array([0.1, 0.3], "float16" if "half" in kind else "float32")).astype(kind)
    expected = [Fraction(1, 10), Fraction(3, 10)]
    assert [row[0] for row in wb.Market(pd.DataFrame({"x": column, "y": column}), 1).bids] == expected
    gaps = pd.DataFrame(
        {"buyer": list("aba"), "good": list("xxy"), "bid": 1, "budget": column.reindex([0, 1, 2])}
    )
    assert list(wb.Market(gaps).budgets) == expected
    for vector in (column, column.array, pd.Index(column)):
        assert wb.Market([vector], 1).bids == [expected]
        assert list(wb.Market([[1], [1]], vector).budgets) == expected
    rows = wb.sweep(CONTINUUM, {"budget_factor": column}, out=tmp_path, workers=1).rows
    assert [row["budget_factor"] for row in rows] == [0.1, 0.3]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_result_prints_in_a_narrow_encoding(encoding, monkeypatch):
    market = wb.Market([[2, 2], [1, 3]], [2, 1], buyers=["中", "b"])
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print(wb.solve(market, algorithm="dynamics", delta=0.1), flush=True)
    _, headings, rule, first, second, *notes = stream.buffer.getvalue().decode(encoding).splitlines()
    assert rule == "-" * len(headings) and len(first) == len(second) == len(headings)
    assert first.startswith("\\u4e2d") and "delta = 0.1" in " ".join(notes)


def test_a_command_prints_in_a_narrow_encoding():
    command = [sys.executable, "-m", "workbench", "generate", "--help"]
    assert b"\\" not in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
