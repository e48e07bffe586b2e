"""From 10⁶ to 10⁷ bids, and the way from an array or a file to a market."""

import tempfile

import workbench as wb
from benchmarks.harness import JUST_ENOUGH, LOOSE, TIGHT, random_market, run, seconds, timed
from workbench.market.market import book_of

JOBS = {"pacing": lambda market: wb.solve(market, method="pacing"), "welfare": wb.optimal_welfare}
MARKETS = {
    "tight": (TIGHT, "lognormal"),
    "loose": (LOOSE, "lognormal"),
    "only just enough": (JUST_ENOUGH, "lognormal"),
    "platform": (LOOSE, "platform"),
    "platform, only just enough": (JUST_ENOUGH, "platform"),
}


def growth(name):
    scale, family = MARKETS[name]
    small, large = (random_market(bids, scale, family=family) for bids in (10**6, 10**7))
    for job, task in JOBS.items():
        first, second = (timed(task, market, repeats=2)[1] for market in (small, large))
        yield f"{job}, {name}", seconds(second), seconds(first), f"{second / first:.3g}×", "13×"


def arrays(family):
    from scipy import sparse

    book = book_of(random_market(10**7, LOOSE, family=family))
    bids = sparse.csr_array((book.amounts, (book.bidders, book.goods)))
    ours, theirs = timed(wb.Market, bids, book.budgets, repeats=3)[1], timed(bids.tocsc, repeats=3)[1]
    return (
        f"`Market` from CSR, {family}; `tocsc`",
        seconds(ours),
        seconds(theirs),
        f"{ours / theirs:.2g}×",
        "10×",
    )


def files(family):
    market, times = random_market(10**7, LOOSE, family=family), []
    with tempfile.TemporaryDirectory() as folder:
        for path in (f"{folder}/market.parquet", f"{folder}/market.csv"):
            wb.write_market(market, path)
            times.append(timed(wb.read_market, path, repeats=2)[1])
    return f"reading Parquet, {family}; CSV", *map(seconds, times), f"{times[0] / times[1]:.2g}×", "0.5×"


def main():
    cases = [(growth, name) for name in MARKETS]
    cases += [(case, family) for case in (arrays, files) for family in ("lognormal", "platform")]
    run(["job at 10⁷ bids; baseline", "time", "baseline", "ratio", "at most"], cases)
