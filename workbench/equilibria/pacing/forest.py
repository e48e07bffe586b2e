"""Pivots a rough first-price pacing solution to the exact one, in floats or in fractions.

This is an active-set method on Shmyrev's program, whose variables are the payments. Those that are
positive form a forest on buyers and goods, which fixes every multiplier and price. One more node, the
bank, takes unspent money: a buyer joined to it has multiplier 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from workbench.clock import Clock
from workbench.market.book import Book

_NONE = -1  # no parent; also the edge to the bank, which is no bid


class Forest:
    def __init__(self, book: Book, amounts: Any, budgets: Any) -> None:
        """`amounts` and the finite `budgets` are arrays of floats, or of fractions."""
        self._book, self._amounts = book, amounts
        self._exact = amounts.dtype == object
        self._tolerance: Any = 0 if self._exact else 1e-13
        self._bids, self._budgets = amounts.tolist(), budgets.tolist()
        self._n = book.n_buyers
        self._bank = book.n_buyers + book.n_goods
        nodes = range(self._bank + 1)
        self._parent, self._edge = [_NONE for _ in nodes], [_NONE for _ in nodes]
        self._flow: list[Any] = [0 for _ in nodes]  # money on the edge to the parent
        self._level: list[Any] = [0 for _ in nodes]  # a buyer's multiplier or a good's price
        self._children: list[set[int]] = [set() for _ in nodes]

    def solve(self, payments: Any, unspent: Any, clock: Clock) -> tuple[Any, Any] | None:
        """Multipliers and each bid's payment, from any that add up to the budgets. None if floats cycle."""
        buyers, goods = self._book.bidders.tolist(), (self._book.goods + self._n).tolist()
        start = [(unspent[i], i, self._bank, _NONE) for i in np.flatnonzero(unspent).tolist()]
        start += [(payments[k], buyers[k], goods[k], k) for k in np.flatnonzero(payments).tolist()]
        for flow, buyer, other, edge in sorted(start, reverse=True):
            self._enter(buyer, other, edge, flow, grow=False)
        changed = list(range(self._bank))
        for _ in range(20 * self._bank + 100):
            clock.check("pivoting to the pacing equilibrium")
            self._settle({self._top(node) for node in changed})
            entering = []
            busy: set[int] = set()
            for buyer, edge in self._violations():
                other = self._bank if edge == _NONE else goods[edge]
                trees = {self._top(buyer), self._top(other)} - {self._bank}
                if not trees & busy:  # a tree takes one pivot at a time
                    busy |= trees
                    entering.append((buyer, other, edge))
            if not entering:
                return np.array(self._level[: self._n], dtype=self._amounts.dtype), self._payments()
            changed = [node for pivot in entering for node in self._enter(*pivot, 0, grow=True)]
        return None

    def _payments(self) -> Any:
        payments = np.zeros(len(self._bids), dtype=self._amounts.dtype)
        for edge, flow in zip(self._edge, self._flow, strict=True):
            if edge != _NONE:
                payments[edge] = flow
        return payments

    def _violations(self) -> list[tuple[int, int]]:
        """Buyers and edges that would pay more than the going rate, worst first."""
        level = np.array(self._level, dtype=self._amounts.dtype)
        offers = np.concatenate([level[self._book.bidders] * self._amounts, level[: self._n]])
        rates = np.concatenate([level[self._n + self._book.goods], np.ones(self._n, dtype=level.dtype)])
        over = np.flatnonzero(offers > rates * (1 + self._tolerance))
        over = over[np.argsort(rates[over] / offers[over], kind="stable")].tolist()
        count = len(self._bids)
        return [(int(self._book.bidders[k]), k) if k < count else (k - count, _NONE) for k in over]

    def _path(self, node: int) -> list[int]:
        path = [node]
        while (node := self._parent[node]) != _NONE:
            path.append(node)
        return path

    def _top(self, node: int) -> int:
        while self._parent[node] not in (_NONE, self._bank):
            node = self._parent[node]
        return node

    def _cut(self, node: int) -> None:
        self._children[self._parent[node]].discard(node)
        self._parent[node] = self._edge[node] = _NONE

    def _link(self, node: int, parent: int, edge: int, flow: Any) -> None:
        """Hangs the tree of `node` from `parent`, turning the path to its old top around."""
        while node != _NONE:
            above = self._parent[node], self._edge[node], self._flow[node]
            if above[0] != _NONE:
                self._children[above[0]].discard(node)
            self._parent[node], self._edge[node], self._flow[node] = parent, edge, flow
            self._children[parent].add(node)
            parent, (node, edge, flow) = node, above

    def _enter(self, buyer: int, other: int, edge: int, flow: Any, grow: bool) -> list[int]:
        """Adds an edge. If it closes a cycle, moves money around that until an edge is empty."""
        near, far = self._path(buyer), self._path(other)
        changed = [buyer]
        if near[-1] == far[-1]:
            while near and far and near[-1] == far[-1]:
                near.pop()
                far.pop()
            giving, taking = near[0::2] + far[0::2], near[1::2] + far[1::2]
            if not grow:
                giving, taking = taking, giving
            leaving = min(giving, key=self._flow.__getitem__)
            moved = self._flow[leaving] if grow else min(flow, self._flow[leaving])
            for node in giving:
                self._flow[node] -= moved
            for node in taking:
                self._flow[node] += moved
            flow = flow + moved if grow else flow - moved
            if not grow and flow == 0:
                return changed
            changed += [node for node in (leaving, self._parent[leaving]) if node != self._bank]
            self._cut(leaving)
            turn_buyer = leaving in near
        else:
            turn_buyer = far[-1] == self._bank or (near[-1] != self._bank and len(near) <= len(far))
        self._link(*((buyer, other) if turn_buyer else (other, buyer)), edge, flow)
        return changed

    def _settle(self, tops: set[int]) -> None:
        """Moves each tree's payments toward those that its own prices ask for, cutting edges that empty."""
        pending, flow = sorted(tops), self._flow
        while pending:
            top = pending.pop()
            targets = self._targets(top)
            step, leaving = 1, _NONE
            for node, target in targets.items():
                size = self._budgets[node] if node < self._n else self._level[node]
                if target < -self._tolerance * size and flow[node] <= step * (flow[node] - target):
                    step, leaving = flow[node] / (flow[node] - target), node
            for node, target in targets.items():
                flow[node] = max(0, target if step == 1 else flow[node] + step * (target - flow[node]))
            if leaving != _NONE:
                self._cut(leaving)
                pending += {top, leaving}

    def _targets(self, top: int) -> dict[int, Any]:
        """Sets a tree's levels, and returns the payment on each edge that clears it."""
        n, level, parent = self._n, self._level, self._parent
        order, level[top] = [top], 1
        for node in order:
            for child in self._children[node]:
                bid = self._bids[self._edge[child]]
                level[child] = level[node] * bid if node < n else level[node] / bid
                order.append(child)
        if parent[top] == _NONE:
            money = sum(self._budgets[node] for node in order if node < n)
            scale = money and money / sum(level[node] for node in order if node >= n)
            for node in order:
                level[node] *= scale
        targets = {node: self._budgets[node] if node < n else level[node] for node in order}
        for node in reversed(order[1:]):
            targets[parent[node]] -= targets[node]
        if parent[top] == _NONE:
            del targets[top]
        return targets
