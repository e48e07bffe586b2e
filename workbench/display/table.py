"""A table of text, which the terminal, notebooks and LaTeX all show; and tidy columns of numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

MAX_ROWS = 20
Columns = dict[str, Any]


class Name(str):
    """A user's own text, which is never set as mathematics."""


class Phrase(str):
    """Words with names or formulas among them. As a string it is their plain text."""

    parts: tuple[Any, ...]

    def __new__(cls, *parts: Any) -> Phrase:
        phrase = super().__new__(cls, "".join(map(str, parts)))
        phrase.parts = parts
        return phrase


@dataclass(frozen=True)
class Table:
    """`align` has an `l` or an `r` for each column. Cells are text, or sympy expressions.

    Text in the headings and the first column counts as names. Elsewhere, LaTeX finds the numbers in it.
    """

    title: str
    headings: Sequence[str]
    align: str
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = field(default_factory=tuple)


def number(value: float | None) -> str:
    if value is None:
        return "–"
    if math.isinf(value):
        return "inf"
    return f"{value:.6f}" if value == 0 or 1e-2 <= abs(value) < 1e10 else f"{value:.6e}"


def roughly(value: float) -> str:
    """A residual or a gap."""
    return f"{value:.0e}" if value else "0"


def first_rows(count: int, row: Callable[[int], list[Any]], limit: int | None) -> list[list[Any]]:
    rows = [row(k) for k in range(count if limit is None else min(count, limit))]
    if len(rows) < count:
        rows.append([f"... {count - len(rows):,} more", *[""] * (len(rows[0]) - 1)])
    return rows


def exact_cell(value: Fraction | float) -> str:
    """A whole number, a short decimal or a fraction."""
    if value == math.inf:
        return "inf"
    decimal = repr(float(value))
    return decimal if value % 1 and Fraction(decimal) == value else str(value)


def from_rows(rows: Iterable[Mapping[str, Any]]) -> Columns:
    rows = list(rows)
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
