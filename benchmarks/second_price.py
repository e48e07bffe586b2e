"""Finding second-price equilibria, and closing the gap on their extremes."""

import numpy as np

import workbench as wb
from benchmarks.harness import (
    DATA,
    LOOSE,
    adwords,
    household,
    if_data,
    platform,
    random_market,
    run,
    seconds,
    timed,
)
from workbench.clock import Clock
from workbench.programs.solvers import solve_model

NEARLY_ALL_THROTTLED = 0.3


def solved(name, markets, target):
    times = []
    for market in markets:
        try:
            result, took = timed(wb.solve, market, "second", time_limit=30)
            times += [took] if result.residual <= 1e-10 else []
        except wb.UndecidedError:
            pass
    return (
        name,
        f"{len(times):,} solved",
        f"median {seconds(np.median(times))}, most {seconds(max(times))}",
        target,
    )


def random_markets():
    def market(seed):
        random = np.random.default_rng(seed)
        shape = {
            "buyers": random.integers(2, 100),
            "goods": random.integers(1, 200),
            "bids_per_good": random.integers(2, 11),
        }
        return wb.generate(
            ["lognormal", "ties"][seed % 2], **shape, budget_scale=10 ** random.uniform(-2, 0.3), seed=seed
        )

    return solved("1,000 random markets", map(market, range(1000)), "1,000")


def ppad():
    return solved(
        "100 PPAD markets of 100 nodes",
        (wb.generate("threshold", size=100, seed=s) for s in range(100)),
        "95, each in 30 s",
    )


def extreme(name, market, objective, target="", **options):
    result, took = timed(wb.solve, market, "second", objective=objective, time_limit=60, **options)
    value = result.revenue if "revenue" in objective else result.liquid_welfare
    return (
        f"{name}, {objective}",
        f"{value:.6f}, {result.optimality}, gap {result.gap:.0e}",
        seconds(took),
        target,
    )


def sat():
    for name, target in (("uf20-01", "141"), ("uf20-02", "141"), ("uf50-01", ""), ("uuf50-01", "")):
        yield extreme(name, wb.reduce_sat(DATA / f"satlib/{name}.cnf").market, "max-revenue", target)


def real_markets():
    for name, market in (
        ("AdWords", adwords()),
        ("household, budget 1", household(1)),
        ("household, budget 5", household(5)),
    ):
        yield extreme(name, market, "min-welfare", "proved")


def million():
    yield extreme("10⁶ bids, loose", random_market(10**6, LOOSE), "max-revenue", "proved in 10 s")
    yield extreme("10⁶ bids, platform", platform(10**6, LOOSE), "max-revenue")


def tight_market(buyers, seed):
    return wb.generate(
        "lognormal", buyers=buyers, goods=2 * buyers, budget_scale=NEARLY_ALL_THROTTLED, seed=seed
    )


def tight(buyers, seeds):
    runs = [
        timed(wb.solve, tight_market(buyers, s), "second", objective=goal, time_limit=60)
        for s in range(seeds)
        for goal in ("max-revenue", "min-welfare")
    ]
    held = np.mean([(result.parameters < 1).mean() for result, _ in runs])
    proved = sum(result.optimality == "proved" for result, _ in runs)
    name = f"{buyers}×{2 * buyers}, {held:.0%} throttled, max-revenue and min-welfare"
    return (
        name,
        f"{proved} of {len(runs)} proved",
        f"most {seconds(max(t for _, t in runs))}",
        "60 s" * (buyers == 50),
    )


def scip_alone(buyers):
    market = tight_market(buyers, 0)
    model, known = (
        wb.throttling_model(market, "min-welfare"),
        wb.solve(market, "second", objective="min-welfare"),
    )
    report, took = timed(solve_model, model, "scip", Clock(60))
    closed = report.loaded and abs(report.bound * model.unit / known.liquid_welfare - 1) < 1e-5
    return (
        f"{buyers}×{2 * buyers}, min-welfare, SCIP alone",
        "closed" if closed else f"not closed ({report.status})",
        seconds(took),
        "",
    )


def pacing():
    markets = {
        "6×10": wb.generate("lognormal", buyers=6, goods=10, budget_scale=0.5),
        "10×20": wb.generate("lognormal", budget_scale=0.5),
    }
    for name, market in markets.items():
        yield extreme(f"pacing, {name}", market, "max-revenue", method="pacing")


def main():
    sizes = [(tight, 50, 10), (tight, 200, 2), (tight, 500, 1), *((scip_alone, n) for n in (6, 8, 10, 12))]
    run(
        ["case", "result", "time", "target"],
        [(random_markets,), (ppad,), *if_data((sat,), (real_markets,)), (million,), *sizes, (pacing,)],
    )
