import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import sparse

import workbench as wb
from workbench.market import ranking
from workbench.market.inputs import Entries

TENTHS = [[0.1, 0.0], [0.3, 2.0]]


@pytest.mark.parametrize(
    "bids",
    [
        *(np.array(TENTHS, dtype) for dtype in (np.float16, np.float32, np.float64, object)),
        np.array([["0.1", "0"], ["0.3", "2"]]).astype(np.longdouble),
        [[np.float32(0.1), np.uint8(0)], [Decimal("0.3"), np.int16(2)]],
        [["1/10", 0], [sympy.Rational(3, 10), sympy.Integer(2)]],
        *(kind(np.array(TENTHS)) for kind in (sparse.csr_array, sparse.coo_matrix, sparse.lil_array)),
        sparse.csc_array(np.array(TENTHS, np.float32)),
        pd.DataFrame(TENTHS),
        pd.DataFrame(TENTHS, dtype="float32"),
        pd.DataFrame(TENTHS, dtype="Float64"),
        pd.DataFrame([[Fraction(1, 10), 0], [Decimal("0.3"), 2]]),
        pd.DataFrame({"Bidder": ["a", "b", "b"], "Item": ["x", "x", "y"], "Value": [0.1, 0.3, 2]}),
        pd.DataFrame({"buyer": [7, 8, 8], "good": [1, 1, 2], "bid": [0.1, 0.3, 2]}).set_index(
            ["buyer", "good"]
        ),
    ],
)
def test_every_container_means_the_same_decimals(bids):
    assert wb.Market(bids, [1, math.inf]).bids == [[Fraction(1, 10), 0], [Fraction(3, 10), 2]]


def test_large_integers_stay_exact():
    assert wb.Market(np.array([[2**63 + 1]], np.uint64), 1).bids == [[2**63 + 1]]
    assert wb.Market(pd.DataFrame([[2**62 + 1, 0.5]]), 1).bids == [[2**62 + 1, Fraction(1, 2)]]


def test_the_callers_data_is_neither_changed_nor_shared():
    bids, budgets = np.array([[1.0, 2.0], [3.0, 0.0]]), np.array([1.0, 2.0])
    table = sparse.coo_array(([1.0, 2.0, 0.0], ([0, 0, 1], [1, 1, 0])), (2, 2))
    market = wb.Market(bids, budgets)
    wb.Market(table, budgets)
    assert table.data.tolist() == [1, 2, 0]
    bids[0, 0] = budgets[0] = 9
    assert market == wb.Market([[1, 2], [3, 0]], [1, 2])


def test_frames_carry_names_and_budgets():
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 0], "Budget": [5, np.inf]}, index=["NA", "007"])
    market = wb.Market(frame)
    assert (market.buyers, market.goods, market.budgets) == (("NA", "007"), ("x", "y"), (5, math.inf))
    assert wb.Market(frame[["x", "y"]], pd.Series({"007": np.inf, "NA": 5})) == market


def test_bids_that_share_a_float_are_ranked_exactly():
    market = wb.Market([[1], [1 + Fraction(1, 10**30)]], "inf")
    assert wb.solve(market).spend.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("priority", "spend"),
    [(None, [2, 0]), ([1, 0], [0, 2]), (["b", "a"], [0, 2]), ([[0, 1], [1, 0]], [1, 1])],
)
def test_ties_follow_the_priority(priority, spend):
    assert (
        wb.solve(wb.Market([[1, 1], [1, 1]], "inf", buyers=["a", "b"], priority=priority)).spend.tolist()
        == spend
    )


@pytest.mark.parametrize(
    ("bids", "budgets", "options", "message"),
    [
        ([[1, -2]], [1], {}, "buyer '1' on good '2' is negative"),
        ([[1, math.nan]], [1], {}, "good '2' is missing or NaN"),
        (pd.DataFrame([[1, math.nan]]), [1], {}, "NaN"),
        ([[math.inf]], [1], {}, "is infinite"),
        ([[True]], [1], {}, "True is not a number"),
        ([[sympy.sqrt(2)]], [1], {}, "not a rational number"),
        ([["1/0"]], [1], {}, "divides by zero"),
        ([["1e999999999"]], [1], {}, "exponent"),
        ([["1e-400"]], [1], {}, "supported range"),
        ([[1], [1]], [1, 0], {}, "budget of buyer '2' is zero"),
        ([[1], [1]], [1, None], {}, "buyer '2': the value is missing"),
        ([[1], [1]], [1], {}, "1 budgets for 2 buyers"),
        ([[1]], {"x": 1}, {}, "unknown buyer 'x'"),
        ([[1, 2], [1]], [1, 1], {}, "row 2 has 1 entries"),
        ([], [], {}, "at least one buyer"),
        ([[1], [1]], 1, {"buyers": ["a", "a"]}, "two buyers are named 'a'"),
        ([[1], [1]], 1, {"priority": [0, 0]}, "twice"),
        ([[1], [1]], 1, {"priority": [[0]]}, "does not rank"),
        ([[1]], 1, {"volumes": [-1]}, "volume of good '1' is negative"),
    ],
)
def test_bad_markets_are_refused_by_place_and_cause(bids, budgets, options, message):
    with pytest.raises(wb.InputError, match=message):
        wb.Market(bids, budgets, **options)


@pytest.mark.parametrize("depth", [3, 100])
def test_the_compiled_sort_agrees(monkeypatch, depth):
    random = np.random.default_rng(depth)
    bids, priority = random.integers(0, 4, (depth, 30)), random.permutation(depth).tolist()
    plain = wb.Market(bids, 1, priority=priority)
    monkeypatch.setattr(ranking, "_COMPILED_BIDS", 0)
    assert wb.Market(bids, 1, priority=priority) == plain
    twice = np.array([*range(depth), 1])
    with pytest.raises(wb.InputError, match="buyer '2' on good '1' is given twice"):
        wb.Market(Entries((depth, 1), twice, 0 * twice, np.arange(depth + 1) + 1.0), 1)


def test_the_platform_family_has_round_bids_and_a_few_huge_buyers():
    frame = wb.generate("platform", buyers=1000, goods=5000).to_frame()
    assert np.allclose(frame.bid * 20, (frame.bid * 20).round()) and (frame.budget % 1 == 0).all()
    for sizes in (frame.buyer.value_counts(), frame.good.value_counts()):
        assert sizes.max() > 15 * sizes.median()
