"""How kernels are compiled, cached and spread over threads."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import event

from workbench.clock import excuse
from workbench.market.book import Book
from workbench.market.numbers import Floats

_BIDS_PER_THREAD = 100_000  # fewer cost more to hand over than to compute


class _CompileTimer(event.Listener):
    def __init__(self) -> None:
        self._started: list[float] = []

    def on_start(self, _: Any) -> None:
        self._started.append(time.monotonic())

    def on_end(self, _: Any) -> None:
        started = self._started.pop()
        if not self._started:  # kernels compile the kernels that they call
            excuse(time.monotonic() - started)


event.register("numba:compile", _CompileTimer())


def kernel(function: Callable[..., Any], fastmath: Any = False) -> Any:
    """No fast-math by default: the rigorous bounds rely on IEEE rounding."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return numba.njit(**options)(function)


def fused_kernel(function: Callable[..., Any]) -> Any:
    """May use fused multiply-adds."""
    return kernel(function, {"contract"})


def fast_kernel(function: Callable[..., Any]) -> Any:
    """May also reorder sums, so nothing rigorous may rest on it."""
    return kernel(function, {"contract", "reassoc"})


def thread_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool() -> ThreadPoolExecutor:
    # Plain threads, because numba's own pool is not safe to share between threads or across a fork.
    return ThreadPoolExecutor(thread_count(), "workbench")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def sum_over_goods(walk: Any, book: Book, *arguments: Any) -> Floats:
    """Runs `walk(starts, bidders, amounts, *arguments)` on slices of the goods and adds the results."""
    threads = min(thread_count(), book.n_bids // _BIDS_PER_THREAD)
    if threads < 2:
        return walk(book.starts, book.bidders, book.amounts, *arguments)
    cuts = np.searchsorted(book.starts, np.arange(threads + 1) * book.n_bids // threads).tolist()
    slices = [book.starts[cuts[k] : cuts[k + 1] + 1] for k in range(threads)]
    others = [_pool().submit(walk, part, book.bidders, book.amounts, *arguments) for part in slices[1:]]
    total = walk(slices[0], book.bidders, book.amounts, *arguments)
    for other in others:
        total += other.result()
    return total
