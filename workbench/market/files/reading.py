"""`read_market`: a file of bids and its companions, as one market."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.market.atomic import PathLike
from workbench.market.document import document_fields
from workbench.market.files import binary, typed
from workbench.market.files.companions import read_companion
from workbench.market.files.headings import Options, Parsed, read_columns
from workbench.market.files.source import Source
from workbench.market.files.tables import is_binary, is_records, open_grid, read_bids, read_frame
from workbench.market.inputs import is_frame, to_entries, to_names
from workbench.market.market import Market
from workbench.market.numbers import Numbers, check_range, shown


def read_market(
    path: PathLike | Any,
    *,
    budgets: Any = None,
    budget: Any = None,
    volumes: Any = None,
    columns: Any = None,
    repeated: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Market:
    """Reads CSV, TSV, xlsx, Parquet, JSON or npz from a path, from standard input (`-`) or a DataFrame.

    `market.notes` says what was understood.

    Args:
        budgets: a file of budgets, or the budgets themselves. They replace any in the market file.
        budget: one budget for every buyer.
        volumes: a table of counts, a log with one good a line, or the volumes themselves.
        columns: headings, or positions from 1, as in `{"buyer": "Firm", "good": 2, "bid": "Price"}`.
        repeated: `max`, `last` or `sum`, for a buyer who bids on one good more than once.
        decimal: `point` or `comma`, for numbers such as 1,234.
        header: whether the first row is a header, where that is in doubt.
        encoding: of text files that are neither UTF-8, UTF-16 nor Windows-1252.
    """
    if budget is not None and budgets is not None:
        raise InputError("give --budget or --budgets, not both")
    options = Options(read_columns(columns), repeated, decimal, header, encoding)
    if budget is not None:
        budgets = Numbers.of([budget], lambda _: "--budget")
        check_range(budgets.floats, lambda _: "--budget", zero=False, infinite=True)
        budgets = budgets[0]
    elsewhere = {"parameter", *["budget"] * _is_path(budgets), *["volume"] * _is_path(volumes)}
    own_columns = {role: column for role, column in options.columns.items() if role not in elsewhere}
    name, fields, parsed = _read(path, replace(options, columns=own_columns))
    notes = parsed.notes
    try:
        if _is_path(budgets) or _is_path(volumes):
            fields["bids"] = entries = to_entries(fields["bids"])
            buyers = _names(fields.get("buyers") or entries.buyers, entries.shape[0], "buyer")
            goods = _names(fields.get("goods") or entries.goods, entries.shape[1], "good")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    if budgets is not None and fields.get("budgets") is not None:
        notes.append(f"the budgets in {name} were replaced")
    if _is_path(budgets):
        file = budgets
        budgets, said = read_companion(file, "budget", buyers, options)
        _require_all(file, budgets, "budget", buyers)
        notes += said
    elif budgets is None:
        budgets = _own_budgets(name, fields, parsed)
    if _is_path(volumes):
        volumes, said = read_companion(volumes, "volume", goods, options)
        notes += said
    try:
        market = Market(**fields | {"budgets": budgets} | ({} if volumes is None else {"volumes": volumes}))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    counts = f"{market.n_buyers:,} buyers, {market.n_goods:,} goods, {market.n_bids:,} bids"
    market.notes = (f"{name}: {counts}; {notes[0]}", *notes[1:])
    return market


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _names(names: Any, count: int, what: str) -> tuple[str, ...]:
    return to_names(names, count, what) or tuple(map(str, range(1, count + 1)))


def _own_budgets(name: str, fields: dict[str, Any], parsed: Parsed) -> Any:
    if fields.get("budgets") is None:
        raise InputError(f"{name}: the budgets are missing; add them, or use --budget X or --budgets FILE")
    if parsed.gap:
        raise InputError(parsed.gap)
    return fields["budgets"]


def _read(path: Any, options: Options) -> tuple[str, dict[str, Any], Parsed]:
    """The source's name, the arguments for `Market`, and what else was learned."""
    if is_frame(path):
        name, parsed = "the DataFrame", read_frame(path, options)
    else:
        source = Source.open(path, options.encoding)
        name = source.name
        if binary.is_npz(source):
            return name, binary.read_npz(source), Parsed(None, None, ["an npz market"])
        if is_binary(source) or not source.is_json:
            grid = open_grid(source, "bids")
        elif is_records(document := source.json()):
            grid = typed.from_records(name, document)
        else:
            try:
                return name, document_fields(document), Parsed(None, None, ["a JSON market", *source.notes])
            except InputError as error:
                raise source.error(error) from None
        notes = source.notes
        del source
        parsed = read_bids(grid, options)
        parsed.notes += notes
        del grid
    fields = {"bids": parsed.entries, "budgets": parsed.budgets, "volumes": parsed.volumes}
    return name, fields | {"priority": parsed.priority}, parsed


def read_candidate(path: PathLike, market: Market, **reading: Any) -> list[Any]:
    """One exact parameter for each buyer. `reading` has the options with which the market was read."""
    options = Options(
        read_columns(reading.get("columns")), None, reading.get("decimal"), None, reading.get("encoding")
    )
    values, _ = read_companion(path, "parameter", market.buyers, options)
    _require_all(path, values, "parameter", market.buyers)
    return list(values)


def _require_all(path: PathLike, values: Numbers, what: str, buyers: tuple[str, ...]) -> None:
    if (missing := np.isnan(values.floats)).any():
        raise InputError(f"{path}: there is no {what} for buyer {shown(buyers[missing.argmax()])}")
