"""Each numbered step of papers/first-price-anarchy.md."""

import re
from fractions import Fraction

import pytest
import sympy
from markets import ROOT
from mpmath import iv
from sympy import Rational, sqrt

import workbench as wb
from workbench.worst_case.bounds.first_price import first_price_anarchy

s, v, x, y, m, theta, q = sympy.symbols("s v x y m theta q", positive=True)
t = 1 - sqrt(s / (1 + s))
d = (1 + s) * t**2
LOW, HIGH = s * theta / (1 - theta), 1 - d / theta


def g(value, s=s):
    return 2 * sqrt(s * value) - s


def is_zero(expression):
    """With s = 4q²/(1 − q²)², both √s and √(1 + s) are rational in q, for q between 0 and 1."""
    root, other = 2 * q / (1 - q**2), (1 + q**2) / (1 - q**2)
    a, b = sympy.symbols("a b", positive=True)
    plain = (
        sympy.sympify(expression)
        .subs(1 + s, b**2)
        .subs(s, a**2)
        .replace(sympy.Pow, lambda f, n: sympy.factor(f) ** n)
    )
    return sympy.simplify(plain.subs(a**2 + 1, b**2).subs({a: root, b: other})) == 0


def lowered(start, steps):
    end = start = 1 + 1 / start
    for _ in range(steps):
        end = 2 * sqrt(end) - 1
    return start - end


def test_1_and_2_the_number_s():
    assert is_zero(g(s * y) / s - (2 * sqrt(y) - 1)) and is_zero(y - (2 * sqrt(y) - 1) - (sqrt(y) - 1) ** 2)
    assert lowered(Rational(1, 3), 1) == 1
    assert (
        lowered(Rational(451, 1000), 2) > 1 > lowered(Rational(4511, 10000), 2)
        and lowered(Rational(21, 40), 3) > 1
    )


def test_3_the_budgets_telescope():
    budget = x * (sqrt(v / s) - 1)
    assert is_zero(x * (1 - budget / (budget + x)) - x**2 / (budget + x))
    assert is_zero(s * budget + v * x**2 / (budget + x) - g(v) * x)


def test_4_and_5_the_weights():
    assert is_zero(theta * (s + LOW) - LOW) and is_zero(theta * (s + HIGH) - ((1 + s) * theta - d))
    assert is_zero((LOW - HIGH).subs(theta, t)) and not is_zero((LOW - HIGH).subs(theta, t / 2))
    # s − λ(t) has the sign of 1 − 2t, and t falls in s, through 1/2 at s = 1/3.
    assert is_zero(s - LOW.subs(theta, t) - s * (1 - 2 * t) / (1 - t))
    assert (
        t.subs(s, Rational(1, 3)) == Rational(1, 2) and sympy.simplify(sympy.diff(s / (1 + s), s)).is_positive
    )


def test_6_no_step_goes_below_g():
    absent = sympy.Symbol("absent", positive=True)
    step = (LOW + (1 - theta) * v).subs(theta, 1 - absent)
    assert is_zero(step - g(v) - (sqrt(s / absent) - sqrt(absent * v)) ** 2)
    assert is_zero(step - v - (1 - absent) * (s / absent - v))
    assert is_zero(theta * (s + HIGH) + (1 - theta) * v - (theta * (1 + s - v) + v - d))
    # g has no kink at s, and is concave beyond it.
    assert (g(s), sympy.diff(g(v), v).subs(v, s)) == (s, 1) and sympy.diff(g(v), v, 2).is_negative


def test_7_below_s():
    assert is_zero((1 + s) * theta - d - HIGH - (1 + s) * (theta - t) ** 2 / theta)
    assert is_zero(1 + s - d - g(1 + s))


def test_8_two_bids():
    third, root = Rational(1, 3), sympy.Symbol("root", positive=True)  # of 4θ − 1
    assert d.subs(s, third) == third
    excess = (g((1 + third) * theta - third, third) - (1 - third / theta)).subs(theta, (root**2 + 1) / 4)
    factor = (root * (2 * theta - root) / (3 * theta)).subs(theta, (root**2 + 1) / 4)
    assert sympy.simplify(excess - factor) == 0
    assert sympy.expand((2 * theta) ** 2 - (4 * theta - 1) - (2 * theta - 1) ** 2) == 0


def test_9_the_chord():
    gap, e = sympy.symbols("gap e", positive=True)  # d and 1 + s
    above = s + m * (e * theta - gap - s) - (1 - gap / theta)
    margin = 2 * sqrt(m * e * gap) - (1 - s + m * (gap + s))
    assert sympy.expand(above - margin - (sqrt(m * e * theta) - sqrt(gap / theta)) ** 2) == 0


def test_10_four_bids_and_more():
    left, right = 4 * (1 - s) * (1 + s) * d, (1 - s + (1 - s) * (d + s)) ** 2  # the squares of (9)
    assert is_zero(left - right - (1 - s) * (1 + s) * d * (4 - (1 - s) * (t + 1 / t) ** 2))
    assert is_zero(t + 1 / t - (2 + s * (2 - t)))
    assert (2 - t).subs(s, 1) == 1 + 1 / sqrt(2) < Rational(12, 7)
    product = (1 - s) * (2 + 12 * s / 7) ** 2
    assert (
        sympy.expand(sympy.diff(product, s) - Rational(36, 7) * (Rational(5, 18) - s) * (2 + 12 * s / 7)) == 0
    )
    assert product.subs(s, Rational(21, 40)) < 4


def test_11_three_bids():
    slope = (1 - sqrt(s)) / (sqrt(1 + s) * t)
    assert is_zero((g(1) - s) / (g(1 + s) - s) - slope)
    functions = [{"sqrt": iv.sqrt}]
    left, right, first_chord = (
        sympy.lambdify(s, side, functions)(iv.mpf(["0.451", "0.4511"]))
        for side in (2 * sqrt(slope * (1 + s) * d), 1 - s + slope * (d + s), (1 - s) * (t + 1 / t) ** 2)
    )
    assert left.a > 1.006 and right.b < 1.003 and first_chord.a > 4


@pytest.mark.parametrize("depth", [2, 3, 4, 8])
def test_the_market_reaches_the_stated_value(depth):
    rho = float(first_price_anarchy(depth))
    values = [rho]
    for _ in range(depth - 2):
        values.insert(0, float(g(values[0], rho - 1)))
    budgets, left = [], 1.0
    for value in values:
        budgets.append(left * ((value / (rho - 1)) ** 0.5 - 1))
        left = left**2 / (budgets[-1] + left)
    bids = [[1, *(b * (i == k) for k, b in enumerate(budgets))] for i in range(depth)]
    for claim in ("first-price-poa", "pacing-over-throttling"):
        certificate = wb.certify_claim(wb.Market(bids, [*budgets, "inf"]), claim, digits=20)
        low, high = certificate.bounds[claim.replace("-", "_")]
        assert low <= first_price_anarchy(depth) and float(high) == pytest.approx(rho, abs=1e-12)


def test_the_table_of_the_note():
    text = (ROOT / "papers/first-price-anarchy.md").read_text("utf-8")
    depths, values = (
        re.search(rf"(?m)^\| {re.escape(key)} \|(.*)\|$", text)[1].split("|")
        for key in ("$K$", r"$\rho_K$, rounded")
    )
    for depth, value in zip(depths, values, strict=True):
        assert abs(first_price_anarchy(int(depth)) - Fraction(value.strip())) < 5e-9
