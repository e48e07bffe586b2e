"""Ignores the libraries' warnings in one thread.

`warnings.catch_warnings` swaps the filters of the whole process, and two threads that overlap in it leave the
wrong ones behind.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_ignoring = ContextVar("ignoring", default=False)


class _WhileIgnoring(type):
    def __subclasscheck__(cls, _: type) -> bool:
        return _ignoring.get()


class _Ignored(Warning, metaclass=_WhileIgnoring):
    """Every warning in a thread that ignores them, and none elsewhere."""


_FILTER = ("ignore", None, _Ignored, None, 0)


@contextmanager
def no_warnings() -> Iterator[None]:
    filters: Any = warnings.filters
    token = _ignoring.set(True)
    try:
        filters.insert(0, _FILTER)
        yield
    finally:
        _ignoring.reset(token)
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(_FILTER)
