"""What the folders of searches, bounds and sweeps share: names, a lock and a versioned state."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.files.document import VERSION

STATE, BOUND = "search.json", "bound.json"
MARKET, CERTIFICATE, UPPER = "market.json", "certificate.json", "upper-certificate.json"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock if the process is killed."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(f"another run is using {folder}") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def read_state(path: Path, kind: str) -> dict[str, Any]:
    try:
        state = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        raise InputError(f"{path} is missing or damaged") from None
    if not isinstance(state, dict) or state.get("format") != f"throttling-workbench-{kind}":
        raise InputError(f"{path} is not from a workbench {kind}")
    newest = 1 if kind == "bound" else VERSION
    if state.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path} is from another version of the format; this workbench reads up to version {newest}"
        )
    return state
