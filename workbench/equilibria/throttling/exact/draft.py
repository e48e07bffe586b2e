"""Algebraic parameters in the form that a certificate holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq_poly, fmpz_poly

from workbench.auctions.rule import Rule
from workbench.clock import Clock
from workbench.equilibria.drafting import Drafter, Proof
from workbench.equilibria.throttling.exact.conjugates import Member
from workbench.numerics.algebraic import Point, T, fraction_of, inverse_modulo
from workbench.numerics.decimals import decimal_text, exact_text
from workbench.numerics.polynomials import (
    horner_steps,
    irreducibility_witness,
    isolating_interval,
    listed,
    resultant,
    vanishing_factor,
)


class Placed(NamedTuple):
    """A number field with one real root singled out. `near` gives it and each member to so many bits."""

    f: fmpz_poly
    members: list[Member]
    near: Callable[[int], list[Fraction]]

    @classmethod
    def of(cls, point: Point) -> Placed:
        root, modulus = point.root, point.modulus
        tops = (x * modulus.derivative() % modulus for x in point.coordinates)
        return cls(
            root.polynomial,
            [Member(top.numer(), int(top.denom())) for top in tops],
            lambda bits: [fraction_of(root.near(x, bits)) for x in (T, *point.coordinates)],
        )


@dataclass
class ExactDraft:
    """An exact proof under way. `digits` is the precision that the checker will need."""

    parameters: list[Any]
    digits: int = 20
    fields: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def rational(cls, theta: list[Fraction]) -> ExactDraft:
        return cls(list(map(exact_text, theta)))

    def proof(self, drafter: Drafter, rule: Rule) -> Proof:
        header = {"type": "exact", "auction": rule.auction, "bits": drafter.bits(self.digits)}
        return header | {"fields": self.fields, "parameters": self.parameters}

    def take(self, buyers: list[int], part: ExactDraft) -> None:
        """Takes these buyers' parameters from a draft about them alone. Those at 1 may be in many parts."""
        for buyer, entry in zip(buyers, part.parameters, strict=True):
            shifted = isinstance(entry, dict) and entry | {"field": entry["field"] + len(self.fields)}
            self.parameters[buyer] = shifted or entry
        self.fields += part.fields
        self.digits = max(self.digits, part.digits)

    def add_point(self, buyers: list[int], point: Point, clock: Clock) -> None:
        if any(x.degree() > 0 for x in point.coordinates):
            self.add_field(buyers, Placed.of(point), clock)
        else:
            self.take(buyers, ExactDraft.rational([fraction_of(x[0]) for x in point.coordinates]))

    def add_field(self, buyers: list[int], found: Placed, clock: Clock) -> None:
        f, members, near = found
        # Evaluating P/f' cancels digits: at most as many as the polynomials' own coefficients have.
        digits = 200 + max(f.height_bits(), *(member.top.height_bits() for member in members))
        self.digits = max(self.digits, 2 * digits)
        root, *values = near(4 * digits)
        inverse = inverse_modulo(fmpq_poly(f.derivative()), fmpq_poly(f))
        for buyer, value, (top, scale, annihilator) in zip(buyers, values, members, strict=True):
            clock.check("computing minimal polynomials")
            minimal = vanishing_factor(annihilator or resultant(f, top, scale * f.derivative()), value)
            if minimal.degree() == 1:
                self.parameters[buyer] = exact_text(Fraction(-int(minimal[0]), int(minimal[1])))
                continue
            witness = irreducibility_witness(minimal)
            self.parameters[buyer] = {
                "minimal_polynomial": _texts(listed(minimal)),
                "interval": isolating_interval(listed(minimal), value, digits // 2),
                "irreducible": witness | {"factors": list(map(_texts, witness["factors"]))},
                "numerator": _texts(listed(top)),
                "scale": exact_text(scale),
                "horner": [_texts(listed(step)) for step in horner_steps(minimal, f, inverse * top / scale)],
                "field": len(self.fields),
            }
        width = root / 10**digits
        self.fields.append(
            {
                "polynomial": _texts(listed(f)),
                "interval": [decimal_text(root - width, digits, -1), decimal_text(root + width, digits, 1)],
                "denominator": _texts(listed(f.derivative())),
            }
        )


def _texts(coefficients: list[int]) -> list[int | str]:
    return [c if abs(c) < 2**53 else exact_text(c) for c in coefficients]
