"""Follows a curve H(x, t) = 0 by arc length, through its turning points."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from workbench.clock import Clock
from workbench.market.numbers import Floats

_DENSE = 400
# Maps a point (x, t) to H and, if asked, to the rows, columns and values of its n × (n + 1) Jacobian.
System = Callable[[Floats, bool], tuple[Floats, Any]]


def _bordered(entries: Any, border: Floats) -> tuple[Callable[[Floats], Floats], float]:
    """A solver for the Jacobian with `border` as its last row, and the sign of its determinant."""
    rows, columns, values = entries
    size = len(border)
    if size <= _DENSE:
        matrix = np.bincount(rows * size + columns, values, size * size).reshape(size, size)
        matrix[-1] = border
        with warnings.catch_warnings(action="ignore"):
            lu, pivots = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        flips = np.count_nonzero(pivots != np.arange(size)) + np.count_nonzero(lu.diagonal() < 0)
        return lambda right: linalg.lu_solve((lu, pivots), right, check_finite=False), (-1.0) ** flips
    top = sparse.coo_array((values, (rows, columns)), shape=(size - 1, size))
    try:
        # The border is dense. Scaled down, it is the last pivot and causes no fill.
        factors = splu(sparse.vstack([top, sparse.coo_array(1e-8 * border[None])], format="csc"))
    except RuntimeError:
        return lambda right: np.full(size, np.nan), 0.0
    flips = _parity(factors.perm_r) + _parity(factors.perm_c) + np.count_nonzero(factors.U.diagonal() < 0)
    return lambda right: factors.solve(np.append(right[:-1], 1e-8 * right[-1])), (-1.0) ** flips


def _parity(permutation: Any) -> int:
    size = len(permutation)
    graph = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1)), shape=(size, size))
    return size - sparse.csgraph.connected_components(graph, directed=False)[0]


def follow(system: System, start: Floats, clock: Clock, longest: float = 1.0) -> Iterator[Floats]:
    """Yields points along the curve from `start`, where t rises. Ends if it loses the curve."""
    upward = np.zeros(len(start))
    upward[-1] = 1.0
    solve, orientation = _bordered(system(start, True)[1], upward)
    point, tangent = start, _unit(solve(upward))
    length = longest / 10
    while length > 1e-11 and not clock.expired:
        with np.errstate(all="ignore"):
            guess = point + length * tangent
            error, entries = system(guess, True)
            solve, sign = _bordered(entries, tangent)
            # A change of sign means that the step jumped to another stretch of the curve.
            found, effort = (
                _correct(system, solve, guess, error, length) if sign == orientation else (None, 0)
            )
            turned = _unit(solve(upward))
        if found is None or not turned @ tangent > 0.5:
            length /= 2.5
            continue
        point, tangent = found, turned
        length = min(longest, length * (1.8 if effort <= 3 else 1.2 if effort <= 5 else 0.8))
        yield point


def _correct(
    system: System, solve: Callable[[Floats], Floats], point: Floats, error: Floats, length: float
) -> tuple[Floats | None, int]:
    allowed = length / 2
    for effort in range(1, 11):
        step = solve(np.append(error, 0.0))
        size = float(np.linalg.norm(step))
        if not size <= allowed:
            break
        point = point - step
        if size <= 1e-4 * length + 1e-13:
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
