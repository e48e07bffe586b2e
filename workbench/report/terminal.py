"""Tables for a terminal."""

from __future__ import annotations

import io
import re
from typing import Any

from workbench.report.tables import MAX_ROWS, Table, table_of

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: Any) -> str:
    """Shows control characters in a name as escapes, so that they cannot act on the display."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def show(table: Table, console: Any) -> None:
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, side in zip(table.headings, table.align, strict=True):
        drawn.add_column(
            Text(printable(heading)), justify="left" if side == "l" else "right", overflow="fold"
        )
    for column, side in enumerate(table.align):
        if side == "r":  # words may wrap, but a number never does
            width = max(
                map(len, [*table.headings[column].split(), *(str(row[column]) for row in table.rows)]),
                default=0,
            )
            drawn.columns[column].width = width if console.is_terminal and width < 25 else None
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    console.print(Text(printable(table.title), style="bold"), soft_wrap=True)
    if table.rows:
        console.print(drawn)
    for note in table.notes:
        console.print(Text(printable(note)), soft_wrap=True)


def as_text(result: Any, limit: int | None = MAX_ROWS) -> str:
    from rich.console import Console

    buffer = io.StringIO()
    show(
        table_of(result, limit), Console(file=buffer, width=10_000, force_jupyter=False, force_terminal=False)
    )
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
