"""Files that give one number for each buyer or good: budgets, volumes and candidate parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.market.atomic import PathLike
from workbench.market.files import typed
from workbench.market.files.amounts import looks_numeric, read_amounts
from workbench.market.files.grid import Grid, cell_text, from_columns, same_look, to_columns
from workbench.market.files.headings import HEADER_DEPTH, Options, find_role, is_label, is_unnamed, rank
from workbench.market.files.long_layout import find_header, one_per_owner
from workbench.market.files.source import Source
from workbench.market.files.tables import is_binary, is_records, open_grid
from workbench.market.numbers import Numbers, shown

Finder = Callable[[str], int]


def _finder(names: Sequence[str]) -> Finder:
    """A name's index, or -1. Letter case is ignored where that leaves one match."""

    def loose(name: str) -> str:
        return same_look(name).casefold()

    exact = {name: k for k, name in enumerate(names)}
    similar: dict[str, int] = {}

    def find(name: str) -> int:
        if name not in exact and not similar:
            for k, known in enumerate(map(loose, names)):
                similar[known] = -1 if known in similar else k
        return exact[name] if name in exact else similar.get(loose(name), -1)

    return find


def read_companion(
    path: PathLike, what: str, names: Sequence[str], options: Options
) -> tuple[Numbers, list[str]]:
    """One `what` (budget, volume or parameter) for each name, NaN where there is none, and notes."""
    source = Source.open(path, options.encoding)
    owner = "good" if what == "volume" else "buyer"
    find = _finder(names)
    grid = _open(source, what, find, len(names))
    body, key, value = _stated_columns(grid, what, owner, options) or _columns(
        grid, what, owner, find, len(names)
    )
    notes = source.notes
    if key is None:
        assert value is not None
        if len(body) != len(names):
            raise source.error(f"it lists {len(body)} {what}s for {len(names)} {owner}s")
        owners: Any = np.arange(len(names))
        notes.append(f"{what}s from {source.name}, in the order of the {owner}s")
    else:
        if (blank := ~body.filled(key)).any():
            raise body.error(int(blank.argmax()), f"the row has no {owner}")
        codes, listed = body.categories(key)
        found = np.array([find(name) for name in listed])
        owners = found[codes]
        unknown = [name for name, index in zip(listed, found, strict=True) if index < 0]
        if unknown and (what != "volume" or len(unknown) == len(listed)):
            raise body.error(int(owners.argmin()), f"the market has no {owner} {shown(unknown[0])}")
        notes.append(
            f"{what}s from {source.name}, "
            + (f"by {owner}" if value is not None else f"a log of {len(body):,} lines")
        )
        if unknown:
            notes.append(f"nobody bids on {_some(unknown)} in {source.name}")
        body, owners = body.keep(owners >= 0), owners[owners >= 0]
    if value is None:
        values = Numbers(np.bincount(owners, minlength=len(names)).astype(float))
    else:
        if what != "budget" and (blank := ~body.filled(value)).any():
            raise body.error(int(blank.argmax()), f"the row has no {what}")
        if what == "volume" and len(np.unique(owners)) < len(owners):
            row = min(set(range(len(owners))) - set(np.unique(owners, return_index=True)[1].tolist()))
            raise body.error(row, f"good {shown(names[owners[row]])} is listed twice")
        values = one_per_owner(body, owners, names, read_amounts(body, [value], options.decimal), what, owner)
    if what == "volume":
        values.floats[np.isnan(values.floats)] = 0.0
        if unsold := [names[k] for k in np.flatnonzero(values.floats == 0).tolist()]:
            notes.append(f"volume 0 for {_some(unsold)}")
    return values, notes


def _some(goods: list[str]) -> str:
    listed = ", ".join(map(shown, goods[:5])) + (", ..." if len(goods) > 5 else "")
    return f"{len(goods):,} good{'s' * (len(goods) > 1)} ({listed})"


def _open(source: Source, what: str, find: Finder, count: int) -> Grid:
    def lines_as_cells(rows: list[list[str]], unit: str, **known: Any) -> Grid:
        return from_columns(
            source.name, to_columns(source.name, rows)[0], None, lambda k: f"{unit} {k + 1}", **known
        )

    if is_binary(source):
        return open_grid(source, f"{what}s")
    lines = [line.strip() for line in source.lines]
    distinct = Counter(filter(None, lines))
    known = sum(times for line, times in distinct.items() if find(line) >= 0)
    first = next(iter(distinct), "")
    # The lines of a log are whole names, whatever commas, quotes or brackets they hold.
    if what == "volume" and known and not source.name.lower().endswith(".json"):
        rows = [
            [line[1:-1].replace('""', '"') if find(line) < 0 and line[:1] == line[-1:] == '"' else line]
            for line in lines
        ]
        return lines_as_cells(rows, "line", delimiter="\n")
    if not source.is_json:
        grid = open_grid(source, f"{what}s")
        one_heading = rank(first, what) is not None and grid.widths[0] == 1
        if (
            grid.delimiter == ","
            and (one_heading or _decimal_commas(grid, distinct, find, count))
            and '"' not in "".join(distinct)
        ):
            if one_heading and len(grid) > 1 and not looks_numeric(grid.cell(1, 0)):
                return grid
            return lines_as_cells([[line] for line in lines], "line", delimiter="\n")
        return grid
    document = source.json()
    if isinstance(document, dict) and isinstance(inner := document.get(f"{what}s"), list | dict):
        labels = document.get("goods" if what == "volume" else "buyers")
        named = isinstance(inner, list) and isinstance(labels, list) and len(labels) == len(inner)
        document = dict(zip(map(str, labels), inner, strict=True)) if named else inner  # type: ignore[arg-type]
    if is_records(document):
        return typed.from_records(source.name, document)
    if not isinstance(document, list | dict):
        raise source.error(f"expected a list of {what}s, or an object with one for each name")
    if isinstance(document, list):
        is_log = what == "volume" and all(isinstance(x, str) and not looks_numeric(x) for x in document)
        rows = [["good" if is_log else what], *([cell_text(item) or "null"] for item in document)]
    else:
        rows = [
            ["good" if what == "volume" else "buyer", what],
            *([k, cell_text(v)] for k, v in document.items()),
        ]
    columns, _ = to_columns(source.name, rows)
    return from_columns(source.name, columns, None, lambda k: f"entry {k}", has_header=True)


def _decimal_commas(grid: Grid, lines: Counter[str], find: Finder, count: int) -> bool:
    """Whether lines such as `2,5` are one number each, and not a name and a number."""
    if lines.total() != count or count == 1 or not all(map(looks_numeric, lines)):
        return False
    return len({find(grid.cell(row, 0)) for row in range(len(grid))} - {-1}) < count


def _stated_columns(
    grid: Grid, what: str, owner: str, options: Options
) -> tuple[Grid, int | None, int] | None:
    """Where `--columns` names the column of numbers."""
    if what not in options.columns:
        return None
    header = find_header(grid, replace(options, columns={"bid": options.columns[what]}))
    assert header is not None
    body = grid.below(header + 1)
    if not len(body):
        raise InputError(f"{grid.name} has no {what}s below its header")
    headings = [cell.casefold() for cell in grid.row(header)] if header >= 0 else [""] * len(grid.columns)
    wanted, label = (str(options.columns.get(role, "")).casefold() for role in (what, owner))
    value = int(wanted) - 1 if wanted.isdecimal() else headings.index(wanted)
    key = headings.index(label) if label and label in headings else find_role(headings, owner, grid.name)
    others = [k for k in range(len(headings)) if k != value and body.filled(k).any()]
    texts = [k for k in others if not looks_numeric(body.cell(0, k))] or others[:1]
    return body, key if key is not None else next(iter(texts), None), value


def _columns(
    grid: Grid, what: str, owner: str, find: Finder, count: int
) -> tuple[Grid, int | None, int | None]:
    """The rows of data, the column of names and the column of numbers. One of the two may be None."""
    rows = [grid.row(k) for k in range(min(len(grid), HEADER_DEPTH))]

    def is_data(row: list[str]) -> bool:
        if any(rank(cell, what) is not None and find(cell) < 0 for cell in row) and not any(
            map(looks_numeric, row)
        ):
            return False
        return any(cell and (looks_numeric(cell) or find(cell) >= 0) for cell in row)

    first = 1 if grid.has_header else next((k for k, row in enumerate(rows) if is_data(row)), None)
    if not grid.has_header and len(rows[0]) > 1 and rows[0] == ["", "0"]:  # a pandas Series with no name
        first = 1
    if first is None or first >= len(grid):
        raise grid.error(0, f"no {what}s were found; expected a {owner} and a {what} on each line")
    headings = rows[first - 1] if first else [""] * len(grid.columns)
    body = grid.below(first)
    used = [k for k in range(len(grid.columns)) if body.filled(k).any()]
    if grid.delimiter == ",":
        width = int(grid.widths[first - 1] if any(headings[1:]) else body.widths[0])
        for column in (k for k in used if k >= width):
            raise body.error(int(body.filled(column).argmax()), f"the row has more than {width} cells")
    place = grid.place(max(first - 1, 0))
    key = find_role(headings, owner, place) if len(used) == 1 or any(headings[1:]) else None
    value = find_role(headings, what, place) if len(used) == 1 or any(headings[1:]) else None

    if (
        len(body) == 1
        and len(used) == count > 1
        and all(looks_numeric(body.cell(0, k)) for k in used)
        and value is None
        and key is None
    ):
        named = all(find(headings[k]) >= 0 for k in used)
        return _turned(body, used, headings), (0 if named else None), 1
    if (
        len(grid) == 2
        and len(used) == count > 1
        and all(find(rows[0][k]) >= 0 for k in used)
        and not all(looks_numeric(rows[0][k]) for k in used)
    ):
        return _turned(grid.below(1), used, rows[0]), 0, 1

    def numeric(column: int) -> bool:
        return all(map(looks_numeric, filter(None, body.columns[column][:200].to_pylist())))

    others = [k for k in used if k not in (key, value)]
    if len(used) == 1 and key is None and value is None:
        is_log = what == "volume" and (len(body) != count or not numeric(used[0]))
        if is_log:  # lines before the first known good are part of the log too
            return (body if grid.has_header else grid), used[0], None
        if what == "volume" and all(find(name) >= 0 for name in body.categories(used[0])[1]):
            raise grid.error(0, "these could be counts or a log of goods; add the heading 'volume' or 'good'")
        return body, None, used[0]
    if key is None:
        labels = [k for k in others if not numeric(k)] or [
            k for k in others[:1] if is_label(headings[k]) or not first
        ]
        key = labels[0] if labels else None
        others = [k for k in others if k != key]
        if (
            key is not None
            and first
            and is_unnamed(headings[key])
            and body.categories(key)[1] == list(map(str, range(count)))
            and find("0") < 0
        ):
            key = None  # a row index
    if value is None:
        numbers = [
            k for k in others if numeric(k) and not (is_unnamed(headings[k]) and key is not None and k < key)
        ]
        if len(others) == 1 and not numbers and what != "volume":
            numbers = others  # so that the bad cell is reported
        repeats = key is not None and len(body.categories(key)[1]) < len(body)
        if what == "volume" and key is not None and (not others or (first and repeats)):
            return body, key, None
        if len(numbers) != 1:
            raise InputError(
                f"{place}: cannot tell which column has the {what}s; give it the heading {what!r}"
            )
        value = numbers[0]
    elif key is None and others:
        raise InputError(
            f"{place}: cannot tell which column names the {owner}s; give it the heading {owner!r}"
        )
    return body, key, value


def _turned(body: Grid, used: list[int], headings: list[str]) -> Grid:
    """One row of numbers, as a column."""
    columns, _ = to_columns(body.name, [[headings[k], body.cell(0, k)] for k in used])
    return from_columns(body.name, columns, None, lambda _: body.line(0), delimiter=body.delimiter)
