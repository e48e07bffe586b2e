"""The laws of `tests/laws.py` on 5,000 markets."""

import sys
from collections import Counter
from pathlib import Path

import workbench as wb
from benchmarks.harness import run

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import laws

MARKETS = 5000
SIDE_BY_SIDE = 12  # that law takes so many markets at once, so it gets every twelfth turn through the regimes


def all_laws(first, end):
    tried, broken = Counter(), {law: [] for law in laws.LAWS}
    for seed in range(first, end):
        case = laws.case(seed)
        for law in laws.LAWS:
            if law is laws.markets_side_by_side_are_solved and seed // len(laws.REGIMES) % SIDE_BY_SIDE:
                continue
            tried[law] += 1
            try:
                law(case)
            except (AssertionError, wb.UndecidedError, wb.RefutedError, laws.pytest.fail.Exception):
                broken[law].append(seed)
    for law, seeds in broken.items():
        yield (
            law.__name__.replace("_", " "),
            f"{tried[law] - len(seeds):,} of {tried[law]:,}",
            seeds or "none",
        )


def main():
    run(["law", "holds on", "seeds that break it"], [(all_laws, 0, MARKETS)])
