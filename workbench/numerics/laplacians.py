"""Roughly solves the linear system of a Newton step in a smoothed auction.

The unknowns are *nodes*. A *group* j of nodes has shares x_j, which add up to 1, and a weight. The system is

    (diagonal + Σ_j weight_j·(diag x_j − x_j·x_jᵀ))·step = target.

Each term of that sum is the Laplacian of a small graph. A node whose target is zero is held still.

1. Drop the shares that are too faint to couple anything, and the groups that are left with one node.
2. If few couplings remain, factor the matrix of their heaviest forest (see `heaviest_forest`).
3. Run conjugate gradients. The preconditioner is that matrix, or else the whole matrix's diagonal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.heaviest_forest import Factors, apply_inverse, factored
from workbench.numerics.kernels import deferred_kernel_of, generic, uint32, uint64

_FAINT = 1e-4  # a smaller share couples nothing
_FOREST_ENTRIES = 6  # for each node; with more, a forest is no better than the diagonal
_USUAL_ITERATIONS, _MOST_ITERATIONS = 5, 200
# The share of the squared residual that may be left. A forest gains digits so fast that more of them pay.
_LEFT_WITH_FOREST, _LEFT_WITH_DIAGONAL = 1e-5, 1e-3


class Groups(NamedTuple):
    """Group j has the entries from `starts[j]` up to `starts[j + 1]`."""

    starts: Indices
    nodes: Indices  # by entry
    shares: Floats  # by entry


def solve_laplacian(groups: Groups, weights: Floats, diagonal: Floats, target: Floats) -> Floats:
    """Gives the step. It overwrites the groups, as a copy of them would cost as much as the solution."""
    own_terms, pivots = diagonal.copy(), diagonal.copy()
    n_groups = _keep_couplings(groups, weights, own_terms, pivots)
    starts = groups.starts[: n_groups + 1]
    n_entries = starts[-1]
    coupled = Groups(starts, groups.nodes[:n_entries], groups.shares[:n_entries])
    no_groups = starts[:1]  # their forest has no links, which leaves just the diagonal
    forest_starts = starts if n_entries <= _FOREST_ENTRIES * len(target) else no_groups
    factors = factored(forest_starts, coupled.nodes, coupled.shares, pivots, is_held=target == 0)
    return _conjugate_gradients(coupled, own_terms, factors, target)


@deferred_kernel_of(lambda groups, *_: int(groups.starts[-1]))
def _keep_couplings(groups: Groups, weights: Floats, own_terms: Floats, pivots: Floats) -> int:
    """Takes step 1 in place, and returns the number of groups that are left.

    Each share becomes y = √weight·x, and the matrix is then `own_terms` on the diagonal, less Σ_j y_j·y_jᵀ.
    Its diagonal is `pivots`. Both those arrays are by node, and come in holding the given diagonal.
    """
    starts, nodes, shares = groups
    n_groups = 0
    old_end = end = uint64(0)
    for group in range(len(starts) - 1):
        old_first, old_end = old_end, uint64(starts[group + 1])
        first = end
        total = 0.0
        for entry in range(old_first, old_end):
            if shares[entry] > _FAINT:
                total += shares[entry]
                nodes[end], shares[end] = nodes[entry], shares[entry]
                end += uint64(1)
        if end - first < 2:
            end = first
            continue
        weight = weights[group]
        root = math.sqrt(weight)
        for entry in range(first, end):
            node, share = uint32(nodes[entry]), shares[entry] / total
            own_terms[node] += weight * share
            pivots[node] += weight * share * (1 - share)
            shares[entry] = share * root
        n_groups += 1
        starts[n_groups] = end
    return n_groups


@deferred_kernel_of(lambda coupled, own_terms, *_: _USUAL_ITERATIONS * (len(coupled.nodes) + len(own_terms)))
def _conjugate_gradients(coupled: Groups, own_terms: Floats, factors: Factors, target: Floats) -> Floats:
    """Takes step 3. All the vectors are by node."""
    n = len(target)
    step, direction = np.zeros(n), np.zeros(n)
    residual = target.copy()
    scaled_residual, image = np.empty(n), np.empty(n)
    share_left = _LEFT_WITH_FOREST if len(factors.leaves) else _LEFT_WITH_DIAGONAL
    largest_size = last_size = 0.0
    for iteration in range(_MOST_ITERATIONS):
        size = apply_inverse(factors, residual, scaled_residual)
        largest_size = max(largest_size, size)
        if size <= share_left * largest_size:
            break
        carried_over = size / last_size if iteration else 0.0
        for i in range(n):
            direction[i] = scaled_residual[i] + carried_over * direction[i]
        curvature = _multiply(coupled, own_terms, direction, image)
        if not curvature > 0:
            break
        length = size / curvature
        for i in range(n):
            step[i] += length * direction[i]
            residual[i] -= length * image[i]
        last_size = size
    return step


@generic
def _multiply(coupled: Groups, own_terms: Floats, vector: Floats, image: Floats) -> float:
    """Writes the matrix times the vector into `image`, and returns the inner product of those two."""
    starts, nodes, shares = coupled
    for i in range(len(vector)):
        image[i] = own_terms[i] * vector[i]
    for group in range(len(starts) - 1):
        entries = range(uint64(starts[group]), uint64(starts[group + 1]))
        mean = 0.0
        for entry in entries:
            mean += shares[entry] * vector[uint32(nodes[entry])]
        for entry in entries:
            image[uint32(nodes[entry])] -= shares[entry] * mean
    product = 0.0
    for i in range(len(vector)):
        product += vector[i] * image[i]
    return product
