"""A preconditioner for `laplacians`: the matrix with just the strongest couplings that form no cycle.

Such a matrix has the pattern of a forest, so Gaussian elimination from the leaves adds no new entries.

1. In each group, link the node with the largest share to each of the others.
2. Keep the strongest links that close no cycle. That is Kruskal's method.
3. Eliminate one leaf after another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from workbench.numerics.arrays import Floats, Indices, Mask
from workbench.numerics.kernels import deferred_kernel, generic, uint32

_LEAST_PIVOT = 1e-14  # of what it was before an elimination, so that rounding cannot make it negative
_MANTISSA_BITS = 52


class Links(NamedTuple):
    """Each array is by link. The matrix has minus its strength where the rows of its two nodes cross."""

    tails: Indices
    heads: Indices
    strengths: Floats


class Factors(NamedTuple):
    """Elimination k adds `ratios[k]` times the row of `leaves[k]` to the row of `parents[k]`."""

    leaves: Indices
    parents: Indices
    ratios: Floats
    inverse_pivots: Floats  # by node, and zero for one that is held still


def factored(starts: Indices, nodes: Indices, shares: Floats, pivots: Floats, is_held: Mask) -> Factors:
    """Takes the three steps. The first arrays are those of `Groups`, and `pivots` is the diagonal."""
    links = Links(*_links(starts, nodes, shares, is_held))
    # The exponents of the strengths are order enough, and such short integers are sorted in linear time.
    exponents = (links.strengths.view(np.int64) >> _MANTISSA_BITS).astype(np.int16)
    degrees, link_sums = _kruskal(links, np.argsort(-exponents, kind="stable"), len(pivots))
    leaves, parents, ratios = _eliminate(links, degrees, link_sums, pivots)
    return Factors(leaves, parents, ratios, np.where(is_held, 0.0, 1 / pivots))


@deferred_kernel
def _links(starts: Indices, nodes: Indices, shares: Floats, is_held: Mask) -> tuple[Indices, Indices, Floats]:
    """Takes step 1, and gives the arrays of `Links`."""
    room = starts[-1]
    tails, heads, strengths = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    count = 0
    for group in range(len(starts) - 1):
        entries = range(starts[group], starts[group + 1])
        hub = starts[group]
        for entry in entries:
            hub = entry if shares[entry] > shares[hub] else hub
        for entry in entries:
            if entry != hub and not is_held[nodes[hub]] and not is_held[nodes[entry]]:
                tails[count], heads[count] = nodes[hub], nodes[entry]
                strengths[count] = shares[hub] * shares[entry]
                count += 1
    return tails[:count], heads[:count], strengths[:count]


@deferred_kernel
def _kruskal(links: Links, strongest_first: Indices, n_nodes: int) -> tuple[Indices, Indices]:
    """Takes step 2. For each node, it gives how many links it keeps, and the sum of their numbers.

    That sum is all that step 3 needs: once a node is a leaf, it is the number of its one link.
    """
    tops = np.arange(n_nodes).astype(np.uint32)
    degrees, link_sums = np.zeros(n_nodes, np.int32), np.zeros(n_nodes, np.int64)
    for link in strongest_first:
        tail, head = links.tails[link], links.heads[link]
        first, second = _top(tops, tail), _top(tops, head)
        if first != second:
            tops[max(first, second)] = min(first, second)
            for node in (tail, head):
                degrees[node] += 1
                link_sums[node] += link
    return degrees, link_sums


@generic
def _top(tops: Indices, node: int) -> int:
    """Finds the node that stands for a node's tree, and halves the way there."""
    while tops[node] != node:
        tops[node] = tops[tops[node]]
        node = tops[node]
    return node


@deferred_kernel
def _eliminate(
    links: Links, degrees: Indices, link_sums: Indices, pivots: Floats
) -> tuple[Indices, Indices, Floats]:
    """Takes step 3, and gives the first arrays of `Factors`. It updates the arrays that are by node."""
    n = len(pivots)
    leaves, parents, ratios = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n)
    count = 0
    for start in range(n):
        leaf = uint32(start)
        while degrees[leaf] == 1:  # its parent may become a leaf in turn
            link = link_sums[leaf]
            parent = links.heads[link] if links.tails[link] == leaf else links.tails[link]
            ratio = links.strengths[link] / pivots[leaf]
            leaves[count], parents[count], ratios[count] = leaf, parent, ratio
            count += 1
            pivots[parent] = max(
                pivots[parent] - ratio * links.strengths[link], _LEAST_PIVOT * pivots[parent]
            )
            degrees[leaf] = 0
            degrees[parent] -= 1
            link_sums[parent] -= link
            leaf = parent
    return leaves[:count], parents[:count], ratios[:count]


@generic
def apply_inverse(factors: Factors, vector: Floats, image: Floats) -> float:
    """Writes the inverse matrix times the vector into `image`, and returns the inner product of those two."""
    leaves, parents, ratios, inverse_pivots = factors
    for i in range(len(vector)):
        image[i] = vector[i]
    for k in range(len(leaves)):
        image[parents[k]] += ratios[k] * image[leaves[k]]
    product = 0.0
    for i in range(len(vector)):
        product += image[i] * image[i] * inverse_pivots[i]
        image[i] *= inverse_pivots[i]
    for k in range(len(leaves) - 1, -1, -1):
        image[leaves[k]] += ratios[k] * image[parents[k]]
    return product
