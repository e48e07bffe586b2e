"""Bounds over classes of markets. Each time includes checking both certificates once."""

import workbench as wb
from benchmarks.harness import run, seconds, timed
from workbench.worst_case.bounds.first_price import first_price_anarchy

FIRST, SECOND = "first-price-poa", "second-price-poa"
SLOTS = ("1", "1,0.5", "1,1", "1,0.9,0.1", "1,0.8,0.6", "0.5,0.01")
RANGES = [{}, *({"min_bid": 1, "max_bid": top, "reserve": 1} for top in (1, 1.1, 2, 10, 1000, None))]


def classes(depths):
    for depth in depths:
        for slots in SLOTS:
            yield FIRST, depth, {"slots": slots}
            yield from ((SECOND, depth, {"slots": slots, **bids}) for bids in RANGES)


def group(name, members, gap):
    found = []
    for goal, depth, options in members:
        result, time = timed(wb.bound_worst_case, goal, depth, gap=gap, **options)
        assert options or result.lower <= first_price_anarchy(depth) <= result.upper
        found.append((result.gap, time, result.market.n_buyers))
    gaps, times, sizes = zip(*found, strict=True)
    reached = f"{sum(x <= gap for x in gaps)} of {len(gaps)}"
    return name, f"{gap:g}", reached, f"{max(gaps):.1e}", seconds(max(times)), max(sizes)


def main():
    cases = [
        (group, "first price, one slot, K from 2 to 20", [(FIRST, k, {}) for k in range(2, 21)], 1e-4),
        (group, "K of 2 and 3", list(classes([2, 3])), 1e-3),
        (group, "K of 4", list(classes([4])), 5e-3),
    ]
    run(["classes", "gap asked", "reached", "widest", "slowest, of 60 s", "most buyers"], cases)
