"""Tables with one row a buyer and one column a good."""

from __future__ import annotations

import numpy as np

from workbench.errors import InputError
from workbench.market.files.amounts import column_of, looks_numeric, read_amounts
from workbench.market.files.grid import Grid
from workbench.market.files.headings import (
    COLUMNS_HINT,
    HEADER_DEPTH,
    Options,
    Parsed,
    find_role,
    is_label,
    is_unnamed,
    rank,
)
from workbench.market.files.long_layout import missing_budget, one_per_owner, refuse_split_numbers
from workbench.market.inputs import Entries
from workbench.market.numbers import check_range, shown

_TOTALS = ("total", "totals", "sum", "grand total")


def _counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(cells == [str(start + k) for k in range(len(cells))] for start in starts)


def _split(grid: Grid, options: Options) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of bids."""
    if grid.has_header:
        return 0, 1
    rows = [grid.row(k) for k in range(min(len(grid), HEADER_DEPTH))]
    first = next((k for k, row in enumerate(rows) if any(map(looks_numeric, row))), None)
    if first is None:
        raise grid.error(0, f"no bids were found; if this is a list of bids, {COLUMNS_HINT}")
    used = [k for k in range(len(grid.columns)) if any(row[k] for row in rows[first:])]
    rows = [[row[k] for k in used] for row in rows]
    top, above = rows[first], rows[first - 1] if first else []
    for number, row in enumerate(rows[:first]):  # a row of units below the header is then refused as bids
        if (
            all(row[1:])
            and any(rank(cell, role) == 0 for cell in row[:1] + row[-1:] for role in ("buyer", "budget"))
            and len(row) > 1
        ):
            return number, number + 1
    if any(above[1:]) or (len(used) == 1 and above and options.header is not False):
        return first - 1, first
    if options.header is not None:
        return (first, first + 1) if options.header else (None, first)

    named_rows = any(row[0] and not looks_numeric(row[0]) for row in rows[first + 1 :])
    has_words = any(cell and not looks_numeric(cell) for cell in top[1:])
    numbered_rows = _counts_up([row[0] for row in rows[first + 1 :]])
    if has_words and (is_label(top[0]) or any(rank(cell, "budget") is not None for cell in top)):
        return first, first + 1
    if (
        is_label(top[0])
        and all(top[1:])
        and (top[0] or named_rows or numbered_rows)
        and not _is_numbered(top[0])
    ):
        return first, first + 1
    doubtful = (
        has_words
        or (not top[0] and all(top[1:]))
        or (len(top) > 1 and _counts_up(top, (0,)))
        or (len(top) > 3 and not looks_numeric(top[0]) and _counts_up(top[1:]))
    )
    if doubtful:
        raise grid.error(
            first, "this row could be a header or a buyer's bids; say which with --header or --no-header"
        )
    if _could_be_triples(rows[first:]):
        raise grid.error(
            first,
            f"this could be a matrix or a list of bids; use --no-header for a matrix, or {COLUMNS_HINT}",
        )
    return None, first


def _is_numbered(name: str) -> bool:
    return name[-1:].isdigit() and not is_unnamed(name)


def _could_be_triples(rows: list[list[str]]) -> bool:
    """Whether the rows read as buyer number, good number, bid."""
    if len(rows) < 4 or len(rows[0]) != 3 or len({tuple(row[:2]) for row in rows}) < len(rows):
        return False
    ids = [list(dict.fromkeys(row[k] for row in rows)) for k in (0, 1)]
    return all(len(seen) < len(rows) and _counts_up(sorted(seen, key=lambda x: (len(x), x))) for seen in ids)


def read_matrix(grid: Grid, options: Options) -> Parsed:
    header, first = _split(grid, options)
    body = grid.below(first)
    if not len(body):
        raise InputError(f"{grid.name} has no bids below its header")
    top = first if header is None else header
    headings = [""] * len(grid.columns) if header is None else grid.row(header)
    used = [k for k, heading in enumerate(headings) if heading or body.filled(k).any()]
    width = min(int(grid.widths[top]), used[-1] + 1)
    for row in np.flatnonzero(body.widths != grid.widths[top]).tolist():
        if body.widths[row] < width or any(body.row(row)[width:]):
            raise body.error(
                row, f"the row has {body.widths[row]} cells, but {grid.line(top)} has {grid.widths[top]}"
            )

    refuse_split_numbers(body, int(grid.widths[top]), 0, width - 1)

    def is_text(column: int) -> bool:
        cells = [cell for cell in body.columns[column][:200].to_pylist() if cell]
        return bool(cells) and not any(map(looks_numeric, cells))

    def names_rows(column: int) -> bool:
        return is_text(column) or (header is not None and is_label(headings[column]))

    label = next((k for k in used if rank(headings[k], "buyer") is not None), None)
    if label is not None and label != used[0] and (is_text(label) or rank(headings[label], "buyer") == 0):
        used = [k for k in used if k != label and not (k == used[0] and is_unnamed(headings[k]))]
    else:
        label = used.pop(0) if names_rows(used[0]) else None
    while (
        label is not None
        and used
        and is_unnamed(headings[label])
        and not is_text(label)
        and names_rows(used[0])
        and headings[used[0]]
    ):
        label = used.pop(0)  # the first was a row index
    budget = find_role(headings, "budget", grid.place(top))
    ignored = [k for k in used if k != budget and header is not None and is_text(k)]
    goods = [k for k in used if k != budget and k not in ignored]
    if label is not None and rank(headings[label], "good") in (0, 1, 2, 3, 4, 5):
        raise grid.error(
            top, f"the rows seem to be goods, but a matrix needs one row a buyer; or {COLUMNS_HINT}"
        )
    if not goods or (ignored and len(goods) == 1) or any(rank(headings[k], "bid") == 0 for k in goods):
        raise grid.error(
            top, f"the headings are not known, and the table is no matrix of bids; {COLUMNS_HINT}"
        )
    for k in goods if header is not None else []:
        if not headings[k] or headings[k].lower() in _TOTALS:
            raise grid.error(
                top, f"column {k + 1} is {shown(headings[k]) if headings[k] else 'unnamed'}, not a good"
            )

    n = len(body)
    amounts = read_amounts(body, goods if budget is None else [*goods, budget], options.decimal)
    cells = amounts.floats[: n * len(goods)]
    given = np.flatnonzero((cells != 0) & ~np.isnan(cells))
    check_range(
        cells[given],
        lambda k: f"{body.place(given[k] % n)}, column {goods[given[k] // n] + 1}: the bid",
        zero=True,
        infinite=False,
    )
    buyers = None if label is None else _buyer_names(body, label)
    entries = Entries(
        (n, len(goods)),
        given % n,
        given // n,
        amounts.take(given),
        buyers,
        None if header is None else [headings[k] for k in goods],
    )
    parts = ["no header" if header is None else "goods named by the header"]
    parts += [] if label is None else [f"buyers named by column {label + 1}"]
    parts += [] if budget is None else [f"budget = {shown(headings[budget])}"]
    parsed = Parsed(entries, None, [f"a buyers × goods matrix ({', '.join(parts)})"])
    if ignored:
        parsed.notes.append(f"ignored columns of text: {', '.join(shown(headings[k]) for k in ignored[:10])}")
    if budget is not None:
        parsed.budgets = one_per_owner(
            body, np.arange(n), range(n), column_of(amounts, n, len(goods)), "budget", "buyer"
        )
        if (missing := np.isnan(parsed.budgets.floats)).any():
            row = int(missing.argmax())
            parsed.gap = missing_budget(body, row, buyers[row] if buyers else str(row + 1))
    return parsed


def _buyer_names(body: Grid, column: int) -> list[str]:
    codes, names = body.names(column)
    if "" in names:
        raise body.error(int(np.argmax(codes == names.index(""))), "the row has no buyer")
    if len(names) < len(body):
        row = int(np.argmax(codes != np.arange(len(body))))
        cause = f"buyer {shown(names[codes[row]])} already has {body.line(codes[row])}"
        raise body.error(row, f"{cause}; if this is a list of bids, {COLUMNS_HINT}")
    if names[-1].lower() in _TOTALS or rank(names[-1], "volume") == 0:
        raise body.error(
            len(body) - 1, f"{shown(names[-1])} does not look like a buyer; remove the row or rename it"
        )
    return names
