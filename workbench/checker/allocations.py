"""Proofs that state an allocation: pacing equilibria and the optimal liquid welfare."""

from fractions import Fraction
from typing import Any

from workbench.checker.findings import Findings
from workbench.checker.game import Game, Table, read_entries
from workbench.checker.syntax import numbers, record, require, spoken_range
from workbench.checker.throttling import is_second
from workbench.checker.work import ZERO, pay


def _read_allocation(game: Game, value: Any) -> tuple[Table, Fraction]:
    """Each good's shares, and their liquid welfare."""
    table = record(value, '"allocation"', "buyer good share")
    shares = read_entries(table, "share", len(game.budgets), game.n_goods)
    pay(1000 * game.size, "an allocation")
    values = [ZERO] * len(game.budgets)
    for j, held in shares.items():
        bids = dict(game.goods.get(j, ()))
        require(
            all(share > 0 and i in bids for i, share in held.items()),
            f"good {j + 1} has a share with no bid, or not above 0",
        )
        require(sum(held.values()) <= 1, f"good {j + 1} is given out more than once")
        for i, share in held.items():
            values[i] += share * bids[i]
    capped = (
        value if budget is None else min(value, budget)
        for value, budget in zip(values, game.budgets, strict=True)
    )
    return shares, sum(capped, ZERO)


def prove_pacing(game: Game, proof: dict[str, Any], findings: Findings) -> None:
    record(proof, "a pacing proof", "type auction parameters allocation revenue liquid_welfare")
    second, alpha = is_second(proof), numbers(proof["parameters"], '"parameters"', len(game.budgets))
    require(all(0 <= a <= 1 for a in alpha), "a multiplier is outside [0, 1]")
    shares, welfare = _read_allocation(game, proof["allocation"])
    spend = [ZERO] * len(alpha)
    for j, good in game.goods.items():
        held, paced = shares.get(j, {}), {i: alpha[i] * bid for i, bid in good}
        best = [*sorted(paced.values(), reverse=True), ZERO]
        require(best[0] == 0 or sum(held.values()) == 1, f"good {j + 1} is not fully allocated")
        for i, share in held.items():
            require(
                paced[i] == best[0],
                f"{game.buyer(i)} wins some of good {j + 1} without the highest paced bid",
            )
            spend[i] += share * best[second]
    for i, budget in enumerate(game.budgets):
        require(budget is None or spend[i] <= budget, f"{game.buyer(i)} spends more than her budget")
        require(
            alpha[i] == 1 or spend[i] == budget, f"{game.buyer(i)} is paced, but leaves some of her budget"
        )
    total = sum(spend, ZERO)
    revenue, _, values = findings.values(proof, (total, total), (welfare, welfare))
    if not second:
        findings.learn("first_price_pacing_revenue", *revenue)
    findings.sentences.append(
        f"The stated multipliers and allocation are exactly a {proof['auction']}-price "
        f"pacing equilibrium, with {values}."
    )


def prove_welfare(game: Game, proof: dict[str, Any], findings: Findings) -> None:
    """For β in [0, 1], min(v, B) ≤ β·v + (1 − β)·B. So no allocation beats Σ max β·b + Σ (1 − β)·B."""
    record(proof, "a welfare proof", "type allocation duals value")
    _, reached = _read_allocation(game, proof["allocation"])
    duals = numbers(proof["duals"], '"duals"', len(game.budgets))
    bound = sum((max(duals[i] * bid for i, bid in good) for good in game.goods.values()), ZERO)
    for i, (dual, budget) in enumerate(zip(duals, game.budgets, strict=True)):
        require(
            dual == 1 or (0 <= dual < 1 and budget is not None),
            f"the dual value of {game.buyer(i)} is not allowed",
        )
        bound += (1 - dual) * (budget or 0)
    value = findings.stated(proof, "value", (reached, bound))
    findings.learn("optimal_welfare", *value)
    findings.sentences.append(
        f"By the stated allocation and dual solution, the optimal liquid welfare is {spoken_range(value)}."
    )
