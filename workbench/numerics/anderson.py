"""Finds x = min(1, limit/load(x)), by iteration in log x with Anderson acceleration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from workbench.clock import Clock
from workbench.numerics.arrays import Floats
from workbench.numerics.kernels import fast_kernel

TOLERANCE = 1e-12  # the relative residual of a fixed point, wherever floats can reach it
AIM = 2e-13
_MEMORY = 6


def iterate(
    load_at: Callable[[Floats], Floats],
    limits: Floats,
    start: Floats,
    damping: float,
    patience: int,
    clock: Clock,
) -> tuple[Floats, float]:
    """The best point found, and its residual. Stops after `patience` passes without halving it."""
    u = np.log(start)
    # The last plain iterate and gap, then the differences of earlier ones.
    last, history, gram = np.zeros((2, len(u))), np.empty((2, _MEMORY, len(u))), np.empty((_MEMORY, _MEMORY))
    best, best_error = start, np.inf
    stored = idle = 0
    mark = last_norm = np.inf
    while idle < patience:
        x = np.exp(u)
        load = load_at(x)
        excess = np.log(np.maximum(np.divide(load, limits, out=load), 1.0, out=load), out=load)
        norm = _gap_norm(u, excess)
        # The largest gap lies between its root mean square and the norm, and is only needed near the best.
        if norm < len(u) * best_error**2 and (error := float(np.abs(u + excess).max())) < best_error:
            best, best_error = x, error
        if best_error <= AIM or clock.expired:
            break
        mark, idle = (norm, 0) if norm < mark / 4 else (mark, idle + 1)
        # After a rise, the history is from the other side of a kink.
        stored = stored + 1 if norm <= 2 * last_norm < np.inf else 0
        _advance(u, excess, damping, norm, last, history, gram, stored, damping == 1 or best_error < 1e-3)
        last_norm = norm
    return best, float(np.expm1(min(best_error, 700.0)))


@fast_kernel
def _gap_norm(u: Floats, excess: Floats) -> float:
    total = 0.0
    for i in range(len(u)):
        total += (u[i] + excess[i]) ** 2
    return total


@fast_kernel
def _advance(
    u: Floats,
    excess: Floats,
    damping: float,
    norm: float,
    last: Floats,
    history: Floats,
    gram: Floats,
    stored: int,
    snap: bool,
) -> None:
    """One Anderson step, in place. With `snap`, an entry within its limit goes to exactly 1."""
    n, used, slot = len(u), min(stored, _MEMORY), (stored - 1) % _MEMORY
    steps, changes = history[0], history[1]
    for i in range(n):
        gap = -excess[i] - u[i]
        plain = u[i] + damping * gap
        steps[slot, i], changes[slot, i] = plain - last[0, i], gap - last[1, i]
        last[0, i], last[1, i], u[i] = plain, gap, 0.0
    system = np.empty((used, used + 1))
    for k in range(used):
        with_newest = with_gap = 0.0
        for i in range(n):
            with_newest += changes[k, i] * changes[slot, i]
            with_gap += changes[k, i] * last[1, i]
        gram[k, slot] = gram[slot, k] = with_newest
        system[k, used] = with_gap
    for k in range(used):
        for other in range(used):
            system[k, other] = gram[k, other]
        system[k, k] += 1e-10 * gram[k, k] + 1e-12 * norm
    for k in range(used):  # positive definite, so it needs no pivoting
        for other in range(used):
            factor = system[other, k] / system[k, k] if other != k else 0.0
            for column in range(used + 1):
                system[other, column] -= factor * system[k, column]
    for k in range(used):
        weight = system[k, used] / system[k, k]
        for i in range(n):
            u[i] += weight * steps[k, i]
    for i in range(n):
        mixed = min(last[0, i] - min(max(u[i], -1.0), 1.0), 0.0)
        u[i] = 0.0 if snap and excess[i] == 0 else mixed
