"""python-flint keeps one precision for the whole process, so threads take turns to set it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_TURN = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _TURN, ctx.workprec(bits):
        yield
