"""Runs the searches of the atlas, keeps any better record, and rewrites its index and its table in the docs.

python models/build_atlas.py           # search, then index
python models/build_atlas.py --index   # no search
"""

import itertools
import json
import math
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import workbench as wb
from workbench.worst_case.search.starts import papers_market

ROOT = Path(__file__).parents[1]
GOALS = ("first-price-poa", "pacing-over-throttling", "second-price-poa", "throttling-over-pacing")
SIDES = range(2, 9)
MARGIN = 1e-12  # two certificates for one ratio can differ by their rounding


def lower_bound(certificate, goal):
    return certificate.bounds[goal.replace("-", "_")][0]


def search(goal, side, folder):
    evaluations = max(400_000, side * side * 12_000)
    command = f"search {goal} --buyers {side} --goods {side} --from-scratch --evaluations {evaluations}"
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            [sys.executable, "-m", "workbench", *shlex.split(command), "--out", scratch], check=True
        )
        found = wb.read_certificate(Path(scratch) / "certificate.json")
    keep_if_better(found, goal, folder, f"workbench {command} --out run")


def keep_if_better(found, goal, folder, command):
    kept = folder / "certificate.json"
    if not kept.exists() or lower_bound(found, goal) > lower_bound(wb.read_certificate(kept), goal) + MARGIN:
        found.save(kept)
        wb.write_market(found.market, folder / "market.json")
        (folder / "command.txt").write_text(command + "\n")


def share(folders):
    """Tries each market for every goal and every size that it fits, so that no record beats another."""
    sources = {}
    for folder in folders.values():
        searched = (folder / "command.txt").read_text().splitlines()[0]
        sources.setdefault(wb.read_market(folder / "market.json"), searched)
    for (market, searched), goal in itertools.product(sources.items(), GOALS):
        found = wb.certify_claim(market, goal)
        command = f"{searched}\nworkbench certify run/market.json --claim {goal} -o certificate.json"
        for (wanted, side), folder in folders.items():
            if wanted == goal and max(market.n_buyers, market.n_goods) <= side:
                keep_if_better(found, goal, folder, command)


def rounded_down(value):
    return math.floor(value * 10**6) / 10**6


def index(folders):
    records = {goal: [] for goal in GOALS}
    table = ["| size | " + " | ".join(f"`{goal}`" for goal in GOALS) + " |", "|---" * 5 + "|"]
    for side in SIDES:
        cells = []
        for goal in GOALS:
            ratio = rounded_down(
                lower_bound(wb.read_certificate(folders[goal, side] / "certificate.json"), goal)
            )
            paper = rounded_down(lower_bound(wb.certify_claim(papers_market(goal, side), goal), goal))
            market = json.loads((folders[goal, side] / "market.json").read_text())
            records[goal].append({"side": side, "ratio": ratio, "paper": paper, "market": market})
            cells.append(f"**{ratio:.6f}** ({paper:.6f})")
        table.append(f"| {side}×{side} | " + " | ".join(cells) + " |")
    lines = (
        f' "{goal}": [\n' + ",\n".join(f"  {json.dumps(r)}" for r in rows) + "\n ]"
        for goal, rows in records.items()
    )
    (ROOT / "workbench/worst_case/search/records.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    page = ROOT / "docs/searches.md"
    page.write_text(re.sub(r"(?m)^\| size \|.*(\n\|.*)*", "\n".join(table), page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    folders = {(goal, side): ROOT / f"models/atlas/{goal}/{side}x{side}" for goal in GOALS for side in SIDES}
    for (goal, side), folder in folders.items() if "--index" not in sys.argv else ():
        search(goal, side, folder)
    share(folders)
    index(folders)
