"""Bounds on payments over a box of parameters, in integers that are rounded outward.

Buyer i spends θ_i·c_i. A bid b adds g·b to her cost c_i in first price and g·r in second price, where g
is the chance that no higher bidder takes part and r is the expected highest lower bid. g falls in the
parameters above the bid and r rises in those below it, so the corners of a box bound both. θ is an
equilibrium exactly when θ_i = min(1, B_i/c_i) for all i.
"""

from fractions import Fraction
from typing import Any

from workbench.checker.game import Game
from workbench.checker.syntax import MAX_BITS, Range, afford, index

Pair = tuple[int, int]
Box = list[Pair]


def outward(value: Fraction, unit: int) -> Pair:
    low, remainder = divmod(value.numerator * unit, value.denominator)
    return low, low + (remainder > 0)


def times(a: Pair, b: Pair, bits: int) -> Pair:
    products = [x * y for x in a for y in b]
    return min(products) >> bits, -(-max(products) >> bits)


class Scaled:
    """A game in fixed point: probabilities and money both count units of 2^-bits."""

    def __init__(self, game: Game, bits: Any) -> None:
        self.game, self.bits = game, index(bits, '"bits"', MAX_BITS + 1, 1)
        afford(game.size, bits, "the precision")
        self.one = 1 << bits
        self.goods = [[(i, *outward(bid, self.one)) for i, bid in good] for good in game.goods]
        self.budgets = [None if budget is None else outward(budget, self.one) for budget in game.budgets]

    def enclose(self, sides: list[Range]) -> Box:
        return [(outward(low, self.one)[0], outward(high, self.one)[1]) for low, high in sides]

    def exact(self, pair: Pair) -> Range:
        return Fraction(pair[0], self.one), Fraction(pair[1], self.one)

    def prices(self, good: list[tuple[int, int, int]], box: Box, second: bool) -> list[Pair]:
        """Bounds on what each bid pays when it wins."""
        if not second:
            return [(small, large) for _, small, large in good]
        one, bits, r_low, r_high, prices = self.one, self.bits, 0, 0, []
        for i, small, large in reversed(good):
            prices.append((r_low, r_high))
            low, high = box[i]
            r_low = (low * small + (one - low) * r_low) >> bits
            r_high = -(-(high * large + (one - high) * r_high) >> bits)
        return prices[::-1]

    def costs(self, box: Box, second: bool) -> list[Pair]:
        one, bits = self.one, self.bits
        least, most = [0] * len(box), [0] * len(box)
        for good in self.goods:
            g_low = g_high = one
            for (i, _, _), (cheap, dear) in zip(good, self.prices(good, box, second), strict=True):
                least[i] += g_low * cheap
                most[i] += g_high * dear
                g_low = g_low * (one - box[i][1]) >> bits
                g_high = -(-g_high * (one - box[i][0]) >> bits)
                if not g_high:
                    break
        return [(low >> bits, -(-high >> bits)) for low, high in zip(least, most, strict=True)]

    def responses(self, box: Box, second: bool) -> Box:
        """Bounds on min(1, B/c) over the box."""
        one, image = self.one, []
        for budget, (least, most) in zip(self.budgets, self.costs(box, second), strict=True):
            if budget is None:
                image.append((one, one))
            else:
                low = one if most <= budget[0] else budget[0] * one // most
                image.append((low, one if least <= budget[1] else -(-budget[1] * one // least)))
        return image

    def squeeze(self, box: Box, passes: Any) -> Box | None:
        """A part of the box with the same second-price equilibria, or None if it has none."""
        afford(index(passes, "the number of passes", 100_001) * self.game.size, self.bits, "the squeeze")
        for _ in range(passes):
            smaller = intersect(box, self.responses(box, True))
            if smaller is None or smaller == box:
                return smaller
            box = smaller
        return box

    def total(self, box: Box, second: bool) -> Range:
        """Bounds on Σ min(B, c) at the equilibria in the box, where a buyer below 1 adds her whole budget.

        With an auction's own costs that is its revenue. With first-price costs it is liquid welfare.
        """
        lower = upper = Fraction(0)
        for budget, side, cost in zip(self.game.budgets, box, self.costs(box, second), strict=True):
            least, most = self.exact(cost)
            if budget is not None:
                least, most = (
                    (budget, budget) if side[1] < self.one else (min(least, budget), min(most, budget))
                )
            lower, upper = lower + least, upper + most
        return lower, upper


def intersect(first: Box, second: Box) -> Box | None:
    both = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(first, second, strict=True)]
    return both if all(low <= high for low, high in both) else None
