"""The npz market: plain arrays that load at once, and a JSON header for the rest."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from workbench.market.document import VERSION, document_fields, document_settings
from workbench.market.files.source import Source, parse_json
from workbench.market.files.typed import archive_names, unpacking
from workbench.market.inputs import Entries
from workbench.market.market import Market, book_of
from workbench.market.numbers import Numbers


def is_npz(source: Source) -> bool:
    return source.data.startswith(b"PK\x03\x04") and any(
        name.endswith(".npy") for name in archive_names(source)
    )


def write_npz(market: Market, path: Path) -> None:
    book = book_of(market)
    header = {"version": VERSION, **document_settings(market)}
    header["bids"] = {str(position): str(exact) for position, exact in market._bids.exceptions.items()}
    encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, header=encoded, starts=book.starts, buyer=book.bidders, bid=market._bids.floats)


def read_npz(source: Source) -> dict[str, Any]:
    with unpacking(source, "workbench npz"), np.load(io.BytesIO(source.data), allow_pickle=False) as arrays:
        header = parse_json(arrays["header"].tobytes().decode(), source.name)
        fields = document_fields(header | {"bids": []})
        starts, rows, bids = arrays["starts"], arrays["buyer"], arrays["bid"]
        shape = len(header["budgets"]), len(starts) - 1
        kinds = starts.dtype, rows.dtype, bids.dtype
        if kinds != (np.int64, np.int32, np.float64) or not rows.shape == bids.shape == (
            starts[-1] - starts[0],
        ):
            raise ValueError
        if (
            rows.min(initial=0) < 0
            or rows.max(initial=0) >= shape[0]
            or starts[0]
            or np.diff(starts).min() < 0
        ):
            raise ValueError
        positions = [int(position) for position in header["bids"]]
        exact = Numbers.of(list(header["bids"].values()), lambda k: f"{source.name}: bid {positions[k]}")
        if not np.array_equal(bids[positions], exact.floats) or min(positions, default=0) < 0:
            raise ValueError
        values = Numbers(bids, {positions[k]: value for k, value in exact.exceptions.items()})
        columns = np.repeat(np.arange(shape[1], dtype=np.int32), np.diff(starts))
        return fields | {"bids": Entries(shape, rows, columns, values)}
