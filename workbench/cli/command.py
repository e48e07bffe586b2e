"""What every command shares: reading the market, progress, output and exit codes."""

from __future__ import annotations

import functools
import inspect
import json
import logging
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from workbench.cli.options import JSON, MARKET, READING
from workbench.clock import collecting_warnings
from workbench.errors import InputError, RefutedError, UndecidedError

_QUIET_SECONDS = 3.0


@dataclass(frozen=True)
class Output:
    """`shown` is text, or a result that has a table."""

    data: Callable[[], dict[str, Any]]
    shown: Any
    failed: bool = False


def command(body: Callable[..., Output]) -> Callable[..., None]:
    """Adds `--json`. If the body has a `market` or a `read` argument, adds the options for reading one."""
    own = dict(inspect.signature(body, eval_str=True).parameters)
    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    parameters = [
        keyword(name, annotation=Annotated[str, MARKET])
        if name == "market"
        else p.replace(kind=p.KEYWORD_ONLY)
        for name, p in own.items()
        if name != "read"
    ]
    reads = "market" in own or "read" in own
    parameters += [keyword(name, annotation=kind, default=None) for name, kind in READING.items() if reads]
    parameters.append(keyword("as_json", annotation=JSON, default=False))

    def run(as_json: bool, **arguments: Any) -> None:
        read: Any = functools.partial(_read, **{name: arguments.pop(name) for name in READING if reads})
        try:
            if "market" in own:
                check_output(
                    arguments.get("output", arguments.get("report")),
                    arguments["market"],
                    *map(read.keywords.get, ("budgets", "volumes", "reserves", "methods")),
                )
                arguments["market"] = read(arguments["market"])
            with _progress(), collecting_warnings() as warnings:
                output = body(**arguments, **({"read": read} if "read" in own else {}))
        except InputError as error:
            raise _stop("error", str(error), 2, as_json) from None
        except UndecidedError as error:
            raise _stop("undecided", str(error), 1, as_json) from None
        except RefutedError as error:
            raise _stop(
                "refuted", str(error), 1, as_json, violations=list(map(asdict, error.violations))
            ) from None
        except KeyboardInterrupt:
            raise _stop("undecided", "interrupted before there was a result", 1, as_json) from None
        except MemoryError:
            raise _stop("undecided", "there is not enough memory for this", 1, as_json) from None
        _print(output, as_json, warnings)
        raise typer.Exit(int(output.failed))

    run.__name__, run.__doc__ = body.__name__, body.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def check_folder(folder: Path) -> None:
    """Fails before long work, not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write in {folder}: {existing} is not a writable folder")


def check_output(output: str | None, *inputs: str | None) -> None:
    if output is None:
        return
    check_folder(Path(output).parent)
    if os.path.isdir(output) or not output:
        raise InputError(f"cannot write {output!r}: it is a folder")
    if os.path.exists(output) and any(
        path and os.path.exists(path) and os.path.samefile(path, output) for path in inputs
    ):
        raise InputError(f"{output} is also an input; choose another output file")


def say(text: str) -> None:
    """One line on standard error, where no name can act on the terminal."""
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in text), file=sys.stderr, flush=True)


def _read(path: str, **options: Any) -> Any:
    from workbench.files.reading import read_market

    market = read_market(path, **options)
    for note in market.notes:
        say(f"read {note}" if note is market.notes[0] else f"  {note}")
    return market


def _stop(word: str, message: str, code: int, as_json: bool, **more: Any) -> typer.Exit:
    say(f"{word}: {message}")
    if as_json and code == 1:
        print(json.dumps({"status": word, "reason": message, **more}))
    return typer.Exit(code)


def _print(output: Output, as_json: bool, warnings: list[str]) -> None:
    if as_json:
        limit = sys.get_int_max_str_digits()
        sys.set_int_max_str_digits(0)  # coefficients can be long
        try:
            print(json.dumps(output.data() | ({"warnings": warnings} if warnings else {}), allow_nan=False))
        finally:
            sys.set_int_max_str_digits(limit)
    elif isinstance(output.shown, str):
        print(output.shown)
    else:
        from workbench.display.displayed import table_of
        from workbench.display.terminal import as_text

        if sys.stdout.isatty():
            print(as_text(table_of(output.shown), max(40, shutil.get_terminal_size().columns)))
        else:
            print(as_text(table_of(output.shown, None)))


class _Progress(logging.Handler):
    """A spinner on a terminal. Elsewhere, a line every few seconds."""

    def __init__(self, status: Any) -> None:
        super().__init__()
        self._status, self._started = status, time.monotonic()
        self._quiet_until = _QUIET_SECONDS
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        elapsed = time.monotonic() - self._started
        if record.levelno >= logging.WARNING:
            if (message := record.getMessage()) not in self._warned:
                self._warned.add(message)
                say(f"warning: {message}")
        elif self._status is not None:
            from rich.text import Text

            self._status.update(Text(record.getMessage()))
        elif elapsed > self._quiet_until or getattr(record, "always", False):
            self._quiet_until = elapsed + _QUIET_SECONDS
            say(f"[{elapsed:.0f} s] {record.getMessage()}")


@contextmanager
def _progress() -> Iterator[None]:
    status = None
    if sys.stderr.isatty():
        from rich.console import Console

        console = Console(stderr=True)
        status = console.status("working", spinner="line" if console.options.ascii_only else "dots")
        status.start()
    logger, handler = logging.getLogger("workbench"), _Progress(status)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        if status is not None:
            status.stop()
