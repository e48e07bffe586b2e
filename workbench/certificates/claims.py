"""Puts proofs together into certificates, and builds each proof once."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from workbench.auctions.mixed import method_of
from workbench.certificates.certificate import Certificate
from workbench.certificates.proving import Prover, Strength
from workbench.choices import Auction, ClaimName, Method, ObjectiveName, Ratio
from workbench.clock import Clock, progress
from workbench.equilibria.drafting import Proof
from workbench.equilibria.optimum import OptimalWelfare
from workbench.equilibria.results import Equilibrium, workings_of
from workbench.equilibria.solving import solve_within
from workbench.equilibria.welfare import best_allocation
from workbench.errors import InputError, UndecidedError
from workbench.market.market import Market

Key = tuple[Auction, Method, ObjectiveName] | None  # None stands for the optimal welfare
_THROTTLING: Key = "first", "throttling", "any"
_PACING: Key = "first", "pacing", "any"
_WELFARE = None
_NEEDS: dict[Ratio, tuple[Key, ...]] = {
    "mix-over-pure": (("first", "mixed", "max-revenue"), _THROTTLING, _PACING),
    "pure-over-mix": (("first", "mixed", "min-revenue"), _THROTTLING, _PACING),
    "first-price-poa": (_THROTTLING, _WELFARE),
    "second-price-poa": (("second", "throttling", "min-welfare"), _WELFARE),
    "pacing-over-throttling": (_THROTTLING, _PACING),
    "throttling-over-pacing": (_THROTTLING, _PACING),
    "revenue-spread": (("second", "throttling", "max-revenue"), ("second", "throttling", "min-revenue")),
}
Result = Equilibrium | OptimalWelfare


class Dossier:
    def __init__(
        self, market: Market, strength: Strength, clock: Clock, known: tuple[Result, ...] = ()
    ) -> None:
        """`known` results are used as they are, and others are computed when a claim needs them."""
        self._prover, self._strength, self._clock = Prover(market), strength, clock.for_search()
        self._results = {_key(result): result for result in known}
        self._built: dict[Key, list[Proof]] = {}

    def about(self, result: Result) -> Certificate:
        self._results[key := _key(result)] = result
        proofs, quantities = self._proofs(key), []
        if key is None:
            quantities = ["optimal_welfare"]
        elif len(proofs) > 1:
            quantities = ["second_price_" + key[2].replace("-", "_")]
        return self._prover.certificate(proofs, quantities, self._strength.digits)

    def claim(self, name: ClaimName) -> Certificate:
        if name == "box":
            return self._prover.certificate([self._box])
        if name == "welfare":
            return self.about(self._result(_WELFARE, 1))
        keys = _NEEDS[name]
        if "mix" in name and method_of(self._prover.market) != "mixed":
            raise InputError(f"{name} needs a market with buyers of both methods")
        for done, key in enumerate(keys):
            self._result(key, 0.6 / (len(keys) - done))
        proofs = list({id(proof): proof for key in keys for proof in self._proofs(key)}.values())
        if any("delta" in proof for proof in proofs):
            raise UndecidedError(
                "only an approximate equilibrium could be certified, and that bounds nothing"
            )
        return self._prover.certificate(proofs, [name.replace("-", "_")], self._strength.digits)

    @cached_property
    def _box(self) -> Proof:
        return self._prover.box(self._clock.with_grace(2.0))

    def _result(self, key: Key, share: float) -> Result:
        if key not in self._results:
            market, clock = self._prover.market, self._clock.share(share, at_least=2.0)
            self._results[key] = (
                best_allocation(market, clock) if key is None else solve_within(market, *key, clock)
            )
        return self._results[key]

    def _proofs(self, key: Key) -> list[Proof]:
        if key not in self._built:
            result, clock = self._results[key], self._clock.with_grace(2.0)
            if isinstance(result, OptimalWelfare):
                self._built[key] = [self._prover.welfare(result, clock)]
            else:
                proofs = [self._equilibrium(result, clock), *self._over_all(result)]
                if len(proofs) > 1 and result.objective.endswith("social-welfare"):
                    social = self._prover.with_social_welfare
                    proofs = [social(p) if p["type"] in ("exact", "enclosure", "box") else p for p in proofs]
                self._built[key] = proofs
        return self._built[key]

    def _equilibrium(self, result: Equilibrium, clock: Clock) -> Proof:
        for key, proofs in self._built.items():
            other: Any = self._results[key]
            if (
                key
                and key[:2] == (result.auction, result.method)
                and result.method == "throttling"  # elsewhere the parameters do not fix the allocation
                and np.array_equal(other.parameters, result.parameters)
            ):
                return proofs[0]
        return self._prover.equilibrium(result, self._strength, clock)

    def _over_all(self, result: Equilibrium) -> list[Proof]:
        """What is rigorously known about the other second-price equilibria."""
        if (result.auction, result.method) != ("second", "throttling") or result.objective == "any":
            return []
        if tree := workings_of(result).tree:
            progress("checking the bound on all equilibria in exact arithmetic")
            if proof := self._prover.attempt(tree.draft(self._prover.bits(20))):
                return [proof]
        with suppress(UndecidedError):
            return [self._box]
        return []


def _key(result: Result) -> Key:
    return (
        _WELFARE if isinstance(result, OptimalWelfare) else (result.auction, result.method, result.objective)
    )
