"""The compiled sort of a market's bids."""

from __future__ import annotations

import numpy as np

from workbench.numerics.arrays import Floats, Indices
from workbench.numerics.kernels import kernel, uint32, uint64

_SHORT = 64  # bids on a good; up to here, counting those ahead is faster than a merge sort


@kernel
def sort_by_good(goods: Indices, ranks: Indices, bids: Floats, starts: Indices, order: Indices) -> int:
    """Fills in `starts`, which is all zeros, and `order`. Returns a bid that is given twice, or -1.

    `goods`, `ranks`, `bids` and `order` have an entry for each bid, and `starts` one a good and one more.
    A counting sort groups the bids by good, and then each good's are put in order.
    """
    for good in goods:
        starts[uint32(good)] += 1
    depth = total = 0
    for good in range(len(starts)):
        depth = max(depth, starts[good])
        total += starts[good]
        starts[good] = total
    for bid in range(len(goods) - 1, -1, -1):
        starts[uint32(goods[bid])] -= 1
        order[uint64(starts[uint32(goods[bid])])] = bid
    own, keys, amounts = np.empty(depth, np.int64), np.empty(depth, np.int32), np.empty(depth)
    for good in range(len(starts) - 1):
        first, count = uint64(starts[good]), uint64(starts[good + 1] - starts[good])
        is_rising = True
        for k in range(count):
            own[k] = order[first + k]
            keys[k], amounts[k] = ranks[uint64(own[k])], bids[uint64(own[k])]
            is_rising &= k == 0 or keys[k] > keys[k - uint64(1)]
        if count > _SHORT:
            places = np.argsort(keys[:count], kind="mergesort")
            for k in range(1, len(places)):
                if keys[places[k]] == keys[places[k - 1]]:
                    return own[places[k]]
            falling = np.argsort(-amounts[places], kind="mergesort")
            for k in range(count):
                order[first + k] = own[places[falling[k]]]
            continue
        for k in range(count):  # counting those ahead has no branch to mispredict
            ahead = twins = 0
            for other in range(count):
                wins_tie = (amounts[other] == amounts[k]) & (keys[other] < keys[k])
                ahead += 1 if (amounts[other] > amounts[k]) | wins_tie else 0
            for other in range(uint64(0) if is_rising else count):
                twins += 1 if keys[other] == keys[k] else 0
            if twins > 1:
                return own[k]
            order[first + uint64(ahead)] = own[k]
    return -1
