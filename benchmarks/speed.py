"""The workbench beside plain programs. Its times are the best of a few warm runs; the answers must agree."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import workbench as wb
from benchmarks import baselines
from benchmarks.harness import LOOSE, TIGHT, household, if_data, platform, random_market, run, seconds, timed
from workbench.auctions import floats
from workbench.auctions.rule import FIRST_PRICE, SECOND_PRICE
from workbench.market.market import book_of
from workbench.numerics.kernels import thread_count

MARKETS = {
    "10⁵ loose": lambda: random_market(10**5, LOOSE),
    "10⁵ tight": lambda: random_market(10**5, TIGHT),
    "10⁶ loose": lambda: random_market(10**6, LOOSE),
    "10⁶ tight": lambda: random_market(10**6, TIGHT),
    "10⁵ platform": lambda: platform(10**5, LOOSE),
    "10⁶ platform": lambda: platform(10**6, LOOSE),
    "dense 400×800": lambda: wb.generate(
        "lognormal", buyers=400, goods=800, bids_per_good=400, budget_scale=LOOSE
    ),
    "household 1": lambda: household(1),
    "household 5": lambda: household(5),
}


def row(job, ours, theirs, target):
    return (
        job,
        seconds(ours),
        seconds(theirs),
        f"{theirs / ours:.3g}×" if theirs < 999 * ours else f"{theirs / ours:,.0f}×",
        target,
    )


def throttling(name, target):
    market = MARKETS[name]()
    book = book_of(market)
    arrays = baselines.padded(book)
    for auction in ("first", "second"):
        result, ours = timed(wb.solve, market, auction, repeats=10)
        theta, theirs = timed(
            baselines.numpy_iteration, *arrays, book.budgets, auction == "second", repeats=3
        )
        np.testing.assert_allclose(result.parameters, theta, rtol=1e-9)
        yield row(f"{auction}-price throttling, {name}; NumPy", ours, theirs, target)


def slots(name):
    plain = MARKETS[name]()
    for auction in ("first", "second"):
        _, one = timed(wb.solve, plain, auction, repeats=10)
        _, three = timed(wb.solve, plain.with_slots([1, 0.8, 0.6]), auction, repeats=10)
        job = f"{auction}-price throttling, three slots, {name}; one slot"
        yield job, seconds(three), seconds(one), f"{three / one:.2g}× as long", "3× as long"


def dynamics(name):
    market = MARKETS[name]()
    result, ours = timed(wb.solve, market, repeats=10)
    rough, theirs = timed(wb.solve, market, algorithm="dynamics", delta=1e-4)
    np.testing.assert_allclose(result.parameters, rough.parameters, rtol=1e-2)
    return row(f"first-price throttling, {name}; Algorithm 1", ours, theirs, "300×")


def one_pass():
    book = book_of(random_market(10**7, LOOSE))
    theta, threads = np.random.default_rng(0).random(book.n_buyers), thread_count()
    pieces = list(
        zip(
            *(np.array_split(a, threads) for a in (book.amounts.view(np.int64), book.bidders, book.starts)),
            strict=True,
        )
    )
    with ThreadPoolExecutor(threads) as pool:
        _, reading = timed(
            lambda: list(pool.map(lambda arrays: [a.max() for a in arrays], pieces)), repeats=30
        )
    for rule in (FIRST_PRICE, SECOND_PRICE):
        _, ours = timed(floats.costs, book, theta, rule, repeats=30)
        name = f"one {rule.auction}-price pass, 10⁷; a threaded read"
        yield name, seconds(ours), seconds(reading), f"{ours / reading:.2g}× as long", "3× as long"


def convex(name, pacing_target, welfare_target):
    warnings.simplefilter("ignore")
    market = MARKETS[name]()
    result, ours = timed(wb.solve, market, method="pacing", repeats=4)
    revenue, theirs = timed(baselines.plain_pacing, book_of(market))
    np.testing.assert_allclose(result.revenue, revenue, rtol=1e-4)
    yield row(f"pacing, {name}; Clarabel", ours, theirs, pacing_target)
    best, ours = timed(wb.optimal_welfare, market, repeats=4)
    value, theirs = timed(baselines.plain_welfare, book_of(market))
    np.testing.assert_allclose(best.value, value, rtol=1e-7)
    yield row(f"welfare, {name}; HiGHS", ours, theirs, welfare_target)


def main():
    cases = [
        (throttling, "10⁶ loose", "20×"),
        (throttling, "10⁶ tight", "20×"),
        (throttling, "10⁵ platform", ""),
        (throttling, "dense 400×800", ""),
    ]
    cases += [
        *if_data((throttling, "household 1", "")),
        (slots, "10⁶ loose"),
        (slots, "10⁶ tight"),
        (slots, "10⁶ platform"),
        (dynamics, "10⁵ platform"),
        (dynamics, "10⁵ loose"),
        (dynamics, "10⁵ tight"),
        (one_pass,),
    ]
    cases += [
        (convex, "10⁵ loose", "50×", "30×"),
        (convex, "10⁵ tight", "", ""),
        (convex, "10⁵ platform", "", ""),
        (convex, "dense 400×800", "", ""),
    ]
    cases += if_data((convex, "household 1", "10×", "10×"), (convex, "household 5", "10×", "10×"))
    run(["job, bids; baseline", "workbench", "baseline", "ratio", "target"], cases)
