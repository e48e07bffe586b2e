"""The proof "pacing-tree": a bound on one measure over all second-price pacing equilibria.

Claimed: no equilibrium has that measure beyond the stated bound.

Checked:
1. The passes narrow bounds on the multipliers (see rules/multiplier_bounds). These give each variable of
   rules/pacing_conditions a range. A measure that counts value won also has those of rules/pacing_values.
2. The measure is a sum over goods and buyers. Each part takes some of them, and bounds their sum with a tree.
   The rest of the sum is bounded by the ranges alone. All those bounds add up to no more than is claimed.

Why that suffices: every equilibrium meets the rows of each part, and one case of each of its choices. So by
rules/row_trees, it keeps to each part's bound.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from workbench.checker.arithmetic.rows import Terms
from workbench.checker.arithmetic.work import ZERO
from workbench.checker.findings import Findings, Regime
from workbench.checker.game import Game
from workbench.checker.grammar import OBJECTIVES
from workbench.checker.rules.buyer_accounts import buyer_of_objective
from workbench.checker.rules.multiplier_bounds import PacedMarket, narrowed
from workbench.checker.rules.pacing_conditions import PacingModel
from workbench.checker.rules.pacing_values import ValuesWon
from workbench.checker.rules.row_trees import check_tree, highest, signed, taken_from
from workbench.checker.syntax import Record, array, choice, number, record, require


class PacingMeasure:
    """A measure in the variables of a model. If it is one buyer's, she is the `buyer`."""

    def __init__(self, model: PacingModel, name: str, buyer: int | None) -> None:
        self._model, self._name, self._buyer = model, name, buyer
        counted: Iterable[int] = ()
        if name == "social-welfare":
            counted = range(len(model.budgets))
        elif buyer is not None and name != "buyer-spend":
            counted = [buyer]
        self.values = ValuesWon(model, counted)

    def terms(self, goods: Collection[int], buyers: Collection[int]) -> Terms:
        """Gives the share of these goods and buyers."""
        if self._name == "revenue":
            return self._model.revenue(goods, buyers)
        if self._name == "welfare":
            return self._model.welfare(goods, buyers)
        value_won = self.values.terms(goods, buyers)
        if self._buyer is None or self._name == "buyer-value":
            return value_won
        spend = self._model.paid_by(self._buyer, goods)
        return spend if self._name == "buyer-spend" else {**value_won, **signed(-1, spend)}


def prove_pacing_tree(game: Game, proof: Record, findings: Findings) -> None:
    record(proof, "a pacing tree", "type objective bound passes parts", "buyer")
    end, name = choice(proof["objective"], '"objective"', OBJECTIVES).split("-", 1)
    market = PacedMarket(game)
    model = PacingModel(market, narrowed(market, proof["passes"]))
    measure = PacingMeasure(model, name, buyer_of_objective(game, proof, name))

    # A bound from below on a sum is one from above on minus that sum.
    sign = 1 if end == "max" else -1
    goods_left, buyers_left = set(game.goods), set(range(len(game.budgets)))
    most = ZERO
    for part in array(proof["parts"], '"parts"'):
        record(part, "a part", "goods buyers bound steps", "cuts")
        goods = taken_from(goods_left, part["goods"], "a good", game.n_goods)
        buyers = taken_from(buyers_left, part["buyers"], "a buyer", len(game.budgets))
        bound = sign * number(part["bound"], '"bound"')
        conditions = model.conditions(goods, buyers)
        measure.values.add_to(conditions, buyers, measure.values.read_cuts(part.get("cuts", [])))
        check_tree(conditions, model.ranges, signed(sign, measure.terms(goods, buyers)), bound, part["steps"])
        most += bound
    most += highest(signed(sign, measure.terms(goods_left, buyers_left)), model.ranges)
    claimed = number(proof["bound"], '"bound"')
    require(most <= sign * claimed, "the parts do not add up to the stated bound")
    quantity = Regime("second", "pacing").quantity(end, name)
    findings.sentences.append(findings.learn_extreme(quantity, claimed, proof.get("buyer")))
