"""A table of text, which the terminal, notebooks and LaTeX all show; and tidy columns of numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

MAX_ROWS = 20
Columns = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """`align` has an `l` or an `r` for each column. Cells are plain text, or sympy numbers."""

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
