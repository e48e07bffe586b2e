"""Exact solutions of sparse linear equations, near a float solution."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

from workbench.clock import Clock

Equation = tuple[dict[Any, Fraction], Fraction]  # Σ coefficient·variable = constant


def solve_near(
    equations: list[Equation], guess: Callable[..., Fraction], clock: Clock
) -> Callable[[Any], Fraction]:
    """Each variable's value. Free variables take their guess, and contradictory equations are dropped.

    The shortest equation goes first, so a forest is solved from its leaves, with no fill.
    """
    rows = [{name: c for name, c in terms.items() if c} for terms, _ in equations]
    constants = [constant for _, constant in equations]
    uses: dict[Hashable, set[int]] = defaultdict(set)
    for index, row in enumerate(rows):
        for name in row:
            uses[name].add(index)
    queue = sorted((len(row), index) for index, row in enumerate(rows))
    pivots: dict[int, Hashable] = {}
    while queue:
        length, index = heapq.heappop(queue)
        row = rows[index]
        if index in pivots or length != len(row) or not row:
            continue
        clock.check("solving the equations exactly")
        pivots[index] = pivot = min(row, key=lambda name: len(uses[name]))
        for name in row:
            uses[name].discard(index)
        for other in list(uses[pivot]):
            target = rows[other]
            factor = target[pivot] / row[pivot]
            constants[other] -= factor * constants[index]
            for name, coefficient in row.items():
                target[name] = target.get(name, 0) - factor * coefficient
                uses[name].add(other)
                if not target[name]:
                    del target[name]
                    uses[name].discard(other)
            heapq.heappush(queue, (len(target), other))

    values: dict[Hashable, Fraction] = {}

    def value(name: Hashable) -> Fraction:
        return values[name] if name in values else values.setdefault(name, guess(name))

    for index, pivot in reversed(pivots.items()):
        clock.check("solving the equations exactly")
        rest = sum(c * value(name) for name, c in rows[index].items() if name != pivot)
        values[pivot] = (constants[index] - rest) / rows[index][pivot]
    return value
