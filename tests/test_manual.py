"""`make docs` fails on what it should, and the pages' formulas also survive a git host's Markdown."""

import html
import json
import re
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt
from markets import ROOT

FRONT_PAGE = """# Front

[A page](docs/page.md), [a heading](docs/page.md#two-words), [a file](proof.json), [here](#front).

From $5 to $6, or $7-$8, but $x_i$.

[No page](docs/gone.md), [no file](gone.json), [no heading](docs/page.md#gone-there), [none here](#gone-here),
[no ending](papers/1-one), [a function](solve), ![no picture](gone.png).
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A small repository with faults in it, built as the Makefile builds the real one."""
    folder = tmp_path_factory.mktemp("site")
    cell = {"cell_type": "markdown", "id": "a", "metadata": {}, "source": "# Notebook\n\n[No note](lost.md)"}
    for name, text in {
        "README.md": FRONT_PAGE,
        "proof.json": "{}",
        "docs/page.md": "# Page\n\n## Two words\n",
        "papers/1-one.ipynb": json.dumps(
            {"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 5}
        ),
        "manual/api/index.rst": "API\n===\n\n.. public:: errors equilibria.solving\n",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    options = re.search(r"sphinx-build (.*)", (ROOT / "Makefile").read_text("utf-8"))[1].split()
    options[options.index("--conf-dir") + 1] = ROOT / "manual"
    run = subprocess.run(
        [sys.executable, "-m", "sphinx", *options], cwd=folder, capture_output=True, text=True
    )
    return run, folder / options[-1]


def test_each_broken_link_and_each_name_left_out_fails_the_build(site):
    run, _ = site
    warnings = [line for line in run.stderr.splitlines() if "WARNING" in line]
    links = [line for line in warnings if "the API reference lacks" not in line]
    broken = ["docs/gone", "gone.json", "gone-there", "gone-here", "1-one", "solve", "gone.png", "lost"]
    assert run.returncode == 1
    assert [target for target in broken if not any(target in line for line in links)] == []
    assert len(links) == len(broken), links
    assert "lacks certify_claim:" in run.stderr and "lacks solve:" not in run.stderr


def test_the_site_needs_no_other_file_and_keeps_dollar_signs(site):
    _, folder = site
    page = (folder / "index.html").read_text("utf-8")
    assert "From $5 to $6, or $7-$8, but" in page and r"\(x_i\)" in page
    needed = re.findall(r'<(?:script|link|a class="reference download)[^>]* (?:src|href)="([^"?#]+)', page)
    assert {"proof.json", "tex-svg-full.js"} <= {path.split("/")[-1] for path in needed}
    assert [path for path in needed if not (folder / path).is_file()] == []


def test_markdown_leaves_every_formula_alone():
    """A git host reads Markdown first, which eats the backslash of `\\,` and may take `_` for emphasis."""
    texts = [
        path.read_text("utf-8") for folder in ("docs", "papers") for path in (ROOT / folder).glob("*.md")
    ]
    for path in (ROOT / "papers").glob("*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        texts += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
    markdown, kept = MarkdownIt().enable("table"), {}
    for text in texts:
        prose, shown = re.sub(r"(?s)```.*?```|`[^`]*`", "", text), html.unescape(markdown.render(text))
        for formula in re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", prose):
            kept[formula] = kept.get(formula, True) and formula in shown
    assert kept and [formula for formula in kept if not kept[formula]] == []
