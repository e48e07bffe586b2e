"""The proof "pacing": stated multipliers α and an allocation are exactly a pacing equilibrium.

Claimed: that, and that its revenue and liquid welfare lie in the stated intervals.

Checked:
1. On each good, the paced bids α_i·b fill the slots from the highest down to the reserve. Buyers who tie
   share their slots, and those are sold out unless the tie is at the reserve.
2. Nobody spends more than her budget.
3. A buyer with money left has α = 1, and could not have more of any good at its reserve.

Why that suffices: it is the definition. In first price more follows, as all equilibria have the same
multipliers, and so the same ties. Without reserves they then have the same revenue. With reserves, the
proof may name any buyers as `capped`. In no equilibrium can those pay more than their budgets, or the others
more than the best slots of each tie cost. That sum, the *ceiling*, bounds the highest revenue from above.

In first price, a buyer with α = 1 pays what she wins, and any other pays her budget B for a value of B/α.
So each buyer's utility is the same in all equilibria, liquid welfare equals revenue, and social welfare
exceeds it by the sum of the utilities. See rules/settled_spend for when spends and revenue are the same too,
and rules/tie_sharing for a bound on one of them where it is not.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from workbench.checker.arithmetic.work import ZERO
from workbench.checker.findings import Findings, Regime, TotalBounds
from workbench.checker.game import Bids, Game, Reader, is_second
from workbench.checker.rules.allocation import read_allocation, spare_clicks
from workbench.checker.rules.buyer_accounts import (  # for key "buyer"
    buyer_exactly,
    buyer_in_words,
    named_buyer,
)
from workbench.checker.rules.settled_spend import SharedSlots, settled_spends
from workbench.checker.rules.tie_sharing import TieModel, most_by_parts  # for key "sharing"
from workbench.checker.syntax import (
    Record,
    RefutedError,
    array,
    choice,
    expect,
    index,
    number,
    numbers,
    record,
    require,
)


class PacingTotals(NamedTuple):
    revenue: Fraction
    liquid_welfare: Fraction
    revenue_ceiling: Fraction  # with reserves, no first-price equilibrium earns more
    spend: list[Fraction]
    values_won: list[Fraction]
    multipliers: list[Fraction]
    ties: list[SharedSlots]


class Tie(NamedTuple):
    """The buyers who have one paced bid on a good, perhaps just one, and the slots that they share."""

    buyers: list[int]
    bid: Fraction
    second_price: Fraction  # the paced bid after that of the first of them, or else the reserve
    rates: Sequence[Fraction | int]


def prove_pacing(game: Game, proof: Record, findings: Findings) -> None:
    optional = "buyer sharing capped" if game.reserves else "buyer sharing"
    record(proof, "a pacing proof", "type auction parameters allocation revenue liquid_welfare", optional)
    second = is_second(proof)
    regime = Regime(proof["auction"], "pacing")
    totals = check_pacing(game, proof, second)
    revenue, welfare = totals.revenue, totals.liquid_welfare
    stated = findings.stated_totals(proof, TotalBounds((revenue, revenue), (welfare, welfare)))
    social_welfare = sum(totals.values_won, ZERO)
    measures = stated.by_measure() | {"social-welfare": (social_welfare, social_welfare)}
    findings.learn_of_one(regime, measures)
    settled = settled_spends(totals.multipliers, totals.ties)
    if not second and settled.revenue:
        findings.learn_unique(regime, measures)
    elif not second:
        # Between equilibria, both kinds of welfare differ by just as much as revenue does.
        room = totals.revenue_ceiling - revenue
        ceilings = {"revenue": revenue, "welfare": welfare, "social-welfare": social_welfare}
        findings.learn_of_all(regime, {measure: (ZERO, own + room) for measure, own in ceilings.items()})
    sentence = (
        f"The stated multipliers and allocation are exactly a {regime.auction}-price "
        f"pacing equilibrium, with {stated.in_words()}."
    )
    if "buyer" in proof:
        i = named_buyer(game, proof)
        own = buyer_exactly(totals.spend[i], totals.values_won[i])
        findings.learn_of_one(regime, own, proof["buyer"])
        if not second:
            unique = own if i in settled.buyers else {"buyer-utility": own["buyer-utility"]}
            findings.learn_unique(regime, unique, proof["buyer"])
        sentence += buyer_in_words(proof["buyer"], own)
    if "sharing" in proof:
        expect(not second, '"sharing" is for first price only')
        sentence += f" {_prove_sharing(game, proof, totals, findings)}"
    findings.sentences.append(sentence)


def _prove_sharing(game: Game, proof: Record, totals: PacingTotals, findings: Findings) -> str:
    """Utilities are the same in all equilibria. So a bound on spend is one on value won too."""
    sharing = record(proof["sharing"], '"sharing"', "objective bound parts")
    objectives = "max-revenue", "min-revenue", "max-buyer-spend", "min-buyer-spend"
    end, measure = choice(sharing["objective"], '"objective"', objectives).split("-", 1)
    expect(measure == "revenue" or "buyer" in proof, 'a bound on the spend of one buyer needs a "buyer"')
    counted = set(range(len(totals.spend))) if measure == "revenue" else {named_buyer(game, proof)}
    sign = 1 if end == "max" else -1
    bound = number(sharing["bound"], '"bound"')
    most = most_by_parts(
        TieModel(game, totals.multipliers, totals.ties), sharing, sign, counted, totals.spend
    )
    require(most <= sign * bound, "the parts do not add up to the stated bound")

    utility = sum((totals.values_won[i] - totals.spend[i] for i in counted), ZERO)
    regime, name = Regime("first", "pacing"), proof.get("buyer")
    if measure == "revenue":
        findings.learn_extreme(regime.quantity(end, "welfare"), bound, name)
        findings.learn_extreme(regime.quantity(end, "social-welfare"), bound + utility, name)
    else:
        findings.learn_extreme(regime.quantity(end, "buyer-value"), bound + utility, name)
    return findings.learn_extreme(regime.quantity(end, measure), bound, name)


def check_pacing(game: Game, proof: Record, second: bool, read: Reader = numbers) -> PacingTotals:
    """Checks the three conditions. A family passes its own `read`, which takes formulas for numbers."""
    alpha = read(proof["parameters"], '"parameters"', len(game.budgets))
    expect(not second or len(game.slots) == 1, "second-price pacing is defined for one slot only")
    require(all(0 <= multiplier <= 1 for multiplier in alpha), "a multiplier is outside [0, 1]")
    capped = {index(i, "a capped buyer", len(alpha)) for i in array(proof.get("capped", []), '"capped"')}
    require(all(game.budgets[i] for i in capped), 'a buyer who is listed in "capped" has no budget')
    allocation = read_allocation(game, proof["allocation"], read)

    spend = [ZERO] * len(alpha)
    ceiling = sum((game.budgets[i] or ZERO for i in capped), ZERO)
    could_buy: dict[int, int] = {}  # for a buyer, a good of which she could have more at its reserve
    ties = []
    for j in game.goods:
        unexplained = dict(allocation.shares.get(j, {}))  # each tie takes out the shares of its buyers
        for tie in _ties(game, j, alpha):
            won = sorted(((unexplained.pop(i, ZERO), i) for i in tie.buyers), reverse=True)
            for i in _left_wanting(game, j, tie, won):
                could_buy[i] = j
            ties.append(_shared_slots(game, j, tie))
            price = tie.second_price if second else tie.bid
            for share, i in won:
                if share:
                    spend[i] += share * price
            if game.reserves:
                uncapped = sum(i not in capped for i in tie.buyers)
                ceiling += tie.bid * sum(tie.rates[:uncapped])
        if unexplained:
            who = game.buyer(next(iter(unexplained)))
            raise RefutedError(f"{who} wins some of good {j + 1} without the highest paced bid")
    _check_budgets(game, alpha, spend, could_buy)
    revenue = sum(spend, ZERO)
    return PacingTotals(
        revenue, allocation.liquid_welfare, ceiling, spend, allocation.values_won, alpha, ties
    )


def all_ties(game: Game, alpha: list[Fraction]) -> list[SharedSlots]:
    return [_shared_slots(game, j, tie) for j in game.goods for tie in _ties(game, j, alpha)]


def _shared_slots(game: Game, j: int, tie: Tie) -> SharedSlots:
    is_at_reserve = j in game.reserves and tie.bid == game.reserves[j]
    return SharedSlots(tie.buyers, is_at_reserve, j, tie.bid, tie.rates)


def _ties(game: Game, j: int, alpha: list[Fraction]) -> Iterator[Tie]:
    """Lists the groups of equal paced bids that get slots of a good, from the highest down."""
    reserve = game.reserves.get(j, ZERO)
    by_bid = itemgetter(1)
    paced: Bids = sorted(((i, alpha[i] * bid) for i, bid in game.goods[j]), key=by_bid, reverse=True)
    taken = 0  # the bids before this tie, and so the slots
    for bid, group in groupby(paced, by_bid):
        if reserve and bid < reserve:
            return
        buyers = [i for i, _ in group]
        following = ZERO
        if taken + 1 < len(paced):
            _, following = paced[taken + 1]
        if reserve:
            following = max(following, reserve)
        yield Tie(buyers, bid, following, game.slots[taken : taken + len(buyers)])
        taken += len(buyers)
        if taken >= len(game.slots):
            return


def _left_wanting(game: Game, j: int, tie: Tie, won: list[tuple[Fraction, int]]) -> list[int]:
    """Lists the buyers of a tie who could get more from its slots, which is allowed only at the reserve.

    `won` has each one's share and her index, with the largest share first.
    """
    shares = [share for share, _ in won]
    if shares == tie.rates:  # each has a slot to herself
        return []
    spare = spare_clicks(shares, tie.rates)
    is_sold_out = not spare[-1]
    require(is_sold_out or tie.bid == game.reserves.get(j, 0), f"good {j + 1} is not fully allocated")
    # If the k largest shares fill the k best slots, none of those k can grow.
    filled = max((k for k, left in enumerate(spare, 1) if not left), default=0)
    return [i for _, i in won[filled:]]


def _check_budgets(
    game: Game, alpha: list[Fraction], spend: list[Fraction], could_buy: dict[int, int]
) -> None:
    for i, budget in enumerate(game.budgets):
        who = game.buyer(i)
        require(budget is None or spend[i] <= budget, f"{who} spends more than her budget")
        if spend[i] != budget:
            require(alpha[i] == 1, f"{who} is paced, but leaves some of her budget")
            if i in could_buy:
                unsold = f"good {could_buy[i] + 1} is not fully allocated"
                raise RefutedError(f"{unsold}, though {who} bids its reserve and has money left")
