"""Pivots a rough first-price pacing solution to the exact one, in floats or in fractions.

This is an active-set method on the Eisenberg-Gale program, whose variables are the shares. The edges whose
shares are free to move form a forest on buyers and lots, which fixes every multiplier and price. Any other
edge is empty, or full: it holds a whole unit. One more node, the bank, takes unspent money and pays for the
seller. So a buyer joined to it has multiplier 1, and a lot joined to it goes for its reserve.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from workbench.clock import Clock
from workbench.market.book import Book

_NONE = -1


class Forest:
    """Edge k is bid k, from its buyer to its lot. Then each buyer has an edge to the bank, in money."""

    def __init__(self, book: Book, amounts: Any, budgets: Any, seller: int | None) -> None:
        """`amounts` and the finite `budgets` are arrays of floats, or of fractions."""
        n = self._n = book.n_buyers
        bank = self._bank = n + book.n_goods
        self._kind, self._seller = amounts.dtype, seller
        self._tolerance: Any = 0 if amounts.dtype == object else 1e-13
        self._tails = np.append(np.where(book.bidders == seller, bank, book.bidders), np.arange(n))
        self._heads = np.append(book.goods + n, np.full(n, bank))
        self._amounts = np.append(amounts, np.ones(n, amounts.dtype))
        self._tail, self._head, self._bids = (
            self._tails.tolist(),
            self._heads.tolist(),
            self._amounts.tolist(),
        )
        self._budgets = budgets.tolist()
        self._supply = [0] * n + book.units.tolist() + [0]  # the units that no full edge holds
        self._has_caps = [units > 1 for units in self._supply]  # with one unit, the lot's own limit is enough
        self._full = np.zeros(len(self._tail), bool)
        nodes = range(bank + 1)
        self._held: list[Any] = [0 for _ in nodes]  # the sum of a buyer's full bids
        self._parent, self._edge = [_NONE for _ in nodes], [_NONE for _ in nodes]
        self._children: list[set[int]] = [set() for _ in nodes]
        self._level: list[Any] = []  # a buyer's multiplier or a lot's price
        self._flow: list[Any] = []

    def solve(self, shares: Any, unspent: Any, prices: Any, clock: Clock) -> tuple[Any, Any] | None:
        """Multipliers and shares, from a start that leaves each buyer something. None if floats fail."""
        flows = np.append(shares, unspent)
        self._flow, self._level = flows.tolist(), [1] * self._n + prices.tolist() + [1]
        for edge in sorted(np.flatnonzero(flows).tolist(), key=lambda k: -self._flow[k] * self._price(k)):
            lot = self._head[edge]
            if self._flow[edge] == 1 and self._supply[lot] > 1:  # its last unit keeps the lot in a tree
                self._fill(edge, 1)
            else:
                self._enter(edge, -1)
        changed = [node for node in range(self._bank) if node != self._seller]
        for _ in range(20 * (self._bank + sum(self._supply) + int(self._full.sum())) + 100):
            clock.check("pivoting to the pacing equilibrium")
            if not self._settle({self._top(node) for node in changed} - {self._bank}):
                return None
            entering = []
            busy: set[int] = set()
            for edge in self._violations():
                trees = {self._top(self._tail[edge]), self._top(self._head[edge])} - {self._bank}
                if not trees & busy:  # a tree takes one pivot at a time
                    busy |= trees
                    entering.append(edge)
            if not entering:
                return self._solution()
            changed = [node for edge in entering for node in self._enter(edge, -1 if self._full[edge] else 1)]
        return None

    def _solution(self) -> tuple[Any, Any]:
        shares, count = np.array(self._flow, self._kind), len(self._flow) - self._n
        shares[(np.array(self._supply)[self._heads] == 0) & ~self._full] = 0  # floats leave a trace there
        return np.array(self._level[: self._n], self._kind), shares[:count]

    def _price(self, edge: int) -> Any:
        return self._level[self._head[edge]]

    def _violations(self) -> list[int]:
        """The edges that offer more than the going rate, and the full ones that offer less, worst first."""
        level = np.array(self._level, self._kind)
        offers, rates = level[self._tails] * self._amounts, level[self._heads]
        offers, rates = np.where(self._full, rates, offers), np.where(self._full, offers, rates)
        over = np.flatnonzero(offers > rates * (1 + self._tolerance))
        return over[np.argsort(rates[over] / offers[over], kind="stable")].tolist()

    def _path(self, node: int) -> list[int]:
        path = [node]
        while (node := self._parent[node]) != _NONE:
            path.append(node)
        return path

    def _top(self, node: int) -> int:
        while self._parent[node] not in (_NONE, self._bank):
            node = self._parent[node]
        return node

    def _fill(self, edge: int, change: int) -> None:
        """Makes an edge full (1), or no longer so (-1)."""
        self._full[edge] = change > 0
        self._supply[self._head[edge]] -= change
        self._held[self._tail[edge]] += change * self._bids[edge]

    def _fix(self, edge: int, is_full: bool) -> None:
        self._flow[edge] = int(is_full)
        if is_full:
            self._fill(edge, 1)

    def _cut(self, node: int, is_full: bool) -> None:
        self._fix(self._edge[node], is_full)
        self._children[self._parent[node]].discard(node)
        self._parent[node] = self._edge[node] = _NONE

    def _link(self, node: int, parent: int, edge: int) -> None:
        """Hangs the tree of `node` from `parent`, turning the path to its old top around."""
        while node != _NONE:
            above = self._parent[node], self._edge[node]
            if above[0] != _NONE:
                self._children[above[0]].discard(node)
            self._parent[node], self._edge[node] = parent, edge
            self._children[parent].add(node)
            parent, (node, edge) = node, above

    def _room(self, edge: int, sign: int) -> Any:
        """The money that an edge can lose, or gain."""
        if sign < 0:
            return self._flow[edge] * self._price(edge)
        return (1 - self._flow[edge]) * self._price(edge) if self._has_caps[self._head[edge]] else math.inf

    def _enter(self, edge: int, sign: int) -> list[int]:
        """Adds an edge, and returns the nodes whose trees changed.

        If it closes a cycle, money moves around that, onto the edge or off it, until one is empty or full.
        """
        tail, head = self._tail[edge], self._head[edge]
        if self._full[edge]:
            self._fill(edge, -1)
        near, far = self._path(tail), self._path(head)
        changed = [tail, head]
        if near[-1] == far[-1]:
            while near and far and near[-1] == far[-1]:
                near.pop()
                far.pop()
            # Money runs up from a buyer to her parent, and down to a lot from its parent.
            cycle = [(edge, sign, _NONE)]
            for path, up in ((near, -sign), (far, sign)):
                cycle += [(self._edge[node], up if node < self._n else -up, node) for node in path]
            blocking, way, leaving = min(cycle, key=lambda step: self._room(step[0], step[1]))
            moved = self._room(blocking, way)
            for other, direction, _ in cycle:
                self._flow[other] = self._clipped(
                    other, self._flow[other] + direction * moved / self._price(other)
                )
            if leaving == _NONE:
                self._fix(edge, way > 0)
                return changed
            changed += [leaving, self._parent[leaving]]
            self._cut(leaving, way > 0)
            turn_tail = leaving in near
        else:
            turn_tail = far[-1] == self._bank or (near[-1] != self._bank and len(near) <= len(far))
        node, parent = (tail, head) if turn_tail else (head, tail)
        self._link(node, parent, edge)
        return changed

    def _clipped(self, edge: int, flow: Any) -> Any:
        return 0 if flow < 0 else 1 if flow > 1 and self._has_caps[self._head[edge]] else flow

    def _settle(self, tops: set[int]) -> bool:
        """Moves each tree's shares toward what its prices ask for, and cuts edges that hit a bound."""
        pending, flow = sorted(tops), self._flow
        while pending:
            top = pending.pop()
            if (targets := self._targets(top)) is None:
                return False
            step, leaving, is_full = 1, _NONE, False
            for node, (edge, target) in targets.items():
                if (bound := self._clipped(edge, target)) != target:
                    size = self._budgets[node] if node < self._n else self._level[node]
                    is_past = abs(target - bound) * self._price(edge) > self._tolerance * size
                    if is_past and (reached := (bound - flow[edge]) / (target - flow[edge])) <= step:
                        step, leaving, is_full = reached, node, bound == 1
            for edge, target in targets.values():
                flow[edge] = self._clipped(
                    edge, target if step == 1 else flow[edge] + step * (target - flow[edge])
                )
            if leaving != _NONE:
                self._cut(leaving, is_full)
                pending += {top, leaving}
        return True

    def _targets(self, top: int) -> dict[int, tuple[int, Any]] | None:
        """Sets a tree's levels. For each node, the edge to its parent and the flow there that clears it."""
        n, level, parent, edges = self._n, self._level, self._parent, self._edge
        order, level[top] = [top], 1 if parent[top] == _NONE else self._bids[edges[top]]
        for node in order:
            for child in self._children[node]:
                bid = self._bids[edges[child]]
                level[child] = level[node] * bid if node < n else level[node] / bid
                order.append(child)
        if parent[top] == _NONE:
            money = sum(self._budgets[node] for node in order if node < n)
            worth = sum(
                level[node] * (self._held[node] if node < n else self._supply[node]) for node in order
            )
            if not (money > 0 and worth > 0):
                return None
            for node in order:
                level[node] *= money / worth
        due = {
            node: self._budgets[node] - level[node] * self._held[node]
            if node < n
            else level[node] * self._supply[node]
            for node in order
        }
        for node in reversed(order[1:]):
            due[parent[node]] -= due[node]
        return {
            node: (edges[node], due[node] / self._price(edges[node]))
            for node in order
            if edges[node] != _NONE
        }
