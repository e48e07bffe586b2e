"""Tables for a terminal."""

from __future__ import annotations

import io
import re
import sys
from typing import TYPE_CHECKING

from workbench.display.spelling import spelled
from workbench.display.table import Table

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Shows control characters in a name as escapes, so that they cannot act on the display."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def show(table: Table, console: Console) -> None:
    """In characters that standard output can take, as that is where even `str` of a result goes."""
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def text(value: object) -> Text:
        return Text(spelled(printable(value), encoding))

    rules = box.Box(spelled(str(box.SIMPLE_HEAD), encoding), ascii=True)  # or rich would draw a grid
    drawn = RichTable(box=rules, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, side in zip(table.headings, table.align, strict=True):
        drawn.add_column(text(heading), justify="left" if side == "l" else "right", overflow="fold")
    for column, side in enumerate(table.align):
        if side == "r" and console.is_terminal:  # words may wrap, but a number never does
            words = [*table.headings[column].split(), *(row[column] for row in table.rows)]
            width = max((len(text(word)) for word in words), default=0)
            drawn.columns[column].width = width if width < 25 else None
    for row in table.rows:
        drawn.add_row(*(text(cell) for cell in row))
    console.print(text(table.title), style="bold", soft_wrap=True)
    if table.rows:
        console.print(drawn)
    for note in table.notes:
        console.print(text(note), soft_wrap=True)


def as_text(table: Table) -> str:
    from rich.console import Console

    buffer = io.StringIO()
    show(table, Console(file=buffer, width=10_000, force_jupyter=False, force_terminal=False))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
