"""Gives markets and results their tables. The report layer draws them, and loads only on demand."""

from __future__ import annotations

from typing import Any


class Displayed:
    def to_frame(self) -> Any:
        """The content as a tidy pandas DataFrame."""
        from workbench.report.frames import to_frame

        return to_frame(self)

    def _repr_html_(self) -> str:
        from workbench.display.notebook import as_html

        return as_html(self)

    def __str__(self) -> str:
        from workbench.display.terminal import as_text

        return as_text(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": str(self)}
