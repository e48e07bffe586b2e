"""python -m benchmarks [SUITE ...]"""

import compileall
import importlib
import os
import platform
import sys
from pathlib import Path

SUITES = (
    "speed",
    "scale",
    "growth",
    "first_run",
    "certificates",
    "second_price",
    "pacing",
    "pacing_tree",
    "mixed",
    "time_limits",
    "singular",
    "search",
    "search_claims",
    "bounds",
)
# These are for those who change the code, and run only when they are named.
CHECKS = ("laws", "routes")

if __name__ == "__main__":
    if set(sys.argv[1:]) - {*SUITES, *CHECKS}:
        sys.exit(f"usage: python -m benchmarks [{' | '.join(SUITES + CHECKS)} ...]")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    # So that new processes find the bytecode, as they do after pip has installed the package.
    compileall.compile_dir(Path(__file__).parents[1] / "workbench", quiet=1)
    for suite in sys.argv[1:] or SUITES:
        importlib.import_module(f"benchmarks.{suite}").main()
