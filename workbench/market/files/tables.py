"""Opens any supported table, and finds its layout."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pyarrow as pa

from workbench.market.files import typed
from workbench.market.files.delimited import read_delimited
from workbench.market.files.grid import Grid
from workbench.market.files.headings import Options, Parsed, rank
from workbench.market.files.long_layout import find_header, read_long
from workbench.market.files.matrix_layout import read_matrix
from workbench.market.files.source import Source, parse_json

SETTINGS_MARK = "# workbench "  # starts a first cell that holds what a table cannot


def is_binary(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"))


def is_records(document: Any) -> bool:
    return isinstance(document, list) and bool(document) and all(isinstance(item, dict) for item in document)


def open_grid(source: Source, sheet: str) -> Grid:
    if source.data.startswith(b"PAR1"):
        return typed.read_parquet(source)
    if source.data.startswith(b"PK\x03\x04"):
        return typed.read_sheet(source, sheet)
    if is_binary(source):
        raise source.error("it is an old or encrypted Excel file; save it as plain .xlsx or .csv")
    return read_delimited(source, spaces=sheet == "bids")


def read_bids(grid: Grid, options: Options) -> Parsed:
    if grid.cell(0, 0).startswith(SETTINGS_MARK) and len(grid) > 1:
        settings = parse_json(grid.cell(0, 0).removeprefix(SETTINGS_MARK), grid.name)
        grid = replace(grid.below(1), settings=settings)
    if not isinstance(grid.settings, dict) or grid.settings.get("version", 1) != 1:
        raise grid.error(0, "this workbench reads table version 1, and the file has another")
    pa.default_memory_pool().release_unused()
    header = find_header(grid, options)
    parsed = read_matrix(grid, options) if header is None else read_long(grid, header, options)
    parsed.priority = grid.settings.get("priority")
    return parsed


def read_frame(frame: Any, options: Options) -> Parsed:
    headings = [str(name) for name in (*frame.index.names, *frame.columns) if name is not None]
    roles = sum(
        any(rank(heading, role) is not None for heading in headings) for role in ("buyer", "good", "bid")
    )
    # The name of a pivot's columns says "good", but the frame is still a matrix.
    if options.columns or roles >= 2:
        return read_bids(typed.from_frame(frame, any(frame.index.names), missing=""), options)
    return read_matrix(typed.from_frame(frame, True, missing="NaN"), options)
