"""Follows a curve H(x, t) = 0 by arc length, through its turning points."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from workbench.clock import Clock
from workbench.numerics.arrays import Floats, Indices
from workbench.quiet import no_warnings

_DENSE, _DENSE_IF_FILLED = 400, 3000
# Maps a point (x, t) to H and, if asked, to the rows, columns and values of its n × (n + 1) Jacobian.
# Rows and columns after number n define helper unknowns, for a Jacobian that is sparse only with them.
System = Callable[[Floats, bool], tuple[Floats, Any]]


def _bordered(entries: Any, border: Floats) -> tuple[Callable[[Floats], Floats], float]:
    """A solver for the Jacobian with `border` as its row n, and the sign of its determinant."""
    rows, columns, values = entries
    own = len(border)
    size = max(own, int(rows.max()) + 1)
    if size <= _DENSE or (own == size <= _DENSE_IF_FILLED and len(values) > 8 * size):
        matrix = np.bincount(rows.astype(np.int64) * size + columns, values, size * size).reshape(size, size)
        matrix[own - 1, :own] = border
        with no_warnings():
            lu, pivots = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        flips = np.count_nonzero(pivots != np.arange(size)) + np.count_nonzero(lu.diagonal() < 0)
        return lambda right: linalg.lu_solve(
            (lu, pivots), np.pad(right, (0, size - own)), check_finite=False
        )[:own], (-1.0) ** flips
    # The border is dense. Scaled down, it is the last pivot and causes no fill.
    shrink = 1e-8 / np.abs(border).max()
    places = np.append(rows, np.full(own, own - 1)), np.append(columns, np.arange(own))
    try:
        matrix = sparse.csc_array((np.append(values, shrink * border), places), (size, size))
        factors = (
            splu(matrix, diag_pivot_thresh=1e-3)
            if own == size
            else splu(matrix, "NATURAL", diag_pivot_thresh=1e-9)
        )
    except RuntimeError:
        return lambda right: np.full(own, np.nan), 0.0
    flips = _parity(factors.perm_r) + _parity(factors.perm_c) + np.count_nonzero(factors.U.diagonal() < 0)
    return lambda right: factors.solve(
        np.concatenate([right[:-1], shrink * right[-1:], np.zeros(size - own)])
    )[:own], (-1.0) ** flips


def _parity(permutation: Indices) -> int:
    size = len(permutation)
    graph = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1)), shape=(size, size))
    return size - sparse.csgraph.connected_components(graph, directed=False)[0]


def follow(system: System, start: Floats, clock: Clock, scale: Callable[[Floats], float]) -> Iterator[Floats]:
    """Yields points along the curve from `start`, where t rises. Ends if it loses the curve.

    `scale` is the distance in x, near a point, that counts as much as a distance of 1 in t.
    """
    upward = np.zeros(len(start))
    upward[-1] = 1.0
    solve, orientation = _bordered(system(start, True)[1], upward)
    point, direction, length = start, solve(upward), 0.1
    behind: deque[tuple[Floats, Floats, float]] = deque(maxlen=20)
    failures = retreats = 0
    while length > 1e-9 and retreats < 100 and not clock.expired:
        with np.errstate(all="ignore"):
            if not 1e-300 < (unit := scale(point)) < 1e300:  # a correction threw the point far off
                return
            weights = np.append(np.full(len(start) - 1, 1 / unit), 1.0)
            tangent = _unit(weights * direction)
            length = min(length, 1 / abs(tangent[-1]))
            guess = point + length * tangent / weights
            error, entries = system(guess, True)
            solve, sign = _bordered(entries, tangent * weights)
            # A change of sign means that the step jumped to another stretch of the curve.
            found, effort = (
                _correct(system, solve, guess, error, weights, length) if sign == orientation else (None, 0)
            )
            turned = solve(upward)
            if found is None or not _unit(weights * turned) @ tangent > 0.5:
                length, failures = length / 2.5, failures + 1
                if failures % 3 == 0:
                    # The sign and the tangent were those of the guess. The point may be off the curve.
                    error, entries = system(point, True)
                    solve, sign = _bordered(entries, tangent * weights)
                    if sign == orientation and failures < 9:
                        point, direction = point - solve(np.append(error, 0.0)), solve(upward)
                    elif behind:
                        (point, direction, length), failures = behind.pop(), 0
                        retreats += 1
                continue
        behind.append((point, direction, length / 4))
        point, direction, failures = found, turned, 0
        length *= 1.8 if effort <= 3 else 1.2 if effort <= 5 else 0.8
        yield point


def _correct(
    system: System,
    solve: Callable[[Floats], Floats],
    point: Floats,
    error: Floats,
    weights: Floats,
    length: float,
) -> tuple[Floats | None, int]:
    allowed = length / 2
    for effort in range(1, 11):
        step = solve(np.append(error, 0.0))
        size = float(np.linalg.norm(weights * step))
        if not size <= allowed:
            break
        point = point - step
        if size <= 1e-4 * min(length, 1.0) + 1e-14 * weights[0]:
            return point, effort
        allowed = 0.6 * size
        error = system(point, False)[0]
    return None, 0


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def soft_minimum(a: Floats, b: Floats, smoothing: float) -> tuple[Floats, Floats, Floats]:
    """A smooth min(a, b), with its derivatives by b and by the smoothing."""
    spread = np.abs(a - b)
    root = np.hypot(spread, 2 * smoothing)
    return (
        np.minimum(a, b) - 2 * smoothing**2 / (root + spread),
        (1 + (a - b) / root) / 2,
        -2 * smoothing / root,
    )
