"""`analyze` on many small markets side by side, and how far `solve` runs past a short time limit."""

import sys
from pathlib import Path

import numpy as np

import workbench as wb
from benchmarks.harness import platform, run, seconds, timed
from benchmarks.mixed import halved

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from markets import small_markets


def analysis(link, is_mixed):
    wb.analyze(halved(small_markets(100, 0)))  # compiles the kernels
    times, missing = [], []
    for seed in range(5):
        market = small_markets(4000, seed, link)
        result, took = timed(wb.analyze, halved(market) if is_mixed else market)
        times.append(took)
        missing += [f"{name} of seed {seed}" for name in result.unfinished]
    name = "4,000 small markets, " + ("linked" if link else "apart")
    if is_mixed:
        name += ", every second buyer pacing"
    return name, ", ".join(missing) or "none", f"{seconds(min(times))} to {seconds(max(times))}", "60 s"


def time_limit(name, make, arguments, limit=2):
    """Every auction, method and objective, on a market on which most of them need longer."""
    market = halved(make(*arguments))
    wb.analyze(halved(platform(10**4)), time_limit=5)
    overruns = {}
    for auction in ("first", "second"):
        for method in ("throttling", "pacing", "mixed"):
            for objective in ("any", "max-revenue"):
                overruns[auction, method, objective] = timed(
                    _solved, market, auction, method, objective, limit
                )[1]
    worst = max(overruns, key=overruns.get)
    return (
        name,
        f"{limit} s",
        seconds(np.median(list(overruns.values()))),
        f"{seconds(overruns[worst])}: {', '.join(worst)}",
    )


def _solved(market, auction, method, objective, limit):
    try:
        return wb.solve(market, auction, method, objective, time_limit=limit)
    except wb.UndecidedError:
        return None


def main():
    shapes = [(link, is_mixed) for is_mixed in (False, True) for link in (0, 1)]
    run(["`analyze`, five seeds", "missing rows", "time", "target"], [(analysis, *shape) for shape in shapes])
    hard = [
        ("4,000 small markets, strongly linked", small_markets, (4000, 0, 100)),
        ("platform, 10⁵ bids", platform, (10**5,)),
    ]
    run(["`solve`, twelve ways", "limit", "median", "longest"], [(time_limit, *case) for case in hard])
