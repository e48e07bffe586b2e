"""The examples in the manual and the notebooks run as printed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from markets import DATA, ROOT

import workbench as wb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted(ROOT.glob("[mp]*/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(tmp_path):
    for folder in ("models", "papers"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_examples_run(page, checkout, cli, monkeypatch):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    monkeypatch.chdir(checkout)
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", " ").splitlines()]
    for shell, text in (
        *((["bash", "-ec"], line) for line in lines),
        ([sys.executable, "-c"], "\n".join(blocks(page, "python"))),
    ):
        # A new process for each would take minutes. The README's commands do get theirs.
        if text.startswith("workbench ") and not set(text) & set("|><&$") and page.parent != ROOT:
            cli(*shlex.split(text, comments=True)[1:])
            continue
        run = subprocess.run(
            [*shell, text],
            cwd=checkout,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stderr[-1500:]
    for number, text in enumerate(blocks(page, "csv") + blocks(page, "json")):
        (checkout / str(number)).write_text(text)
        assert wb.read_market(checkout / str(number)).n_bids == 3


def test_the_python_page_names_the_whole_interface():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [
        name for name in wb.__all__ if not re.search(rf"`{name}\b", page) or getattr(wb, name) is None
    ] == []


@pytest.mark.parametrize("path", sorted((ROOT / "papers/certificates").iterdir()), ids=lambda path: path.stem)
def test_the_certificates_of_the_note(path):
    certificate, m = wb.read_certificate(path), int(path.stem.split("-")[-1])
    assert certificate.market == wb.generate("first-price-poa", size=m)
    assert certificate.bounds["pacing_over_throttling"][0] > 2 / (1 + m**-0.5)


def shown(outputs):
    """The words and numbers that a cell shows. Residuals and gaps differ between machines, within `abs`."""
    text = "".join(
        output.get("text") or "picture " * ("image/png" in output.data) + output.data["text/plain"]
        for output in outputs
        if output.get("name") != "stderr"
    )
    tokens = re.findall(r"(\d+\.?\d*(?:e[+-]?\d+)?)|([^\s\d─]+)", re.sub(r"saved\s+in\s+\S+", "", text))
    return [float(number) if number else word for number, word in tokens]


@pytest.mark.parametrize("path", sorted((ROOT / "papers").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_saved_with_outputs_and_run(path, checkout, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(path, 4)
    monkeypatch.setenv("ADWORDS", str(DATA / "adwords"))
    lacks_data = not DATA.is_dir() and "ADWORDS" in path.read_text("utf-8")  # it then runs on a stand-in

    def outputs():
        return [shown(cell.outputs) for cell in notebook.cells if cell.cell_type == "code"]

    saved = outputs()
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": checkout / "papers"}}).execute()
    assert any(saved)
    for before, after in () if lacks_data else zip(saved, outputs(), strict=True):
        assert after == [pytest.approx(x, rel=1e-5, abs=1e-8) if isinstance(x, float) else x for x in before]
