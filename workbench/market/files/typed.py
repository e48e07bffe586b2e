"""Spreadsheets, Parquet files, DataFrames, arrays and JSON tables, as a grid."""

from __future__ import annotations

import io
import shlex
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from workbench.errors import InputError
from workbench.market.files.grid import MAX_COLUMNS, Grid, cell_text, check_size, from_columns, to_columns
from workbench.market.files.source import MAX_BYTES, Source, parse_json
from workbench.market.inputs import as_written
from workbench.market.numbers import shown
from workbench.quiet import no_warnings

SETTINGS_KEY = b"workbench"
NPY = b"\x93NUMPY"
_DENSE_CELLS = 5_000_000


@contextmanager
def unpacking(source: Source, kind: str) -> Iterator[None]:
    """Libraries raise all sorts of things on a damaged file."""
    try:
        with no_warnings():
            yield
    except InputError:
        raise
    except Exception as error:
        raise source.error(f"it is not a readable {kind} file ({type(error).__name__})") from None


def archive_names(source: Source) -> list[str]:
    with unpacking(source, "xlsx or npz"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise source.error(f"it unpacks to more than the limit of {MAX_BYTES // 2**30} GiB")
        return archive.namelist()


def read_sheet(source: Source, content: str, wanted: str | None) -> Grid:
    """The `wanted` sheet, or the only one that has cells, or else the one named for the content."""
    archive_names(source)
    with unpacking(source, "xlsx"):
        sheets = _sheets(source, computed=False)
        key = content.rstrip("s") if wanted is None else wanted.strip().casefold()
        named = [
            t
            for t in sheets
            if (t.strip().lower().rstrip("s") if wanted is None else t.strip().casefold()) == key
        ]
        if wanted is not None and not named and wanted.isdecimal():
            named = list(sheets)[int(wanted[:9]) - 1 :][: int(wanted[:9]) > 0]
        if len(named) != 1 and (wanted is not None or len(sheets) != 1):
            found = f"its sheets with cells are {', '.join(map(shown, list(sheets)[:10])) or 'none'}"
            pick = f"pick one, as in --sheet {shlex.quote(next(iter(sheets), 'NAME'))}"
            raise source.error(
                f"{found}; {pick if content == 'bids' else f'name the one to read {content!r}'}"
            )
        title = (named or list(sheets))[0]
        source.notes += [f"from the sheet {shown(title)}"] * (len(sheets) > 1)
        rows = sheets[title]
        if any(isinstance(cell, _Formula) for row in rows for cell in row):
            formulas, rows = rows, _sheets(source, computed=True)[title]
            for number, (stated, computed) in enumerate(zip(formulas, rows, strict=True), 1):
                if any(isinstance(a, _Formula) and b is None for a, b in zip(stated, computed, strict=True)):
                    raise InputError(f"{source.name}, row {number}: a formula has no saved result")
    columns, _ = to_columns(source.name, [[cell_text(cell) for cell in row] for row in rows])
    return from_columns(source.name, columns, None, lambda position: f"row {position + 1}", delimiter="")


class _Formula:
    pass


def _sheets(source: Source, computed: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    def value(cell: Any) -> Any:
        if cell.data_type == "f":
            return _Formula()
        return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula that gave ""

    sheets = {}
    for sheet in openpyxl.load_workbook(
        io.BytesIO(source.data), read_only=True, data_only=computed
    ).worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        rows, width = [], 0
        for row in sheet.iter_rows():
            rows.append([value(cell) for cell in row])
            check_size(source.name, len(rows), width := max(width, len(row)))
        if computed or any(cell is not None for row in rows for cell in row):
            sheets[sheet.title] = rows
    return sheets


def read_parquet(source: Source) -> Grid:
    from pyarrow import parquet

    with unpacking(source, "Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        check_size(source.name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda k: table.column_names[k] not in index)
        headings = ["" if name.startswith("__index_level_") else name for name in table.column_names]
        settings = parse_json((table.schema.metadata or {}).get(SETTINGS_KEY, b"{}").decode(), source.name)
        columns = [(headings[k], _arrow_text(table[k])) for k in order]
        for level in (level for level in index if isinstance(level, dict)):
            # pandas stores an evenly spaced index here alone. Its default, 0, 1, 2, names nobody.
            labels = range(level["start"], level["stop"], level["step"])
            if len(labels) == len(table) and (level["name"] is not None or labels != range(len(table))):
                columns.insert(
                    0, (cell_text(level["name"]), _arrow_text(pa.chunked_array([labels], pa.int64())))
                )
        indexed = len(columns) - sum(name not in index for name in table.column_names)
        return _headed(source.name, columns, indexed, settings)


def _arrow_text(column: Any) -> Any:
    if column.type == pa.float16() or pa.types.is_nested(column.type):
        return pa.chunked_array([[cell_text(value) for value in column.to_numpy()]], pa.string())
    return pc.fill_null(pc.cast(column, pa.string()), "")


def _headed(name: str, columns: list[tuple[str, Any]], indexed: int, settings: Any = None) -> Grid:
    cells = [pa.chunked_array([[heading], *column.chunks], pa.string()) for heading, column in columns]
    return from_columns(
        name,
        cells,
        None,
        lambda row: f"row {row}" if row else "headings",
        has_header=True,
        settings=settings or {},
        indexed=indexed,
    )


def from_frame(frame: Any, with_index: bool, missing: str) -> Grid:
    """A DataFrame. `missing` is the text for its empty cells."""

    def text(series: Any) -> Any:
        values = series.to_numpy()
        if isinstance(series.dtype, np.dtype) and values.dtype.kind in "iuf" and 4 <= values.itemsize <= 8:
            return pa.chunked_array(
                [pc.fill_null(pc.cast(pa.array(values, from_pandas=True), pa.string()), missing)]
            )
        cells = values if isinstance(series.dtype, np.dtype) else as_written(series.array)
        return pa.chunked_array(
            [[missing if gap else str(x) for x, gap in zip(cells, series.isna(), strict=True)]], pa.string()
        )

    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)] if with_index else []
    columns = [(cell_text(level.name), text(level.to_series())) for level in levels]
    columns += [(str(heading), text(frame.iloc[:, k])) for k, heading in enumerate(frame.columns)]
    return _headed("the DataFrame", columns, len(levels))


def from_records(name: str, records: list[dict[str, Any]]) -> Grid:
    headings = list(dict.fromkeys(key for record in records for key in record))
    check_size(name, len(records), len(headings))
    columns, _ = to_columns(
        name, [headings, *([cell_text(record.get(h)) for h in headings] for record in records)]
    )
    return from_columns(name, columns, None, lambda row: f"record {max(row, 1)}", has_header=True)


def is_nested(document: Any) -> bool:
    """Whether this is {buyer: {good: bid}}, and not a market's own JSON."""
    rows = document.values() if isinstance(document, dict) and "bids" not in document else ()
    return bool(rows) and all(isinstance(row, dict) for row in rows)


def from_nested(name: str, document: dict[str, dict[str, Any]]) -> Grid:
    """As a matrix, where budgets and totals show as in any other. A large one becomes a list of bids."""
    goods = list(dict.fromkeys(good for row in document.values() for good in row))
    if len(document) * len(goods) <= _DENSE_CELLS and len(goods) < MAX_COLUMNS:
        cells = ([key, *(cell_text(row.get(good)) for good in goods)] for key, row in document.items())
        rows, indexed = [["", *goods], *cells], 1
    else:
        cells = (
            [key, good, cell_text(bid) or "--"] for key, row in document.items() for good, bid in row.items()
        )
        rows, indexed = [["buyer", "good", "bid"], *cells], 0

    def locate(row: int) -> str:
        return f"entry {shown(rows[row][0])}" if row else "the inner keys"

    return from_columns(name, to_columns(name, rows)[0], None, locate, has_header=True, indexed=indexed)


def read_array(source: Source) -> Any:
    with unpacking(source, "npy"):
        return numeric(source, "the array", np.load(io.BytesIO(source.data), allow_pickle=False))


def numeric(source: Source, what: str, array: Any) -> Any:
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise source.error(
            f"{what} holds {array.dtype.name} in the shape {array.shape}, and not a table of real numbers"
        )
    return array


def from_array(name: str, array: Any) -> Grid:
    table = array.reshape(len(array), -1).astype(array.dtype.newbyteorder("="))
    check_size(name, *table.shape)
    columns = [_arrow_text(pa.chunked_array([np.ascontiguousarray(column)])) for column in table.T]
    return from_columns(name, columns, None, lambda row: f"row {row + 1}", has_header=False)
