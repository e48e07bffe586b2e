"""Second-price pacing on large markets, and the whole `analyze` command on real ones."""

import json
import subprocess
import sys

import workbench as wb
from benchmarks.harness import DATA, LOOSE, TIGHT, if_data, platform, random_market, run, seconds, timed


def one(bids, scale, family, target):
    wb.solve(platform(10**5), "second", "pacing", delta=0.01)
    result, took = timed(wb.solve, random_market(bids, scale, family=family), "second", "pacing")
    found = "exact" if result.delta is None else f"δ = {result.delta:g}"
    return f"{family}, {bids:,} bids, budget scale {scale}", found, seconds(took), target


def analysis(name, *arguments):
    command = [sys.executable, "-m", "workbench", "analyze", "--json", *map(str, arguments)]
    done, took = timed(subprocess.run, command, check=True, capture_output=True, repeats=2)
    row = json.loads(done.stdout)["second_price_pacing"]
    return (
        f"all of `analyze`, {name}",
        f"δ = {row['delta']}" if "delta" in row else "exact",
        seconds(took),
        "10 s",
    )


def main():
    cases = if_data(
        (analysis, "eBay, budget 200", DATA / "ebay/bids.csv", "--budget", 200),
        (analysis, "household, budget 5", DATA / "household/household_items_understood.csv", "--budget", 5),
    )
    for bids, target in ((10**5, "15 s"), (10**6, "δ = 1e-4, 60 s, 2 GB")):
        cases += [(one, bids, scale, "platform", target) for scale in (LOOSE, 0.6, TIGHT)]
        cases += [(one, bids, scale, "lognormal", "") for scale in (0.6, TIGHT)]
    run(["second-price pacing", "result", "time", "target"], cases)
