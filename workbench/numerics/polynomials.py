"""Exact work on one polynomial, with python-flint. Lists are highest power first, as in certificates."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly, nmod_poly

from workbench.checker.arithmetic.algebraic import isolates
from workbench.errors import UndecidedError
from workbench.numerics.decimals import decimal_text, read_text


def listed(f: Any) -> list[int]:
    return [int(c) for c in reversed(f.coeffs())]


def to_fmpq(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def to_ball(value: Fraction | int) -> arb:
    """Encloses a fraction at flint's current precision."""
    return arb(to_fmpq(value))


def vanishing_factor(f: fmpz_poly, root: Fraction) -> fmpz_poly:
    """The irreducible factor that has a root nearest to `root`."""
    x = to_fmpq(root)

    def distance(g: fmpz_poly) -> Any:
        return abs(g(x)) / (abs(g.derivative()(x)) or fmpq(1, 2))

    factors = [g for g, _ in f.factor()[1]]
    return factors[0] if len(factors) == 1 else min(factors, key=distance)


def resultant(field: fmpz_poly, top: fmpz_poly, bottom: fmpz_poly) -> fmpz_poly:
    """The polynomial whose roots are top(α)/bottom(α) for the roots α of `field`, by interpolation."""
    degree, width = field.degree(), max(top.degree(), bottom.degree())
    samples = []
    for y in range(degree + 1):
        g = y * bottom - top
        samples.append([field.resultant(g) * field.leading_coefficient() ** (width - g.degree()) if g else 0])
    powers = fmpq_mat([[y**k for k in range(degree + 1)] for y in range(degree + 1)])
    return fmpq_poly(powers.solve(fmpq_mat(samples)).entries()).numer()


def horner_steps(minimal: fmpz_poly, field: fmpz_poly, theta: fmpq_poly) -> list[fmpz_poly]:
    """The partial sums of Horner's rule for `minimal` at θ(α), each times f'(α).

    They are algebraic integers, so these numerators have short integer coefficients.
    """
    modulus, slope = fmpq_poly(field), fmpq_poly(field.derivative())
    theta %= modulus
    leading, *middle, _ = listed(minimal)
    steps = [leading * slope]
    for coefficient in middle:
        steps.append(steps[-1] * theta % modulus + coefficient * slope)
    return [step.numer() for step in steps[1:]]


def isolating_interval(f: list[int], value: Fraction, most_digits: int) -> list[str]:
    """Short decimals around the root that `value` gives to `most_digits` digits."""
    digits = 30
    while digits <= most_digits:
        texts = [decimal_text(value, digits, -1), decimal_text(value, digits, 1)]
        if isolates(f, (read_text(texts[0]), read_text(texts[1]))):
            return texts
        digits *= 2
    raise UndecidedError("a root could not be isolated")


def irreducibility_witness(f: fmpz_poly) -> dict[str, Any]:
    """The factors modulo a power of a prime at which there are few."""
    best: tuple[int, list[nmod_poly]] | None = None
    for prime in (p for p in range(3, 1000) if fmpz(p).is_prime() and f.leading_coefficient() % p):
        factors = nmod_poly(f.coeffs(), prime).factor()[1]
        if all(times == 1 for _, times in factors) and (best is None or len(factors) < len(best[1])):
            best = prime, [g for g, _ in factors]
        if best and len(best[1]) <= 1 + prime // 40:
            break
    if best is None:
        raise UndecidedError("no small prime shows that a minimal polynomial is irreducible")
    prime, pieces = best
    exponent = 1
    while len(pieces) > 1 and (prime**exponent).bit_length() < 2 * (f.degree() + f.height_bits()) + 60:
        exponent *= 2
    return {"prime": prime, "exponent": exponent, "factors": [_lift(f, g, prime, exponent) for g in pieces]}


def _lift(f: fmpz_poly, factor: nmod_poly, prime: int, exponent: int) -> list[int]:
    """Hensel's lemma, as Newton's method on a monic factor and on the inverse of its cofactor."""
    cofactor = nmod_poly(f.coeffs(), prime) // factor
    g, inverse = (fmpz_poly(listed(h)[::-1]) for h in (factor, cofactor.xgcd(factor)[1]))

    def reduced(h: fmpz_poly, modulus: int) -> fmpz_poly:
        return fmpz_poly([c % modulus for c in h.coeffs()])

    for doublings in range(1, exponent.bit_length()):
        modulus = prime ** (2**doublings)
        g += reduced(inverse * reduced(f % g, modulus) % g, modulus)
        inverse = reduced(inverse * (2 - inverse * reduced(f // g, modulus)) % g, modulus)
    return [c % prime**exponent for c in listed(g)]
