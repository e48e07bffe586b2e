"""Commands at a terminal, first with an empty cache of kernels and then again."""

import os
import pty
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import workbench as wb
from benchmarks.harness import DATA, if_data, platform, run, seconds

EXAMPLE = Path(__file__).parents[1] / "models/ad-market.csv"
ADWORDS = DATA / "adwords/bidder_dataset.csv", "--volumes", DATA / "adwords/queries.txt"


def at_terminal(arguments, cache):
    """Gives a command's time, its longest silence, and all that it wrote. It runs in an empty folder."""
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "workbench", *map(str, arguments)]
    environment = os.environ | {"TERM": "xterm", "NUMBA_CACHE_DIR": cache}
    moments, shown = [time.perf_counter()], b""
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=terminal, stderr=terminal, cwd=folder, env=environment) as process,
    ):
        os.close(terminal)
        with suppress(OSError):  # which is how Linux says that the command has ended
            while text := os.read(screen, 2**16):
                moments.append(time.perf_counter())
                shown += text
    moments.append(time.perf_counter())
    os.close(screen)
    assert process.returncode == 0, shown.decode(errors="replace")
    return moments[-1] - moments[0], max(later - earlier for earlier, later in pairwise(moments)), shown


def twice(name, target, *arguments):
    with tempfile.TemporaryDirectory() as cache:
        first, first_silence, shown = at_terminal(arguments, cache)
        has_compiled = any(path.is_file() for path in Path(cache).rglob("*"))
        second, second_silence, _ = at_terminal(arguments, cache)
    assert has_compiled == (b"happens only once" in shown), "a command says so if, and only if, it compiles"
    return (
        f"`{name}`",
        seconds(first),
        seconds(second),
        f"{first / second:.2g}×",
        target,
        "yes" if has_compiled else "no",
        seconds(max(first_silence, second_silence)),
    )


def large_solve():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "market.npz")
        wb.write_market(platform(10**6), path)
        return twice("solve, 10⁶ bids", "", "solve", path)


def main():
    search = "search", "first-price-poa", "--buyers", 3, "--goods", 3, "--time-limit", 2, "--out", "found"
    cases = [
        (twice, "analyze, the example", "1.3×", "analyze", EXAMPLE),
        *if_data((twice, "analyze, AdWords", "2×", "analyze", *ADWORDS)),
        (large_solve,),
        (twice, "search, 2 s", "", *search),
    ]
    run(["command", "first run", "second", "ratio", "at most", "compiles", "longest silence, of 3 s"], cases)
