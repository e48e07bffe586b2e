"""Trees that bound a linear sum over the points that meet some rows, and one case of each of some choices.

A tree starts with the rows, and with one more, "beyond", which says that the sum is above its bound. The
steps are the tree's nodes, each before its children. A step that names a choice has one child for each case,
which gains that case's rows. Any other step is a leaf: weights on rows that it has, whose sum can hold
nowhere in the ranges of the variables.

Why that suffices: take a point whose sum is above the bound. It meets the rows at the root. At each choice it
meets the rows of some child. So it meets all the rows of some leaf, and their weighted sum, which is
impossible.

The caller must give different rows different names, as a leaf finds its rows by name. A choice with no cases
closes its branch at once, so the caller must list every case that a point can be in.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from workbench.checker.arithmetic.rows import Ranges, Row, RowSums, Terms
from workbench.checker.arithmetic.work import ZERO, pay
from workbench.checker.rules.pacing_conditions import Conditions, NamedRows
from workbench.checker.syntax import Json, array, expect, index, number, require

BEYOND = "beyond"


def signed(sign: int, terms: Terms) -> Terms:
    return {variable: sign * coefficient for variable, coefficient in terms.items()}


def beyond(terms: Terms, bound: Fraction) -> Row:
    """Says that a sum is above a bound."""
    return Row(signed(-1, terms), -bound, is_strict=True)


def highest(terms: Terms, ranges: Ranges) -> Fraction:
    """Gives the most that a sum can be, by the ranges of its variables alone."""
    return sum((max(coefficient * end for end in ranges[name]) for name, coefficient in terms.items()), ZERO)


def taken_from(left: set[int], value: Json, what: str, count: int) -> list[int]:
    """Reads a part's goods or buyers, and takes them out of those that are left."""
    taken = [index(entry, what, count) for entry in array(value, f"the list with {what}")]
    for item in taken:
        require(item in left, f"{what} is listed twice, or has no bid")
        left.remove(item)
    return taken


def check_tree(conditions: Conditions, ranges: Ranges, terms: Terms, bound: Fraction, steps: Json) -> None:
    """Checks that the sum of the terms is at most the bound, wherever the conditions are met."""
    conditions.rows[BEYOND] = beyond(terms, bound)
    _walk_tree(conditions, ranges, array(steps, '"steps"'))


def _walk_tree(conditions: Conditions, ranges: Ranges, steps: Iterable[Json]) -> None:
    """Walks the tree. For each choice above the current node, it keeps the cases that are still to come."""
    sums = RowSums(conditions.all_rows(), ranges)
    to_come: list[Iterator[NamedRows]] = []
    path: list[NamedRows] = []  # the current case of each of those choices
    held = set(conditions.rows)
    is_finished = False
    for step in steps:
        require(not is_finished, "the tree has steps after its last leaf")
        if isinstance(step, str):
            expect(step in conditions.choices, f"{step[:40]!a} is no choice of this part")
            to_come.append(iter(conditions.choices[step]))
        else:
            weights = _read_weights(step)
            require(held.issuperset(weights), "a leaf uses a row that it does not have")
            require(sums.is_impossible(weights), "the rows of a leaf do not add up to a contradiction")

        # Enter the first case of a new choice. After a leaf, back up to the nearest choice with a case left.
        while to_come:
            if len(path) == len(to_come):
                held.difference_update(path.pop())
            case = next(to_come[-1], None)
            if case is not None:
                pay(200 * len(case), "entering a case")
                path.append(case)
                held.update(case)
                break
            to_come.pop()
        is_finished = not to_come
    require(is_finished, "a branch of the tree is missing")


def _read_weights(step: Json) -> dict[str, int]:
    expect(isinstance(step, dict), "a step must be the name of a choice, or the weights of a leaf")
    weights = {}
    for name, value in step.items():
        weight = value if type(value) is int else number(value, "a weight")
        expect(weight > 0 and weight.denominator == 1, "a weight must be a whole number above zero")
        weights[name] = weight.numerator
    return weights
