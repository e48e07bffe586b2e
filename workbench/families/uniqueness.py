"""Tries to show that all equilibria agree with those that the formulas follow, so that they are exact."""

from __future__ import annotations

from workbench.checker.grammar import Quantity
from workbench.checker.proofs.family_piece import MOST_PASSES, PieceMarkets
from workbench.checker.rules.family_claims import FamilyClaim
from workbench.equilibria.drafting import Proof
from workbench.families.branches import INFINITE, ONE, UNDEFINED, ZERO, Branch


def passes_to_close(asked: FamilyClaim, at_sample: PieceMarkets, on_piece: PieceMarkets) -> int | None:
    """Gives a number of passes that leave one second-price equilibrium on the whole piece, or else None.

    A pass narrows a box that holds all equilibria; see `PieceMarket.has_one_equilibrium`.
    The passes are tried `at_sample` first, which is far quicker than in formulas.
    """
    # The certificate of this short name has never had passes, and older checkers would refuse them.
    if "passes" not in asked.keys_for_exact or asked.claim.text == "revenue-spread":
        return None
    for passes in range(1, MOST_PASSES + 1):
        if at_sample.are_closed(asked, passes):
            return passes if on_piece.are_closed(asked, passes) else None
    return None


def uniqueness_keys(
    asked: FamilyClaim, markets: PieceMarkets, allocations: Proof, passes: int | None
) -> Proof:
    """Gives the keys `passes` and `settled`, as a piece states them. The caller has checked `passes`."""
    keys: Proof = {} if passes is None else {"passes": passes}
    if "settled" in asked.keys_for_exact and markets.are_settled(asked, allocations):
        keys["settled"] = True
    return keys


def over_nothing(asked: FamilyClaim, top: Branch, keys: Proof) -> Branch | None:
    """Gives the ratio where the denominator's part has a measure of 0, or None if other equilibria matter.

    As in `analyze`, a market with no bids has a price of anarchy of 1.
    """

    def holds_for(quantity: Quantity, is_zero: bool) -> bool:
        # Every θ is positive, so a total is 0 in all equilibria or in none. One buyer's measure may not be.
        all_agree = not quantity.is_of_buyer or asked.key_for_exact(quantity) in (None, *keys)
        return all_agree or quantity.end == ("min" if is_zero else "max")

    numerator, denominator = asked.quantities
    if not (holds_for(denominator, is_zero=True) and holds_for(numerator, is_zero=top == ZERO)):
        return None
    if top != ZERO:
        return INFINITE
    is_anarchy = numerator.method == "optimum" and denominator.measure == "welfare"
    return ONE if is_anarchy and not asked.claim.has_after else UNDEFINED
