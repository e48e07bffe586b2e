"""Throttling on large markets, files, and start-up. Peak memory includes making the market."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import workbench as wb
from benchmarks.harness import DATA, LOOSE, TIGHT, if_data, random_market, run, seconds, timed

SIZES = {10**5: "10⁵", 10**6: "10⁶", 10**7: "10⁷"}


def both(market):
    return wb.solve(market), wb.solve(market, "second")


def throttling(bids, budget_scale, family="lognormal"):
    both(random_market(10**4, budget_scale))
    _, took = timed(both, random_market(bids, budget_scale, family=family))
    kind = family if family != "lognormal" else "loose" if budget_scale == LOOSE else "tight"
    return (
        f"both throttling equilibria, {SIZES[bids]} bids, {kind}",
        seconds(took),
        "3 s, 2 GB" * (bids == 10**7),
    )


def one_good():
    bids = np.random.default_rng(0).lognormal(size=(10**5, 1))
    for name, market in {
        "one good with 10⁵ bidders": wb.Market(bids, bids[:, 0] / 1000),
        "10⁵ bidders on goods of ten": wb.generate(
            "lognormal", buyers=10**5, goods=10**4, budget_scale=TIGHT
        ),
    }.items():
        yield (
            f"both throttling equilibria, {name}",
            seconds(timed(both, market, repeats=5)[1]),
            "",
        )


def writing(folder):
    market = random_market(10**7, LOOSE)
    for suffix in ("csv", "parquet", "npz"):
        yield (
            f"writing 10⁷ bids as {suffix}",
            seconds(timed(wb.write_market, market, f"{folder}/market.{suffix}")[1]),
            "",
        )


def reading(folder, suffix):
    market, took = timed(wb.read_market, f"{folder}/market.{suffix}")
    assert market.n_bids == 10**7
    return f"reading 10⁷ bids from {suffix}", seconds(took), ""


def command(name, target, *arguments):
    _, took = timed(
        subprocess.run,
        [sys.executable, "-m", "workbench", *arguments],
        check=True,
        capture_output=True,
        repeats=5,
    )
    return f"`{name}`, as a new process", seconds(took), target


def main():
    cases = [(throttling, bids, LOOSE) for bids in SIZES]
    cases += [(throttling, 10**7, TIGHT), (throttling, 10**7, LOOSE, "platform")]
    small = Path(__file__).parents[1] / "models/atlas/first-price-poa/3x3/certificate.json"
    adwords = DATA / "adwords/bidder_dataset.csv", "--volumes", DATA / "adwords/queries.txt"
    with tempfile.TemporaryDirectory() as folder:
        cases += [
            (one_good,),
            (writing, folder),
            (reading, folder, "npz"),
        ]
        cases += [(command, "--help", "0.3 s", "--help"), (command, "verify", "0.3 s", "verify", small)]
        run(
            ["job", "time", "target"],
            cases + if_data((command, "analyze ADWORDS", "10 s", "analyze", *adwords)),
        )
