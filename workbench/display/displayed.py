"""A market or a result describes its own table, and shows itself through that."""

from __future__ import annotations

from typing import TYPE_CHECKING

from workbench.display.notebook import as_html
from workbench.display.table import MAX_ROWS, Columns, Table
from workbench.display.terminal import as_text
from workbench.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


class Displayed:
    def _table(self, limit: int | None) -> Table:
        """With at most so many rows."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        raise NotImplementedError

    def to_frame(self) -> DataFrame:
        """The content as a tidy pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _repr_html_(self) -> str:
        return as_html(table_of(self))

    def __str__(self) -> str:
        return as_text(table_of(self))

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"text/plain": str(self)}


def table_of(result: object, limit: int | None = MAX_ROWS) -> Table:
    if not isinstance(result, Displayed):
        raise InputError(f"a {type(result).__name__} has no table")
    return result._table(limit)


def columns_of(result: object) -> Columns:
    if not isinstance(result, Displayed):
        raise InputError(f"a {type(result).__name__} has no columns to export")
    return result._columns()
