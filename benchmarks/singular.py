"""Small markets whose budgets bind at a chosen point: exactly, as floats, or moved by a hair."""

import itertools
import math
import multiprocessing
from collections import Counter
from fractions import Fraction

import numpy as np

import workbench as wb
from benchmarks.harness import seconds, timed

KINDS = ("exact", "floats", "moved")
OBJECTIVES = ("max-revenue", "min-revenue", "max-welfare", "min-welfare")
_CHANCES = [Fraction(p, q) for q in (1, 1, 2, 3, 4, 5, 10) for p in range(1, q + 1) if math.gcd(p, q) == 1]
AGREEMENT = 1e-6


def nearly_singular(seed):
    """Round bids, up to 4×4. The kind of its budgets is KINDS[seed % 3]."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 5), random.integers(1, 5)
    bids = random.integers(1, random.choice([3, 4, 5]), (n, m)) * (random.random((n, m)) < 0.8)
    theta = [1 if random.random() < 0.2 else _CHANCES[k] for k in random.integers(len(_CHANCES), size=n)]
    while True:
        spend = wb.evaluate(wb.Market(bids, 1), theta, "second").spend
        if all(paid or t == 1 for t, paid in zip(theta, spend, strict=True)):
            break
        theta = [t if paid else 1 for t, paid in zip(theta, spend, strict=True)]
    if KINDS[seed % 3] == "floats":
        spend = [float(paid) for paid in spend]
        if random.random() < 0.5:  # with the rounding errors of a whole computation
            import mpmath

            rough = wb.evaluate(wb.Market(bids, 1), [mpmath.mpf(float(t)) for t in theta], "second")
            spend = list(map(float, rough.spend))
    elif KINDS[seed % 3] == "moved":
        hair = Fraction(1, 10 ** int(random.integers(4, 21)))
        spend = [paid * (1 + hair * int(random.integers(-2, 3))) for paid in spend]
    return wb.Market(bids, [paid or random.choice([1, math.inf]) for paid in spend])


def _agrees(result, listed):
    """Whether the point is on a component, and its value is the best on the list."""
    key = "revenue" if result.objective.endswith("revenue") else "liquid_welfare"
    values = [value for component in listed.components for value in getattr(component, key)]
    best = max(values) if result.objective.startswith("max") else min(values)
    theta = result.parameters
    return (
        any(np.all(np.abs(np.clip(theta, *c.box.T) - theta) <= AGREEMENT) for c in listed.components)
        and (result.objective == "any" or math.isclose(getattr(result, key), best, rel_tol=AGREEMENT))
        and not result.approximate
    )


def examine(seed):
    """What holds on one market, and the seconds that each task took."""
    market, facts, times = nearly_singular(seed), {}, {}
    listed, times["list"] = timed(wb.enumerate_equilibria, market)
    results, times["four extremes"] = timed(
        lambda: [wb.solve(market, "second", objective=name) for name in OBJECTIVES]
    )
    facts["the list is complete"] = listed.complete
    if listed.complete:
        facts["plain solve is on the list"] = _agrees(wb.solve(market, "second"), listed)
        facts["all four extremes agree with it"] = all(_agrees(result, listed) for result in results)
    facts["all four extremes are proved"] = all(result.optimality == "proved" for result in results)
    if market.n_bids:
        try:
            certificate, times["claim"] = timed(wb.certify_claim, market, "second-price-poa")
            lower, upper = certificate.bounds["second_price_poa"]
            found = wb.optimal_welfare(market).value / results[-1].liquid_welfare
            facts["second-price-poa is certified"] = wb.verify(certificate).valid and math.isclose(
                lower, found, rel_tol=AGREEMENT
            )
            facts["its two bounds meet"] = upper is not None and math.isclose(
                lower, upper, rel_tol=2 * AGREEMENT
            )
        except wb.UndecidedError:
            facts["second-price-poa is certified"] = facts["its two bounds meet"] = False
    try:
        paced, times["pacing"] = timed(wb.solve, market, "second", "pacing", time_limit=2)
        facts["second-price pacing is found"] = wb.verify(wb.certify(paced)).valid
    except wb.UndecidedError:
        facts["second-price pacing is found"] = False
    return facts, times


def main(count=2000):
    with multiprocessing.get_context("spawn").Pool(initializer=examine, initargs=(0,)) as pool:
        outcomes = pool.map(examine, range(count), 10)
    print(f"\n| on {count:,} markets | {' | '.join(KINDS)} | fails at seeds |\n{'|---' * 5}|")
    for fact in dict.fromkeys(itertools.chain.from_iterable(facts for facts, _ in outcomes)):
        asked = {seed: facts[fact] for seed, (facts, _) in enumerate(outcomes) if fact in facts}
        tried, held = Counter(seed % 3 for seed in asked), Counter(s % 3 for s in asked if asked[s])
        failures = [str(seed) for seed in asked if not asked[seed]]
        cells = [f"{held[kind]} of {tried[kind]}" for kind in range(3)]
        print(f"| {fact} | {' | '.join(cells)} | {', '.join(failures[:12])} |")
    print("\n| task | median | slowest |\n|---|---|---|")
    for task in outcomes[0][1]:
        spent = [times[task] for _, times in outcomes if task in times]
        print(f"| {task} | {seconds(np.median(spent))} | {seconds(max(spent))} |")
