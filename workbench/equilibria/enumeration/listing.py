"""`enumerate_equilibria`: the equilibria of a market are the products of those of its parts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from workbench.clock import Clock
from workbench.equilibria.blas import one_thread
from workbench.equilibria.branching import BranchAndBound
from workbench.equilibria.climbing import objective_value
from workbench.equilibria.enumeration.census import Census, Shape
from workbench.equilibria.newton import is_small
from workbench.equilibria.parts import Part, equation_parts
from workbench.equilibria.results import Equilibrium, Result
from workbench.equilibria.solving import throttling_result
from workbench.equilibria.squeeze import Box, squeeze, value_range
from workbench.equilibria.throttling import find_equilibrium
from workbench.errors import UndecidedError
from workbench.market.book import Book
from workbench.market.inputs import Entries
from workbench.market.market import Market, book_of, exact_amounts
from workbench.market.numbers import Floats
from workbench.payments.bounds import rounding_slack
from workbench.payments.outcome import require_market
from workbench.programs.objectives import Objective

MAX_COMPONENTS = 10_000
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Component:
    """A connected set of equilibria, inside `box`, which has one row [low, high] for each buyer.

    `revenue` and `liquid_welfare` are the least and greatest values found on it, and the `_bounds` hold
    rigorously. Unless `proved`, the component and its dimension are only what floats suggest.
    """

    equilibrium: Equilibrium
    dimension: int
    equations: tuple[str, ...]
    box: Floats
    revenue: Span
    liquid_welfare: Span
    revenue_bounds: Span
    liquid_welfare_bounds: Span
    proved: bool

    @property
    def parameters(self) -> Floats:
        """Those of one point, which is `equilibrium`."""
        return self.equilibrium.parameters

    def to_dict(self) -> dict[str, Any]:
        spans = "equations", "revenue", "liquid_welfare", "revenue_bounds", "liquid_welfare_bounds"
        result = {"dimension": self.dimension, "parameters": self.parameters.tolist(), "proved": self.proved}
        return result | {name: list(getattr(self, name)) for name in spans} | {"box": self.box.tolist()}


@dataclass(frozen=True, eq=False)
class EquilibriumSet(Result):
    """If `complete`, it is proved that the components are all the equilibria. Any others lie in the
    `undecided` boxes, and `reason` says why those are left."""

    market: Market
    complete: bool
    components: tuple[Component, ...]
    undecided: tuple[Floats, ...]
    reason: str | None

    def to_dict(self) -> dict[str, Any]:
        """The object that `workbench equilibria --json` prints."""
        return {
            "complete": self.complete,
            "buyers": list(self.market.buyers),
            "components": [component.to_dict() for component in self.components],
            "undecided": [box.tolist() for box in self.undecided],
            "reason": self.reason,
        }


def enumerate_equilibria(market: Market, *, time_limit: float | None = None) -> EquilibriumSet:
    """All second-price throttling equilibria, as isolated points and continua, in order of their parameters.

    It stops after 60 seconds unless a time limit is given, and returns what it has then or on Ctrl-C.
    """
    require_market(market)
    book, clock = book_of(market), Clock(time_limit).for_search()
    box = squeeze(book, True, clock.share(0.3, at_least=1.0))
    parts = equation_parts(book, box.low == 1)
    choices, undecided, reason = [], [], None
    with one_thread():
        for done, part in enumerate(parts):
            shapes, regions, why = _survey(market, part, box, clock.share(0.9 / min(3, len(parts) - done)))
            choices.append(shapes)
            undecided += [_placed(box, [part], [region]) for region in regions]
            reason = reason or (why if regions else None)

        components: list[Component] = []
        listing = clock.with_grace(1.0)
        for shapes in islice(product(*choices), MAX_COMPONENTS):  # type: ignore[assignment]
            if components and listing.expired:
                break
            components.append(_component(market, box, parts, shapes, clock))
    if len(components) < (count := math.prod(map(len, choices))):
        undecided, reason = [box], f"only {len(components):,} of {count:,} components are listed"
    components.sort(key=lambda component: np.round(component.parameters, 9).tolist())
    boxes = sorted(
        (np.column_stack([region.low, region.high]) for region in undecided), key=lambda b: b.tolist()
    )
    return EquilibriumSet(market, not undecided, tuple(components), tuple(boxes), reason)


def _survey(market: Market, part: Part, whole: Box, clock: Clock) -> tuple[list[Shape], list[Box], str]:
    """A part's equilibria, the regions that may hold more, and why those are left."""
    box = Box(whole.low[part.buyers], whole.high[part.buyers])
    if is_small(part.book):
        census = Census(_market_of(market, part), part.buyers.tolist(), box)
        census.run(clock)
        return *census.results(), census.reason or "floats cannot separate its equilibria"
    shapes = []
    with suppress(UndecidedError), clock.keeping_results():
        shapes.append(Shape(find_equilibrium(part.book, True, clock), 0, box, [], proved=False))
    return shapes, [box], "the market is too large to enumerate"


def _market_of(market: Market, part: Part) -> Market:
    book = part.book
    entries = Entries(
        (book.n_buyers, book.n_goods), book.bidders, book.goods, exact_amounts(market, part.positions)
    )
    budgets = [
        market.budgets[i] if math.isfinite(b) else b for i, b in zip(part.buyers, book.budgets, strict=True)
    ]
    return Market(
        entries, budgets, priority=[good.tolist() for good in np.split(book.bidders, book.starts[1:-1])]
    )


def _placed(box: Box, parts: Sequence[Part], inner: Sequence[Box]) -> Box:
    low, high = box.low.copy(), box.high.copy()
    for part, own in zip(parts, inner, strict=True):
        low[part.buyers], high[part.buyers] = own.low, own.high
    return Box(low, high)


def _component(
    market: Market, whole: Box, parts: list[Part], shapes: Sequence[Shape], clock: Clock
) -> Component:
    book, theta = book_of(market), np.ones(market.n_buyers)
    for part, shape in zip(parts, shapes, strict=True):
        theta[part.buyers] = shape.theta
    box = _placed(whole, parts, [shape.box for shape in shapes])
    # A buyer in no part never pays, so she is at 1.
    outside = np.setdiff1d(
        np.arange(book.n_buyers),
        np.concatenate([[], *(p.buyers[np.isfinite(p.book.budgets)] for p in parts)]),
    )
    box.low[outside] = 1.0
    equations = [text for shape in shapes for text in shape.equations] + [
        f"theta{int(i) + 1} = 1" for i in outside
    ]
    dimension = sum(shape.dimension for shape in shapes)
    found, bounds = [], []
    for revenue in (True, False):
        values, limits = [], list(value_range(book, box, revenue, rounding_slack(book)))
        for maximize in (False, True):
            objective, best = Objective(maximize, revenue), theta
            if dimension and not clock.expired:
                with clock.keeping_results():
                    best = _best_on(book, theta, parts, shapes, objective, clock)
                    search = BranchAndBound(
                        book, box, objective, best, explore=not all(s.proved for s in shapes)
                    )
                    search.run(clock.share(0.05, at_most=0.5))
                    best = (
                        search.theta
                        if np.all((box.low <= search.theta) & (search.theta <= box.high))
                        else best
                    )
                    limits[maximize] = objective.sign * search.bound
            values.append(objective_value(book, best, objective))
        found.append((values[0], values[1]))
        bounds.append((min(limits[0], values[0]), max(limits[1], values[1])))
    point, sides = throttling_result(market, "second", theta), np.column_stack([box.low, box.high])
    return Component(
        point,
        dimension,
        tuple(equations),
        sides,
        found[0],
        found[1],
        bounds[0],
        bounds[1],
        all(shape.proved for shape in shapes),
    )


def _best_on(
    book: Book, start: Floats, parts: list[Part], shapes: Sequence[Shape], objective: Objective, clock: Clock
) -> Floats:
    """Moves along one curve at a time, over a grid that narrows around its best point."""

    def score(theta: Floats) -> float:
        return objective.sign * objective_value(book, theta, objective)

    best = start
    for _ in range(10):
        before = score(best)
        for part, curve in (
            (p, curve) for p, shape in zip(parts, shapes, strict=True) for curve in shape.curves
        ):
            low, high = 0.0, 1.0
            for count in (33, *[7] * 12) if not clock.expired else ():
                shares = np.linspace(low, high, count)
                points = np.tile(best, (count, 1))
                points[:, part.buyers] = [curve(share) for share in shares]
                k = int(np.argmax(list(map(score, points))))
                best = max(best, points[k], key=score)
                low, high = shares[max(k - 1, 0)], shares[min(k + 1, count - 1)]
        if score(best) <= before + 1e-12 * abs(before) or sum(bool(shape.curves) for shape in shapes) < 2:
            break
    return best
