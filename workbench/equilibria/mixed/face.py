"""The polynomial system of a mixed equilibrium, once its ties and binding budgets are fixed.

The unknowns are the θ below 1, a factor for each group of tied pacers that no fixed bid holds, and all but
one of each good's chances. Spend is affine in each of them, so a difference is a derivative.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from workbench.auctions.mixed import Draw, Lottery, Profile, sales
from workbench.auctions.rule import Rule
from workbench.market.book import Book, Good
from workbench.numerics.arrays import Floats, Mask

FIXED, REST = -1, -2


class Term(NamedTuple):
    """`factor` times an unknown; or just the factor; or what the other chances of a good leave."""

    unknown: int
    factor: Any


@dataclass(frozen=True, eq=False)
class Face:
    """In floats or in fractions, like its `goods`. Each chance of its `draws` is a term."""

    goods: dict[int, Good]
    paces: Mask
    rule: Rule
    parameters: list[Term]
    draws: list[Draw]
    binding: list[int]
    budgets: Sequence[Any]
    start: Floats
    rough: list[float]

    @classmethod
    def of(
        cls,
        book: Book,
        paces: Mask,
        profile: Profile,
        rule: Rule,
        tolerance: float,
        exact: tuple[dict[int, Good], Sequence[Any]] | None = None,
    ) -> Face:
        """`exact` has the goods and budgets in fractions."""
        goods, budgets = exact or (_float_goods(book), book.budgets.tolist())
        rough, start = profile.parameters.tolist(), []
        used = book.by_buyer(Lottery(book, paces, profile).payments(rule)) / book.budgets
        is_held = profile.parameters < 1 - tolerance

        def unknown(value: float) -> int:
            start.append(value)
            return len(start) - 1

        links = _links(goods, paces, rough, tolerance)
        links[FIXED][:0] = [(i, 1) for i in np.flatnonzero(~is_held).tolist()]
        terms = {FIXED: Term(FIXED, 1)}
        for root in (FIXED, *range(len(rough))):
            if root == FIXED or root not in terms:
                terms[root], reached = terms.get(root) or Term(unknown(rough[root]), 1), [root]
                for node in reached:
                    for other, ratio in links[node]:
                        if other not in terms:
                            terms[other] = Term(terms[node].unknown, terms[node].factor * ratio)
                            reached.append(other)
        draws = []
        for _, group in groupby(
            profile.draws(profile.chances > min(tolerance, 1e-7) / 1000), lambda draw: draw.good
        ):
            *others, likeliest = sorted(group, key=lambda draw: draw.chance)
            draws += [Draw(*draw[:3], Term(unknown(draw.chance), 1)) for draw in others]
            draws.append(Draw(*likeliest[:3], Term(REST, 1)))
        binding = np.flatnonzero(is_held | (used > 1 - tolerance)).tolist()
        return cls(
            goods,
            paces,
            rule,
            [terms[i] for i in range(len(rough))],
            draws,
            binding,
            budgets,
            np.array(start),
            rough,
        )

    def at(self, x: Sequence[Any], draws: Iterable[Draw] | None = None) -> tuple[list[Any], list[Draw]]:
        """The parameters and draws at these values of the unknowns."""
        parameters = [factor if k == FIXED else factor * x[k] for k, factor in self.parameters]
        found, rest = [], 1
        for draw in self.draws if draws is None else draws:
            k, factor = draw.chance
            chance = rest if k == REST else factor if k == FIXED else x[k]
            found.append(Draw(*draw[:3], chance))
            rest = 1 if k == REST else rest - chance
        return parameters, found

    def excess(self, x: Sequence[Any], draws: list[Draw] | None = None) -> list[Any]:
        """Spend over budget, less 1, for the binding buyers. With `draws`, only those count."""
        parameters, chosen = self.at(x, draws)
        spend: dict[int, Any] = defaultdict(int)
        for buyer, _, _, paid in sales(self.goods, self.paces, parameters, chosen, self.rule, self.rough):
            spend[buyer] += paid
        return [spend[i] / self.budgets[i] - 1 for i in self.binding]

    def jacobian(self, x: Floats) -> Floats:
        """One walk does it: each unknown is an array, with one entry moved for each column."""
        moved = x[:, None] * (1 + np.eye(len(x), len(x) + 1)) if len(x) else x
        rows = np.array(
            [np.broadcast_to(np.asarray(row, float), len(x) + 1) for row in self.excess(list(moved))]
        )
        return (rows[:, :-1] - rows[:, -1:]) / x if len(rows) else np.zeros((0, len(x)))

    def solved(self) -> tuple[Profile, bool]:
        """The nearest solution in floats, or where the way to it leaves [0, 1]. And whether it did not."""
        x, is_inside = self.start, True
        for _ in range(12 if len(x) and self.binding else 0):
            excess = np.array(self.excess(x.tolist()))
            if not 1e-15 < np.abs(excess).max() < np.inf:
                break
            sizes = np.maximum(x, 1e-6)
            step = -sizes * np.linalg.lstsq(self.jacobian(x) * sizes, excess, 1e-12)[0]
            before, after = (self._bounded(point) for point in (x, x + step))
            room = np.where(after < -1e-14, before.clip(0) / np.maximum(before - after, 1e-300), 1.0).min()
            x, is_inside = x + room * step, room == 1
            if not is_inside or np.abs(step / sizes).max() < 1e-14 or not x.all():
                break
        parameters, draws = self.at(x.tolist())
        kept = [draw for draw in draws if draw.chance > 1e-15]
        return Profile.of(
            np.where(np.array(parameters) > 1 - 1e-14, 1.0, parameters).clip(1e-300).tolist(), kept
        ), is_inside

    def _bounded(self, x: Floats) -> Floats:
        """All that must not be negative. No parameter may fall below a tenth of where it was."""
        parameters, draws = self.at(x.tolist())
        values = np.array(parameters, float)
        return np.concatenate(
            [1 - values, values - 0.1 * np.array(self.rough), [draw.chance for draw in draws]]
        )


def _float_goods(book: Book) -> dict[int, Good]:
    pairs, rates = (
        list(zip(book.bidders.tolist(), book.amounts.tolist(), strict=True)),
        book.slots.rates.tolist(),
    )
    return {
        j: Good(pairs[first:end], float(book.reserves[j]) if book.has_reserves else 0, rates)
        for j, (first, end) in enumerate(pairwise(book.starts.tolist()))
        if first < end
    }


def _links(
    goods: dict[int, Good], paces: Mask, rough: list[float], tolerance: float
) -> dict[int, list[tuple[int, Any]]]:
    """For each pacer, and for what is fixed, those tied with it at the top, and their ratio."""
    links: dict[int, list[tuple[int, Any]]] = defaultdict(list)
    for good in goods.values():
        offers = [(rough[i] * bid, i, bid) if paces[i] else (bid, FIXED, bid) for i, bid in good.bids]
        top, leader, own = max((offer for offer in offers if offer[1] != FIXED), default=(0, FIXED, 0))
        if top and top >= good.reserve * (1 - tolerance):
            for offer, other, bid in (*offers, (good.reserve, FIXED, good.reserve)):
                if other != leader and abs(offer - top) <= tolerance * top:
                    links[leader].append((other, own / bid))
                    links[other].append((leader, bid / own))
    return links
