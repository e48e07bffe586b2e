"""Tables with one row a bid."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.market.book import Indices
from workbench.market.files.amounts import column_of, looks_numeric, read_amounts
from workbench.market.files.grid import Grid
from workbench.market.files.headings import (
    COLUMNS_HINT,
    HEADER_DEPTH,
    Options,
    Parsed,
    find_role,
    is_unnamed,
    rank,
)
from workbench.market.inputs import Entries
from workbench.market.numbers import Numbers, check_range, shown

_NEEDED = ("buyer", "good", "bid")


def find_header(grid: Grid, options: Options) -> int | None:
    """The header's row, -1 for a table with no header, or None if this is not the layout."""
    rows = [grid.row(k) for k in range(min(len(grid), 1 if grid.has_header else HEADER_DEPTH))]
    given = options.columns
    names = {str(name).casefold() for name in given.values() if not str(name).isdecimal()}
    if names:
        for number, row in enumerate(rows):
            if names <= {cell.casefold() for cell in row}:
                return number
        missing = sorted(names - {cell.casefold() for row in rows for cell in row}) or sorted(names)
        raise InputError(f"{grid.name}: no header has the column {shown(missing[0])}")
    if given and (grid.has_header or options.header is False):
        return 0 if grid.has_header else -1
    for number, row in enumerate(rows):
        fits = {role for role in _NEEDED if any(rank(cell, role) is not None for cell in row)}
        if "bid" in given:
            bid = row[_position(grid, given["bid"])]
            if looks_numeric(bid):
                # The row above is a header if it has headings, and not merely a bad bid.
                above = rows[number - 1] if number else []
                headed = bool(above and above[_position(grid, given["bid"])])
                return (0 if options.header else -1) if number == 0 else number - 1 if headed else -1
        elif len(fits | (given.keys() & set(_NEEDED))) >= 2 and (given or "bid" in fits or "good" in fits):
            return number
        elif not given and sum(map(looks_numeric, row)) > 1:
            break
    if given:
        raise InputError(f"{grid.name}: no row has a number in the bid column; {COLUMNS_HINT}")
    return None


def _position(grid: Grid, column: str | int) -> int:
    if len(str(column)) > 9 or not 1 <= int(column) <= len(grid.columns):
        raise InputError(f"{grid.name} has columns 1 to {len(grid.columns)}, so no column {shown(column)}")
    return int(column) - 1


def _assign(body: Grid, headings: list[str], place: str, options: Options) -> dict[str, int]:
    roles: dict[str, int] = {}
    folded = [heading.casefold() for heading in headings]
    for role, column in options.columns.items():
        if folded.count(str(column).casefold()) > 1:
            raise InputError(f"{place}: two columns are named {shown(column)}; give its position instead")
        roles[role] = (
            _position(body, column) if str(column).isdecimal() else folded.index(str(column).casefold())
        )
    if len(set(roles.values())) < len(roles):
        raise InputError("--columns gives one column two roles")
    for role in (*_NEEDED, "budget", "volume"):
        found = None if role in roles else find_role(headings, role, place, list(roles.values()))
        if found is not None and (role != "volume" or rank(headings[found], role) == 0):
            roles[role] = found
    if "buyer" not in roles:
        unnamed = [k for k, heading in enumerate(headings) if is_unnamed(heading) and k not in roles.values()]
        # A column that never repeats is a row index, not a buyer.
        repeating = [k for k in unnamed if body.filled(k).any() and not _is_index(body, k)]
        if len(repeating) == 1:
            roles["buyer"] = repeating[0]
    for role in _NEEDED:
        if role not in roles:
            raise InputError(f"{place}: no column is the {role}; {COLUMNS_HINT}")
    return roles


def _is_index(body: Grid, column: int) -> bool:
    _, texts = body.categories(column)
    return len(texts) == len(body) and all(text.isdecimal() for text in texts)


def read_long(grid: Grid, header: int, options: Options) -> Parsed:
    body = grid.below(header + 1)
    if header < 0:  # skip titles
        bid = _position(grid, options.columns.get("bid", 1))
        while len(body) and not body.cell(0, bid) and sum(map(bool, body.row(0))) == 1:
            body = body.below(1)
    if not len(body):
        raise InputError(f"{grid.name} has no bids below its header")
    headings = grid.row(header) if header >= 0 else [""] * len(grid.columns)
    roles = _assign(body, headings, grid.place(max(header, 0)), options)
    width = int(grid.widths[max(header, 0)] if header >= 0 else body.widths[0])
    for extra in range(width, len(grid.columns)):
        if (filled := body.filled(extra)).any():
            raise body.error(
                int(filled.argmax()), f"the row has more than the {width} cells of the first row"
            )
    refuse_split_numbers(body, width, roles["bid"], roles["bid"])
    comment = ~body.filled(roles["good"]) & ~body.filled(roles["bid"])
    for row in np.flatnonzero(comment).tolist():
        comment[row] = body.cell(row, 0).startswith("# ")
    body = body.keep(~comment)

    numeric = [role for role in ("bid", "budget", "volume") if role in roles]
    amounts = read_amounts(body, [roles[role] for role in numeric], options.decimal)
    values = {role: column_of(amounts, len(body), k) for k, role in enumerate(numeric)}
    has = {role: body.filled(column) for role, column in roles.items()}
    # A row with a budget alone declares a buyer who does not bid.
    bidding = has["good"] | has["bid"] | ~has.get("budget", np.zeros(len(body), bool))
    for role in _NEEDED:
        if (absent := ~has[role] & (bidding | (role == "buyer"))).any():
            raise body.error(int(absent.argmax()), f"the row has no {role}")

    rows, buyers = body.names(roles["buyer"])
    bids = body.keep(bidding)
    columns, goods = bids.names(roles["good"])
    if not bidding.all():
        values = {
            role: column if role == "budget" else column.take(np.flatnonzero(bidding))
            for role, column in values.items()
        }
    check_range(values["bid"].floats, lambda k: f"{bids.place(k)}: the bid", zero=True, infinite=False)
    used = ", ".join(
        f"{role} = {shown(headings[k]) if headings[k] else f'column {k + 1}'}"
        for role, k in sorted(roles.items(), key=lambda r: r[1])
    )
    notes = [f"one row a bid ({used})"]
    if ignored := [shown(text) for k, text in enumerate(headings) if text and k not in roles.values()]:
        notes.append(f"ignored columns: {', '.join(ignored[:10])}")
    for what, names in (("buyers", buyers), ("goods", goods)):
        if len({name.casefold() for name in names}) < len(names):
            notes.append(f"some {what} differ only in letter case, and were kept apart")
    if grid.settings.get("names") == "json":
        buyers, goods = _unquoted(grid, buyers), _unquoted(grid, goods)
    entries = Entries((len(buyers), len(goods)), rows[bidding], columns, values["bid"], buyers, goods)
    parsed = Parsed(_merge_repeats(bids, entries, values["bid"], options.repeated, notes), None, notes)
    if "budget" in roles:
        parsed.budgets = one_per_owner(body, rows, buyers, values["budget"], "budget", "buyer")
        if (missing := np.isnan(parsed.budgets.floats)).any():
            parsed.gap = missing_budget(body, int(np.argmax(missing[rows])), buyers[missing.argmax()])
    if "volume" in roles:
        parsed.volumes = one_per_owner(bids, columns, goods, values["volume"], "volume", "good")
    return parsed


def refuse_split_numbers(body: Grid, width: int, first: int, last: int) -> None:
    """An unquoted 1,250 in columns `first` to `last` makes its row too long, if only by a blank cell."""
    if body.delimiter != "," or body.widths.min() > width:
        return
    for row in np.flatnonzero(body.widths > width).tolist():
        cells = ",".join(body.row(row)[first : last + 2])
        if re.search(r"(^|,)\D?[0-9]+,[0-9]", cells):
            raise body.error(row, f"the row has more than {width} cells; put a number with a comma in quotes")


def missing_budget(grid: Grid, row: int, buyer: str) -> str:
    return f"{grid.place(row)}: the budget of buyer {shown(buyer)} is missing"


def _unquoted(grid: Grid, names: list[str]) -> list[str]:
    try:
        if all(re.fullmatch(r'".*"', name) for name in names):
            return [json.loads(name) for name in names]
    except ValueError:
        pass
    raise InputError(f"{grid.name}: its first line says that names are JSON strings, but one is not")


def one_per_owner(grid: Grid, owners: Indices, names: Any, values: Numbers, what: str, owner: str) -> Numbers:
    """Each owner's value, which her rows may repeat or leave blank. NaN if they all do."""
    given = np.flatnonzero(~np.isnan(values.floats))
    is_budget = what == "budget"
    check_range(
        values.floats[given],
        lambda k: f"{grid.place(given[k])}: the {what}",
        zero=not is_budget,
        infinite=is_budget,
    )
    first = np.full(len(names), len(values))
    np.minimum.at(first, owners[given], given)
    differs = values.floats[given] != values.floats[first[owners[given]]]
    if values.exceptions:
        differs |= [
            values.exceptions.get(k) != values.exceptions.get(first[owners[k]]) for k in given.tolist()
        ]
    if differs.any():
        row = int(given[differs.argmax()])
        earlier = grid.line(first[owners[row]])
        raise grid.error(row, f"{owner} {shown(names[owners[row]])} has a different {what} on {earlier}")
    return Numbers(np.append(values.floats, np.nan), values.exceptions).take(first)


def _merge_repeats(
    grid: Grid, entries: Entries, bids: Numbers, rule: str | None, notes: list[str]
) -> Entries:
    keys = entries.columns.astype(np.int64) * entries.shape[0] + entries.rows
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return entries
    histories: dict[int, list[int]] = defaultdict(list)
    for row in np.flatnonzero(np.isin(keys, repeated)).tolist():
        history = histories[keys[row]]
        history.append(row)
        if rule is None and len(history) > 1:
            assert entries.buyers and entries.goods
            raise grid.error(
                row,
                f"buyer {shown(entries.buyers[entries.rows[row]])} already bid on "
                f"{shown(entries.goods[entries.columns[row]])} on {grid.line(history[0])}; "
                "to merge repeated bids, use --repeated max|last|sum",
            )
    combine: Any = {"max": max, "sum": sum, "last": lambda history: history[-1]}[str(rule)]
    merged = Numbers.of([combine([bids[row] for row in rows]) for rows in histories.values()], str)
    single = np.flatnonzero(~np.isin(keys, repeated))
    kept = np.concatenate([single, [rows[0] for rows in histories.values()]])
    notes.append(f"{len(repeated):,} repeated bids merged by {rule}")
    return Entries(
        entries.shape,
        entries.rows[kept],
        entries.columns[kept],
        bids.take(single).then(merged),
        entries.buyers,
        entries.goods,
    )
