"""Markets in which every second buyer paces."""

import numpy as np

import workbench as wb
from benchmarks.harness import LOOSE, TIGHT, adwords, ebay, if_data, random_market, run, seconds, timed


def halved(market):
    return market.with_methods([("pacing", "throttling")[i % 2] for i in range(market.n_buyers)])


def tied_market(seed):
    """Bids of 1, 2 and 3, and a reserve in every third market."""
    random = np.random.default_rng(seed)
    shape = {
        "buyers": random.integers(2, 13),
        "goods": random.integers(1, 16),
        "bids_per_good": random.integers(2, 7),
    }
    market = wb.generate("ties", **shape, budget_scale=10 ** random.uniform(-1, 0.3), seed=seed)
    return halved(market.with_reserves(int(seed % 3 == 0)))


def solved(market, auction, limit):
    try:
        result, took = timed(wb.solve, market, auction, "mixed", time_limit=limit)
    except wb.UndecidedError:
        return None
    return took if result.residual <= 1e-9 else None


def random_markets(auction, target):
    times = [took for seed in range(1000) if (took := solved(tied_market(seed), auction, 10))]
    spread = f"median {seconds(np.median(times))}, most {seconds(max(times))}"
    return f"1,000 random markets with ties, {auction} price", f"{len(times):,} solved; {spread}", target


def one(name, make, arguments, auctions, target="30 s"):
    solved(halved(random_market(10**4, LOOSE)), "second", 1)
    for auction in auctions:
        took = solved(halved(make(*arguments)), auction, 60)
        yield f"{name}, {auction} price", seconds(took) if took else "not reached in 60 s", target


def main():
    both = "first", "second"
    cases = [(random_markets, "first", "1,000"), (random_markets, "second", "990")]
    cases += if_data((one, "AdWords", adwords, (), both), (one, "eBay, budget 200", ebay, (), both))
    for name, *shape in (
        ("loose", LOOSE, 0, "lognormal"),
        ("tight", TIGHT, 0, "lognormal"),
        ("platform", 0.6, 0, "platform"),
    ):
        cases.append((one, f"10⁵ bids, {name}", random_market, (10**5, *shape), both[:1]))
    run(["mixed equilibrium", "result", "target"], cases)
