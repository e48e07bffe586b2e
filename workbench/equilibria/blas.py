"""Dense linear algebra on one thread.

The matrices here are small. Threads gain nothing on them, crawl when another core is busy, and would make
a seeded path depend on the machine.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """A context, or a decorator."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
