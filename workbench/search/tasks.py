"""One unit of a search's work. Its result depends on the task alone, so any worker can do it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.optimize import differential_evolution

from workbench.equilibria.blas import one_thread
from workbench.search.goals import Goal
from workbench.search.moves import encoded, grown, mutated, repaired, tied
from workbench.search.polishing import polished
from workbench.search.space import Candidate, Space


@dataclass(frozen=True)
class Task:
    """`elites` are the best markets of this size so far, and `smaller` those of the size before."""

    goal: Goal
    space: Space
    seed: tuple[int, ...]
    elites: tuple[Candidate, ...]
    smaller: tuple[Candidate, ...]


def run_task(task: Task) -> tuple[Candidate, int]:
    """The best market found, and how many were evaluated."""
    with one_thread():
        worker = _Worker(task)
        return worker.run(), worker.evaluations


class _Worker:
    def __init__(self, task: Task) -> None:
        self._task, self._goal, self._space = task, task.goal, task.space
        self._random = np.random.default_rng(task.seed)
        self.evaluations = 0

    def run(self) -> Candidate:
        has_parents, draw = self._task.elites or self._task.smaller, self._random.random()
        if not has_parents or draw < 0.15:
            return self._polish(self._evolve(None))
        if draw < 0.35 or self._goal.function is not None:
            return self._polish(self._evolve(self._child()))
        return max((self._polish(self._child()) for _ in range(3)), key=lambda found: found.score)

    def _scored(self, candidate: Candidate) -> Candidate:
        self.evaluations += 1
        return self._goal.scored(candidate)

    def _child(self) -> Candidate:
        task, random = self._task, self._random
        growing = task.smaller and (not task.elites or random.random() < 0.3)
        parents = task.smaller if growing else task.elites
        parent = parents[min(random.geometric(0.5), len(parents)) - 1]
        children = (
            self._scored((grown if growing else mutated)(parent, self._space, random)) for _ in range(2)
        )
        # A change that leaves the score as it was has most likely changed nothing that matters.
        return max(children, key=lambda child: (abs(child.score - parent.score) > 1e-9, child.score))

    def _evolve(self, around: Candidate | None) -> Candidate:
        space, random = self._space, self._random
        size, generations = (40, 120) if self._goal.function is None else (10, 7)
        population = random.random((size, (space.buyers + 1) * space.goods + 2 * space.buyers))
        if around is None:  # most worst cases need only a narrow range of bids
            space = replace(
                space, high=min(space.high, space.low * Fraction(10 ** int(random.choice([1, 1, 2, 30]))))
            )
        else:
            centre = encoded(around, space)
            near = centre + random.normal(size=population.shape) * 10 ** random.uniform(-3, -1)
            population = np.clip(
                np.where(random.random(population.shape) < 2 / len(centre), population, near), 0, 1
            )
            population[0] = centre

        def loss(columns: np.ndarray) -> np.ndarray:
            self.evaluations += columns.shape[1]
            return -self._goal.score_genes(columns.T, space)

        result = differential_evolution(
            loss,
            [(0, 1)] * population.shape[1],
            init=population,
            maxiter=generations,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=random,
        )
        return self._scored(self._goal.decode(result.x, space))

    def _polish(self, candidate: Candidate) -> Candidate:
        for _ in range(3 if self._goal.function is None and candidate.score > 0 else 0):
            found = repaired(polished(candidate, self._goal, self._space), self._space)
            plain, exact = self._scored(found), self._scored(repaired(tied(found, 1e-4), self._space))
            before, best = candidate.score, exact if exact.score > plain.score - 1e-8 else plain
            candidate = max(candidate, best, key=lambda c: c.score)
            if candidate.score < before + 1e-3:
                break
        return candidate
