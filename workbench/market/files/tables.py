"""Opens any supported table as a grid, and reads its bids."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pyarrow as pa

from workbench.market.files import typed
from workbench.market.files.delimited import read_delimited
from workbench.market.files.grid import Grid
from workbench.market.files.header import heads_a_list
from workbench.market.files.options import Options
from workbench.market.files.parsed import Parsed
from workbench.market.files.source import Source, parse_json
from workbench.market.files.weighing import read_table

SETTINGS_MARK = "# workbench "  # starts a first cell that holds what a table cannot


def is_binary(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", typed.NPY))


def is_records(document: Any) -> bool:
    return isinstance(document, list) and bool(document) and all(isinstance(item, dict) for item in document)


def open_grid(source: Source, content: str, sheet: str | None = None) -> Grid:
    """`content` is bids, budgets, volumes or parameters."""
    if source.data.startswith(b"PK\x03\x04"):
        return typed.read_sheet(source, content, sheet)
    if sheet is not None:
        raise source.error("it is no workbook, so it has no --sheet")
    if source.data.startswith(b"PAR1"):
        return typed.read_parquet(source)
    if source.data.startswith(typed.NPY):
        return typed.from_array(source.name, typed.read_array(source))
    if is_binary(source):
        raise source.error("it is an old or encrypted Excel file; save it as plain .xlsx or .csv")
    return read_delimited(source, spaces=content == "bids")


def read_bids(grid: Grid, options: Options) -> Parsed:
    if grid.cell(0, 0).startswith(SETTINGS_MARK) and len(grid) > 1:
        settings = parse_json(grid.cell(0, 0).removeprefix(SETTINGS_MARK), grid.name)
        grid = replace(grid.below(1), settings=settings)
    if not isinstance(grid.settings, dict) or grid.settings.get("version", 1) != 1:
        raise grid.error(0, "this workbench reads table version 1, and the file has another")
    pa.default_memory_pool().release_unused()
    parsed = read_table(grid, options)
    parsed.priority = grid.settings.get("priority")
    return parsed


def read_frame(frame: Any, options: Options) -> Parsed:
    headings = [str(name) for name in (*frame.index.names, *frame.columns) if name is not None]
    stated = options.layout == "bids" or (not options.layout and options.columns.keys() & {"good", "bid"})
    if stated or (not options.layout and heads_a_list(headings, options)):
        return read_bids(typed.from_frame(frame, any(frame.index.names), missing=""), options)
    # A frame without names was made from an array, on purpose.
    if not options.layout and list(frame.columns) == list(range(frame.shape[1])):
        options = replace(options, layout="matrix", totals=options.totals or "keep")
    return read_bids(typed.from_frame(frame, True, missing="NaN"), options)
