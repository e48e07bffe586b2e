"""The proof "extreme": a bound on a measure over all second-price throttling equilibria, by branch and bound.

Claimed: no equilibrium has that total, or the named buyer's measure, beyond the sum of the stated bounds.

Checked:
1. The squeeze gives a box that holds every equilibrium. A buyer is *free* if her budget cannot matter there.
2. The goods are split into parts, which share only free buyers.
3. Each part's steps are replayed on a stack of boxes, which starts with the part's own box and must end
   empty. A step shrinks the top box, splits it in two, or removes it by showing that the part's bound holds
   for all equilibria in it.

Why that suffices: a free buyer always takes part, and what she adds to the total is a sum over goods. So an
equilibrium of the market is one of each part, and its total is the sum of theirs. Shrinking and splitting
lose no equilibrium, so each lies in a box that was removed. One buyer's measure is a total to which the
others add nothing.
"""

from __future__ import annotations

from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from workbench.checker.arithmetic.intervals import Box, minus, plus, range_outward, times
from workbench.checker.arithmetic.work import ZERO, make_room, pay
from workbench.checker.findings import Findings
from workbench.checker.game import SECOND_PRICE, VALUE_WON, Game
from workbench.checker.grammar import OBJECTIVES, Quantity
from workbench.checker.rules.best_responses import capped_total
from workbench.checker.rules.buyer_accounts import buyer_in_box, buyer_of_objective
from workbench.checker.rules.cost_bounds import Scaled
from workbench.checker.rules.mean_value import Expansion, Linearized
from workbench.checker.rules.slopes import cost_slopes, pay_products
from workbench.checker.rules.social_welfare import social_welfare_bounds
from workbench.checker.rules.squeeze import intersect, squeeze, squeezed
from workbench.checker.syntax import (
    Json,
    Range,
    Record,
    array,
    choice,
    expect,
    index,
    number,
    record,
    require,
)


class Objective(NamedTuple):
    measure: str  # a key of MEASURES
    is_upper: bool  # whether the bound is one from above
    buyer: int | None  # None for a total, and in a part that she is not in

    @property
    def costs(self) -> bool:
        """Tells which costs a budget is compared with. For liquid welfare, it also caps the value won."""
        return VALUE_WON if self.measure == "welfare" else SECOND_PRICE


class StepShape(NamedTuple):
    arguments: int
    boxes_left: int  # in place of the one that the step takes


# A step is a list of its name and its arguments, and works on the top box.
_STEPS = {
    "squeeze": StepShape(arguments=1, boxes_left=1),  # shrinks it by so many passes
    "below": StepShape(arguments=2, boxes_left=2),  # these two split it at a buyer's θ
    "above": StepShape(arguments=2, boxes_left=2),
    "newton": StepShape(arguments=3, boxes_left=1),  # shrinks it by Krawczyk's operator
    "close": StepShape(arguments=0, boxes_left=0),  # removes it by the bounds at its corners
    "lagrange": StepShape(arguments=3, boxes_left=0),  # removes it by a mean value form
}


def prove_extreme(game: Game, proof: Record, findings: Findings) -> None:
    record(proof, "an extreme proof", "type objective bits passes parts", "buyer")
    end, measure = choice(proof["objective"], '"objective"', OBJECTIVES).split("-", 1)
    objective = Objective(measure, end == "max", buyer_of_objective(game, proof, measure))
    total = _check_parts(Scaled(game, proof["bits"]), proof, objective)
    quantity = Quantity("second", "throttling", end, measure)
    findings.sentences.append(findings.learn_extreme(quantity, total, proof.get("buyer")))


def _check_parts(scaled: Scaled, proof: Record, objective: Objective) -> Fraction:
    """Checks each part, and gives the sum of their bounds."""
    game = scaled.game
    box = squeezed(scaled, proof["passes"])
    is_free = _free_buyers(scaled, box, objective)
    parts = [record(part, "a part", "goods bound steps") for part in array(proof["parts"], '"parts"')]
    goods_by_part = [_read_goods(game, part) for part in parts]
    require(sorted(chain(*goods_by_part)) == list(game.goods), "each good must be in one part")
    seen: set[int] = set()
    total = ZERO
    for part, goods in zip(parts, goods_by_part, strict=True):
        buyers = sorted({i for j in goods for i, _ in game.goods[j]})
        require(
            all(is_free[i] or i not in seen for i in buyers), "two parts share a buyer whose budget matters"
        )
        seen.update(buyers)
        start = [(scaled.one, scaled.one) if is_free[i] else box[i] for i in buyers]
        bound = number(part["bound"], '"bound"')
        own = Scaled(_part_of(game, goods, buyers, is_free), scaled.bits)
        her_place = buyers.index(objective.buyer) if objective.buyer in buyers else None
        _replay(own, start, array(part["steps"], '"steps"'), objective._replace(buyer=her_place), bound)
        total += bound
    return total


def _free_buyers(scaled: Scaled, box: Box, objective: Objective) -> list[bool]:
    """Tells for each buyer whether her budget is beyond all that she could pay, or for welfare win."""
    is_free = []
    for budget, (_, most_cost) in zip(scaled.budgets, scaled.costs(box, objective.costs), strict=True):
        if budget is None:
            is_free.append(True)
        else:
            least_budget, _ = budget
            is_free.append(most_cost <= least_budget)
    return is_free


def _read_goods(game: Game, part: Record) -> list[int]:
    """Reads a part's goods, without those that are not sold, as they add nothing."""
    listed = [index(j, "a good", game.n_goods) for j in array(part["goods"], '"goods"')]
    return [j for j in listed if j in game.goods]


def _part_of(game: Game, goods: list[int], buyers: list[int], is_free: list[bool]) -> Game:
    """Makes a market of these goods and their buyers, both numbered anew. Free buyers get no budget."""
    position = {i: k for k, i in enumerate(buyers)}
    return Game(
        goods={k: [(position[i], bid) for i, bid in game.goods[j]] for k, j in enumerate(goods)},
        n_goods=len(goods),
        budgets=[None if is_free[i] else game.budgets[i] for i in buyers],
        names=[game.name(i) for i in buyers],
        slots=game.slots,
        reserves={k: game.reserves[j] for k, j in enumerate(goods) if j in game.reserves},
    )


def _replay(scaled: Scaled, start: Box, steps: list[Json], objective: Objective, bound: Fraction) -> None:
    stack: list[Box | None] = [start]  # None stands for a box with no equilibrium
    for position, step in enumerate(steps, 1):
        expect(array(step, "a step"), "a step is empty")
        shape = _STEPS[choice(step[0], "a step's name", _STEPS)]
        name, *arguments = array(step, "a step", 1 + shape.arguments)
        require(stack, f"step {position} has no box to work on")
        make_room(len(stack) * len(start), scaled.bits, "the stack of boxes")
        box = stack.pop()
        if box is None:
            stack += [None] * shape.boxes_left
        elif name == "squeeze":
            stack.append(squeeze(scaled, box, *arguments))
        elif name in ("below", "above"):  # the named half goes on top
            lower, upper = _halves(scaled, box, *arguments)
            stack += [lower, upper] if name == "above" else [upper, lower]
        elif name == "newton":
            stack.append(_newton_step(scaled, box, *arguments))
        else:
            if name == "close":
                low, high = _plain_bounds(scaled, box, objective)
            else:
                low, high = _lagrange_bounds(scaled, box, objective, *arguments)
            is_reached = high <= bound if objective.is_upper else low >= bound
            require(is_reached, f"step {position} does not reach the stated bound")
    require(not stack, "the steps leave a box open")


def _halves(scaled: Scaled, box: Box, buyer: Json, stated_cut: Json) -> tuple[Box | None, Box | None]:
    """Splits a box at one buyer's θ. The cut is rounded both ways, so the halves may overlap."""
    i = index(buyer, "a buyer", len(box))
    cut = number(stated_cut, "a cut")
    pay(len(box) * (1500 + scaled.bits // 8), "splitting a box", scaled.is_pass)
    least, most = range_outward((cut, cut), scaled.one)
    lower = intersect(box, [*box[:i], (0, most), *box[i + 1 :]])
    upper = intersect(box, [*box[:i], (least, scaled.one), *box[i + 1 :]])
    return lower, upper


def _newton_step(scaled: Scaled, box: Box, centre: Json, buyers: Json, matrix: Json) -> Box | None:
    """Shrinks a box to the bounds that Krawczyk's operator puts on the equilibria in it."""
    image = Expansion(scaled, box, centre, buyers).krawczyk(matrix)
    return intersect(box, [image.get(i, side) for i, side in enumerate(box)])


def _plain_bounds(scaled: Scaled, box: Box, objective: Objective) -> Range:
    if objective.buyer is not None:
        return buyer_in_box(scaled, box, objective.buyer, SECOND_PRICE)[objective.measure]
    if objective.measure.startswith("buyer-"):
        return ZERO, ZERO
    if objective.measure == "social-welfare":
        return social_welfare_bounds(scaled, box)
    return capped_total(scaled, box, objective.costs)


def _lagrange_bounds(
    scaled: Scaled, box: Box, objective: Objective, centre: Json, buyers: Json, weights: Json
) -> Range:
    expansion = Expansion(scaled, box, centre, buyers)
    if objective.buyer is not None:
        function = _linearized_account(expansion, objective.buyer, objective.measure)
    elif objective.measure.startswith("buyer-"):
        return ZERO, ZERO
    elif objective.measure == "social-welfare":
        function = _linearized_social_welfare(expansion)
    else:
        function = _linearized_capped_total(expansion, box, objective.costs)
    return scaled.exact(expansion.bound(function, weights))


def _linearized_account(expansion: Expansion, i: int, measure: str) -> Linearized:
    """Expands her spend θ_i·c_i, her value won θ_i·v_i, or their difference."""
    if measure != "buyer-utility":
        return _linearized_product(expansion, i, SECOND_PRICE if measure == "buyer-spend" else VALUE_WON)
    won, spent = _linearized_product(expansion, i, VALUE_WON), _linearized_product(expansion, i, SECOND_PRICE)
    return Linearized(minus(won.value, spent.value), list(map(minus, won.slopes, spent.slopes)))


def _linearized_product(expansion: Expansion, i: int, second: bool) -> Linearized:
    """Expands θ_i times her cost. The cost does not depend on θ_i, and so it is the slope in θ_i."""
    scaled, centre, hull = expansion.scaled, expansion.centre, expansion.hull
    row = cost_slopes(scaled, hull, second)[i]
    pay_products(scaled, 4 * len(hull), "the Jacobian")
    slopes = [times(hull[i], row[k], scaled.bits) for k in range(len(hull))]
    slopes[i] = scaled.costs(hull, second)[i]
    return Linearized(times(centre[i], scaled.costs(centre, second)[i], scaled.bits), slopes)


def _linearized_social_welfare(expansion: Expansion) -> Linearized:
    """Expands Σ θ_i·v_i, whose slope in θ_k is v_k + Σ θ_i·∂v_i/∂θ_k."""
    scaled, hull = expansion.scaled, expansion.hull
    slopes = scaled.costs(hull, VALUE_WON)
    for side, row in zip(hull, cost_slopes(scaled, hull, VALUE_WON), strict=True):
        pay_products(scaled, 4 * len(row), "the Jacobian")
        for k, slope in row.items():
            slopes[k] = plus(slopes[k], times(side, slope, scaled.bits))
    at_centre = social_welfare_bounds(scaled, expansion.centre)
    return Linearized(range_outward(at_centre, scaled.one), slopes)


def _linearized_capped_total(expansion: Expansion, box: Box, second: bool) -> Linearized:
    """Expands Σ min(B, c). At the equilibria in the box, a buyer who is surely capped adds the constant B."""
    scaled = expansion.scaled
    centre_costs = scaled.costs(expansion.centre, second)
    costs = scaled.costs(expansion.hull, second)
    value = (0, 0)
    slopes = [(0, 0)] * len(box)
    for i, row in enumerate(cost_slopes(scaled, expansion.hull, second)):
        budget = scaled.budgets[i]
        low, high = centre_costs[i]
        may_be_capped = False
        if budget is not None:
            least_budget, most_budget = budget
            least_cost, most_cost = costs[i]
            _, most_theta = box[i]
            if most_theta < scaled.one or least_cost >= most_budget:
                value = plus(value, budget)
                continue
            low, high = min(low, least_budget), min(high, most_budget)
            may_be_capped = most_cost > least_budget
        value = plus(value, (low, high))
        for k, (least, most) in row.items():
            # Where the budget caps her cost, the slope is 0.
            slope = (min(least, 0), max(most, 0)) if may_be_capped else (least, most)
            slopes[k] = plus(slopes[k], slope)
    return Linearized(value, slopes)
