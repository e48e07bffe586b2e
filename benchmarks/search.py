"""Searches from scratch, beside plain differential evolution on the same compiled evaluation."""

import tempfile
import time

import numpy as np
from scipy.optimize import differential_evolution

import workbench as wb
from benchmarks.harness import run
from workbench.worst_case.search.goals import Goal
from workbench.worst_case.search.space import Candidate, Space

TARGETS = {3: 1.4510, 4: 1.5263, 5: 1.5809}
SECONDS, SEEDS = 15, 3


def plain(goal, side, seed):
    """Each bid and budget is one variable."""
    target, deadline = Goal.of(goal), time.monotonic() + SECONDS

    space = Space.of(side, side)

    def loss(x):
        return -max(
            0.0,
            target.scored(
                Candidate(x[side:].reshape(side, side).copy(), x[:side].copy(), np.ones((2, side))), space
            ).score,
        )

    bounds = [(0.01, 2)] * side + [(0, 1)] * side**2
    return -differential_evolution(
        loss,
        bounds,
        maxiter=10**9,
        tol=0,
        polish=False,
        rng=seed,
        callback=lambda *_: time.monotonic() > deadline,
    ).fun


def compare(goal, side):
    ratios = []
    for seed in range(SEEDS):
        with tempfile.TemporaryDirectory() as folder:
            ratios.append(
                wb.search_worst_case(
                    goal, side, side, out=folder, seed=seed, from_scratch=True, time_limit=SECONDS
                ).ratio
            )
    reached = f"{sum(ratio >= TARGETS[side] for ratio in ratios)} of {SEEDS}"
    return (
        f"{goal}, {side}×{side}",
        TARGETS[side],
        reached,
        f"{min(ratios):.6f}",
        f"{plain(goal, side, 0):.4f}",
    )


def main():
    cases = [
        (compare, goal, side) for goal in ("first-price-poa", "pacing-over-throttling") for side in TARGETS
    ]
    run([f"search, {SECONDS} s", "target", "seeds that reach it", "lowest", "plain evolution"], cases)
