"""Best-response iteration in log θ, with Anderson acceleration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from workbench.clock import Clock
from workbench.market.numbers import Floats

TOLERANCE = 1e-12  # the relative residual of an equilibrium, wherever floats can reach it
AIM = 2e-13
_MEMORY = 6


def iterate(
    cost: Callable[[Floats], Floats],
    budgets: Floats,
    start: Floats,
    damping: float,
    patience: int,
    clock: Clock,
) -> tuple[Floats, float]:
    """The best parameters found and their residual. Stops after `patience` passes without halving it."""
    u = np.log(start)
    steps, changes = np.empty((2, _MEMORY, len(u)))
    gram = np.empty((_MEMORY, _MEMORY))
    best, best_error = start, np.inf
    stored = idle = 0
    mark = last_norm = np.inf
    last_plain = last_gap = u
    while idle < patience:
        theta = np.exp(u)
        target = -np.log(np.maximum(cost(theta) / budgets, 1.0))
        gap = target - u
        error, norm = float(np.abs(gap).max()), float(gap @ gap)
        if error < best_error:
            best, best_error = theta, error
        if error <= AIM or clock.expired:
            break
        mark, idle = (norm, 0) if norm < mark / 4 else (mark, idle + 1)

        plain = u + damping * gap
        u = plain
        if norm > 2 * last_norm:  # the history is from the other side of a kink
            stored = 0
        elif last_norm < np.inf:
            slot, stored = stored % _MEMORY, stored + 1
            used = min(stored, _MEMORY)
            steps[slot], changes[slot] = plain - last_plain, gap - last_gap
            gram[slot, :used] = gram[:used, slot] = changes[:used] @ changes[slot]
            system = gram[:used, :used] + np.diag(1e-10 * gram.diagonal()[:used] + 1e-12 * norm)
            weights = np.linalg.solve(system, changes[:used] @ gap)
            u = np.minimum(plain - np.clip(weights @ steps[:used], -1.0, 1.0), 0.0)
        if damping == 1 or error < 1e-3:  # an unthrottled buyer ends at exactly 1
            u = np.where(target == 0, 0.0, u)
        last_plain, last_gap, last_norm = plain, gap, norm
    return best, float(np.expm1(min(best_error, 700.0)))
