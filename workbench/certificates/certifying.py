"""`certify`, `certify_candidate` and `certify_claim`."""

from __future__ import annotations

import os
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.auctions.lots import Lots
from workbench.auctions.mixed import Profile, method_of, pacers_of
from workbench.auctions.pacing import Pacing
from workbench.auctions.rule import Rule
from workbench.certificates.allocations import pacing_proof
from workbench.certificates.approximate import approximate_draft
from workbench.certificates.certificate import Certificate
from workbench.certificates.claims import Dossier
from workbench.certificates.proving import Prover, Strength
from workbench.choices import AUCTIONS, CLAIMS, METHODS, Auction, ClaimName, Method, Number
from workbench.clock import Clock
from workbench.equilibria.drafting import Proof
from workbench.equilibria.optimum import OptimalWelfare
from workbench.equilibria.pacing.allocation import allocate
from workbench.equilibria.results import Equilibrium
from workbench.equilibria.throttling.anchoring import anchored
from workbench.equilibria.throttling.exact.candidate import GivenParameters
from workbench.equilibria.throttling.exact.draft import ExactDraft
from workbench.equilibria.throttling.newton import polish
from workbench.equilibria.throttling.outcome import evaluate, read_parameters
from workbench.equilibria.throttling.violations import violations_of
from workbench.errors import InputError, RefutedError, UndecidedError
from workbench.market.arguments import choose, require_market
from workbench.market.market import Market, book_of
from workbench.numerics.anderson import TOLERANCE
from workbench.numerics.decimals import exact_text
from workbench.programs.second_price_pacing import second_price_lots


def certify(
    result: Equilibrium | OptimalWelfare,
    *,
    exact: bool = False,
    digits: int | None = None,
    delta: Number | None = None,
    time_limit: float | None = None,
) -> Certificate:
    """Proves what `solve` or `optimal_welfare` found. For an extreme, the bound on all others is included.

    With none of `exact`, `digits` and `delta`, the result is the strongest kind that is quick.

    Args:
        result: of `solve` or `optimal_welfare`.
        exact: rational or algebraic parameters. Pacing and optimal welfare get them where they can.
        digits: a box with sides this narrow that holds an exact equilibrium.
        delta: rational parameters that are a δ-approximate equilibrium.
        time_limit: seconds; 60 unless given.

    Returns:
        A certificate that the checker has accepted.

    Raises:
        UndecidedError: the kind asked for is out of reach. The message says what can be had.
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.certify(wb.solve(market), exact=True).parameters
        (2 - sqrt(2), 1 - sqrt(2)/2)
    """
    if not isinstance(result, Equilibrium | OptimalWelfare):
        raise InputError("certify takes the result of solve or optimal_welfare; see also certify_claim")
    return certify_within(result, Strength.of(exact, digits, delta), Clock(time_limit))


def certify_within(result: Equilibrium | OptimalWelfare, strength: Strength, clock: Clock) -> Certificate:
    certificate = Dossier(result.market, strength, clock).about(result)
    if strength.exact and certificate.kind != "exact":
        raise UndecidedError(
            "near-ties leave a tiny gap in the optimal welfare; without --exact it is bounded"
        )
    return certificate


def certify_claim(
    market: Market,
    claim: ClaimName,
    *,
    exact: bool = False,
    digits: int | None = None,
    time_limit: float | None = None,
) -> Certificate:
    """Proves the tightest bounds that it can on a quantity of the whole market. See `Certificate.bounds`.

    The claims are `welfare`, `first-price-poa`, `second-price-poa`, `pacing-over-throttling`,
    `throttling-over-pacing`, `revenue-spread`, `mix-over-pure`, `pure-over-mix`, and `box`, which holds every
    second-price equilibrium.

    Args:
        market: the market.
        claim: the quantity.
        exact, digits: the kind of proof for each equilibrium, as in `certify`.
        time_limit: seconds; 60 unless given.

    Returns:
        A certificate that the checker has accepted.

    Raises:
        UndecidedError: a proof that the claim needs is out of reach.
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("irrational-first-price")
        >>> wb.certify_claim(market, "welfare").bounds["optimal_welfare"]
        (Fraction(3, 1), Fraction(3, 1))
    """
    require_market(market)
    choose("the claim", claim, CLAIMS)
    return Dossier(market, Strength.of(exact, digits, None), Clock(time_limit)).claim(claim)


def certify_candidate(
    market: Market,
    parameters: Any,
    auction: Auction = "first",
    method: Method = "throttling",
    *,
    exact: bool = False,
    digits: int | None = None,
    delta: Number | None = None,
    time_limit: float | None = None,
) -> Certificate:
    """Certifies a user's own parameters (a list, a mapping by buyer, or a file), or raises RefutedError.

    With `exact` or `delta` rational parameters are judged exactly as they are. With `digits` they may be
    rounded: the equilibrium that they round is enclosed. With none of these they may be off by 1e-9.

    Args:
        market: the market.
        parameters: one for each buyer: fractions, decimals, or algebraic sympy numbers.
        auction: `first` or `second` price.
        method: `throttling`, `pacing` or `mixed`. How pacers' ties fall is worked out for you.
        exact, digits, delta: the kind of proof, as in `certify`.
        time_limit: seconds; 60 unless given.

    Returns:
        A certificate that the checker has accepted.

    Raises:
        RefutedError: they are no equilibrium. It names each buyer and condition.
        UndecidedError: they could be neither proved nor refuted.
        InputError: an argument is not valid.

    Example:
        >>> market = wb.example("variable-gadget")
        >>> wb.certify_candidate(market, ["5/8", "4/5", 1], "second").revenue
        97/40
    """
    require_market(market)
    choose("auction", auction, AUCTIONS)
    choose("method", method, METHODS)
    strength, clock, rule = (Strength.of(exact, digits, delta), Clock(time_limit).for_search(), Rule(auction))
    if isinstance(parameters, str | os.PathLike):
        from workbench.files.reading import read_candidate

        parameters = read_candidate(parameters, market)
    theta, _ = read_parameters(market, parameters)
    if all(isinstance(x, Fraction) or getattr(x, "is_Rational", False) for x in theta):
        theta = [Fraction(int(x.numerator), int(x.denominator)) for x in theta]
    rational, prover = isinstance(theta[0], Fraction), Prover(market)
    method = method_of(market) if method == "mixed" else method
    if method == "mixed":
        return prover.certificate([_mixed_candidate(prover, theta, rule, strength, clock)], digits=digits)
    if method == "pacing":
        if not rational:
            raise InputError("pacing multipliers must be rational")
        lots = second_price_lots(market) if rule.second_price else Lots.of(market)
        alpha = lots.with_seller(np.array(theta, object))
        return prover.certificate(
            [pacing_proof(prover, Pacing(alpha, allocate(lots, alpha, rule).shares), rule)]
        )

    if rational and not digits:
        draft = ExactDraft.rational(theta).proof(prover, rule)
        if strength.delta:
            draft = approximate_draft(prover, list(map(exact_text, theta)), rule, strength.delta)
        if proof := prover.attempt(draft):
            return prover.certificate([proof])
    given = None if rational else GivenParameters.of(market, theta, clock)
    if given and not (digits or strength.delta) and not violations_of(market, given, rule):
        return prover.certificate([prover.insist(given.draft(rule, clock).proof(prover, rule))])
    rounded = given.floats if given else np.array(theta, float)
    found, error = polish(book_of(market), rounded, rule, clock)
    sure = anchored(market, found, rule, clock) if error <= TOLERANCE else None
    distance = np.inf if sure is None else np.abs(sure - rounded).max()
    if sure is None or distance > (1e-3 if digits else 1e-9) or strength.delta or exact:
        if violations := evaluate(market.with_methods(None), theta, auction).violations(strength.delta or 0):
            hint = "; a true equilibrium is close by, which --digits N encloses" if distance < 1e-3 else ""
            more = f" ({len(violations):,} buyers fail in all)" if len(violations) > 1 else ""
            raise RefutedError(f"{violations[0].condition}: {violations[0].message}{more}{hint}", violations)
        if rational and not digits:
            raise UndecidedError(f"the parameters meet the conditions, but {prover.objection}")
        sure = rounded
    return prover.certificate([prover.throttling(sure, rule, strength, clock)], digits=digits)


def _mixed_candidate(prover: Prover, theta: list[Any], rule: Rule, strength: Strength, clock: Clock) -> Proof:
    from workbench.certificates.mixed import rational_draft
    from workbench.equilibria.mixed.chances import fitting_draws
    from workbench.equilibria.mixed.rounds import polished

    market, delta = prover.market, strength.delta or Fraction(0)
    book, paces = book_of(market), pacers_of(market)
    if (strength.exact or delta) and not all(isinstance(x, Fraction) for x in theta):
        raise UndecidedError("a mix is judged as given only in fractions; --digits N encloses one beside it")
    given = [x if isinstance(x, Fraction) else Fraction(repr(float(x))) for x in theta]
    draws, is_sure = fitting_draws(market, paces, given, rule, clock, delta)
    if proof := prover.attempt(
        rational_draft(given, draws, rule) | ({"delta": exact_text(delta)} if delta else {})
    ):
        return proof
    objection = prover.objection
    if not (strength.exact or delta):  # an equilibrium beside them will do
        reach = 1e-3 if strength.digits else 1e-9
        rough = Profile.of(given, fitting_draws(market, paces, given, rule, clock, Fraction(10 * reach))[0])
        profile, error = polished(book, paces, rough, rule, 10 * reach)
        if error <= 1e-12 and np.abs(profile.parameters - rough.parameters).max() <= reach:
            return prover.mixed(profile, rule, strength, clock)
    if not is_sure:
        raise UndecidedError(f"no way to break the ties was found, though one nearly fits: {objection}")
    violations = evaluate(market, given, rule.auction).violations(delta)
    raise RefutedError(
        f"{violations[0].condition}: {violations[0].message}" if violations else objection, violations
    )
