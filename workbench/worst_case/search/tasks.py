"""One unit of a search's work. Its result depends on the task alone, so any worker can do it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.optimize import differential_evolution

from workbench.numerics.threads import one_thread
from workbench.worst_case.search.genes import encoded
from workbench.worst_case.search.goals import Goal
from workbench.worst_case.search.moves import grown, mutated, repaired, tied
from workbench.worst_case.search.polishing import polished
from workbench.worst_case.search.space import Candidate, Space

_TRIES, _CHILDREN, _POLISHES = 3, 2, 3
_TO_POLISH = 2 * _POLISHES  # evaluations
_LEAST_POPULATION = 5  # SciPy's


@dataclass(frozen=True)
class Task:
    """`elites` are the best markets of this size so far, and `smaller` those of the size before.

    The task evaluates at least one market, and at most `allowance`.
    """

    goal: Goal
    space: Space
    seed: tuple[int, ...]
    elites: tuple[Candidate, ...]
    smaller: tuple[Candidate, ...]
    allowance: int


@dataclass(frozen=True)
class TaskResult:
    """`polishes` has an entry for each call of the solver: why it failed, or None."""

    best: Candidate
    evaluations: int
    polishes: list[str | None]


def run_task(task: Task) -> TaskResult:
    with one_thread():
        worker = _Worker(task)
        return TaskResult(worker.run(), worker.evaluations, worker.polishes)


def most_evaluations(task: Task) -> int:
    """What the task may use, known before it runs."""
    return min(task.allowance, _Worker(task).need)


class _Worker:
    def __init__(self, task: Task) -> None:
        self._task, self._goal, self._space = task, task.goal, task.space
        self._random = np.random.default_rng(task.seed)
        self.evaluations = 0
        self.polishes: list[str | None] = []
        draw, own = self._random.random(), task.goal.function is not None
        self._afresh = not (task.elites or task.smaller) or draw < 0.15
        self._evolves = self._afresh or draw < 0.35 or own
        self._size, self._generations = (10, 7) if own else (40, 120)
        self._after_evolving = 1 if own else 1 + _TO_POLISH

    @property
    def need(self) -> int:
        if self._evolves:
            evolving = self._size * (self._generations + 1) + self._after_evolving
            return evolving if self._afresh else _CHILDREN + evolving
        return _TRIES * (_CHILDREN + _TO_POLISH)

    @property
    def _left(self) -> int:
        return self._task.allowance - self.evaluations

    def run(self) -> Candidate:
        if self._evolves:
            return self._polish(self._evolve(None if self._afresh else self._child()))
        return max((self._polish(self._child()) for _ in range(_TRIES)), key=lambda found: found.score)

    def _scored(self, candidate: Candidate) -> Candidate:
        if not self._left:
            return replace(candidate, score=-np.inf)
        self.evaluations += 1
        return self._goal.scored(candidate, self._space)

    def _child(self) -> Candidate:
        task, random = self._task, self._random
        growing = task.smaller and (not task.elites or random.random() < 0.3)
        parents = task.smaller if growing else task.elites
        parent = parents[min(random.geometric(0.5), len(parents)) - 1]
        children = (
            self._scored((grown if growing else mutated)(parent, self._space, random))
            for _ in range(_CHILDREN)
        )
        # A change that leaves the score as it was has most likely changed nothing that matters.
        return max(children, key=lambda child: (abs(child.score - parent.score) > 1e-9, child.score))

    def _evolve(self, around: Candidate | None) -> Candidate:
        space, random = self._space, self._random
        room, genes = self._left - self._after_evolving, (space.buyers + 1) * space.goods + 2 * space.buyers
        if room < _LEAST_POPULATION:
            return around or self._scored(self._goal.decode(random.random(genes), space))
        size = min(self._size, room)
        generations = min(self._generations, room // size - 1)
        population = random.random((size, genes))
        if around is None:  # most worst cases need only a narrow range of bids
            span = Fraction(10 ** int(random.choice([1, 1, 2, 30])))
            space = replace(space, high=min(space.high, max(space.low, space.reserve) * span))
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
        for _ in range(_POLISHES if self._goal.function is None and candidate.score > 0 else 0):
            if not self._left:
                break
            moved, failure = polished(candidate, self._goal, self._space)
            self.polishes.append(failure)
            found = repaired(moved, self._space)
            plain, exact = self._scored(found), self._scored(repaired(tied(found, 1e-4), self._space))
            before, best = candidate.score, exact if exact.score > plain.score - 1e-8 else plain
            candidate = max(candidate, best, key=lambda c: c.score)
            if candidate.score < before + 1e-3:
                break
        return candidate
