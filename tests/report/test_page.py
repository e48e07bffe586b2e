"""`analyze --report`, as a browser shows it."""

import base64
import csv
import html
import re
import shutil
import subprocess
import sys

import pytest
from markets import IRRATIONAL_FIRST, brute_force, lognormal

import workbench as wb
from workbench.report.page import writing

NAMES = ["<script>document.title='run'</script>", '"><img src=x>', "{{ 7 * 7 }} &amp; $x$", "W" * 90]
BIDS = [[4, 2, 1, 0], [3, 3, 0, 1], [1, 2, 2, 2], [0, 1, 3, 2]]
MARKET = wb.Market(BIDS, [2, 1.5, "inf", 1], buyers=NAMES, goods=NAMES, reserves=0.5)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is absent")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


def opened(browser, path):
    """With every section open, after a check of the layout on a laptop and on two phones."""
    page, problems = browser.new_page(), []
    page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url[:80]))
    page.on("console", lambda message: problems.append(message.text))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    for width in (320, 390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        tables = ".results" if width == 1280 else ".results, .scroll"  # a wide market may scroll on a laptop
        assert page.locator(tables).evaluate_all("all => all.every(x => x.scrollWidth <= x.clientWidth)")
    assert page.evaluate("[...document.images].every(x => x.naturalWidth > 0 && x.alt)")
    assert page.evaluate(
        "[...document.querySelectorAll('a[href^=\"#\"]')].every(x => document.querySelector(x.hash))"
    )
    assert problems == []
    return page


def rows(table):
    return table.evaluate(
        "x => [...x.querySelectorAll('tbody tr')].map(r => [...r.cells].map(c => c.textContent))"
    )


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


@pytest.mark.slow
def test_names_stay_text_and_the_downloads_check(browser, cli, tmp_path):
    wb.write_market(MARKET, source := tmp_path / "market.json")
    result = cli("analyze", source, "--report", tmp_path / "report.html", "--json")
    assert result["report"] == str(tmp_path / "report.html") and len(list(tmp_path.iterdir())) == 2
    page = opened(browser, tmp_path / "report.html")
    assert page.locator("script").count() == 0 and page.locator("img").count() == 13
    first = rows(page.locator("#results"))[0]
    assert float(first[1]) == pytest.approx(result["first_price_throttling"]["revenue"], abs=1e-6)
    assert first[-1] in ("exact", "enclosure") and "floats," not in page.inner_text("main")
    names, theta, spend, value, *_ = zip(*rows(page.locator("details table").nth(2)), strict=True)
    assert list(names) == NAMES
    for shown, auction in ((spend, "second"), (value, "first")):
        expected = map(sum, brute_force(MARKET, list(map(float, theta)), auction)[0])
        assert list(map(float, shown)) == pytest.approx(list(expected), abs=1e-4)
    proofs = [download(page, name, tmp_path) for name in page.locator("[download$=json]").all_inner_texts()]
    assert len(proofs) == 9 and all(wb.verify(proof, market=MARKET) for proof in proofs)
    command = page.locator("code").first.inner_text().split()
    download(page, command[1], tmp_path)
    subprocess.run([sys.executable, "-I", "-S", *command[1:]], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.slow
def test_a_change_has_both_markets_and_who_gains(browser, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_BIDS_FOR_REGIMES", 0)
    markets = {"before": wb.Market([[4], [2]], [1, "inf"], buyers=NAMES[2:])}
    markets["after"] = markets["before"].with_budgets([2, "inf"])
    for when, market in markets.items():
        wb.write_market(market, tmp_path / f"{when}.json")
    files = tmp_path / "before.json", "--after", tmp_path / "after.json"
    result = cli("analyze", *files, "--report", tmp_path / "r.html", "--out", tmp_path / "proofs", "--json")
    page = opened(browser, tmp_path / "r.html")
    totals, buyers = page.locator("#changes details").first.locator("table").all()
    assert rows(totals)[0] == ["revenue", "2.500000", "3.000000", "+0.500000"]
    assert rows(buyers) == [
        [NAMES[2], "1.000000", "2.000000", "+1.000000"],
        [NAMES[3], "1.500000", "1.000000", "-0.500000"],
    ]
    assert "floats" not in page.inner_text("#changes")
    for (when, market), printed in zip(markets.items(), (result, result["after"]), strict=True):
        assert wb.verify(download(page, f"{when}_first_price_poa.json", tmp_path), market=market)
        assert wb.verify(printed["certificates"]["first_price_poa"], market=market)


@pytest.mark.slow
def test_adwords(browser, cli, data, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_BIDS_FOR_REGIMES", 0)  # that plot would double the time
    files = data / "adwords/bidder_dataset.csv", "--volumes", data / "adwords/queries.txt"
    cli("analyze", *files, "--report", tmp_path / "report.html", "--out", tmp_path / "proofs")
    page = opened(browser, tmp_path / "report.html")
    assert rows(page.locator("#results"))[0][1] == "16713.015149"
    assert len(rows(page.locator("details table").first)) == 100
    proof = download(page, "second_price_poa.json", tmp_path)
    assert proof.read_bytes() == (tmp_path / "proofs" / proof.name).read_bytes()
    assert re.search("[0-9a-f]{64}", str(wb.verify(proof)))[0] in page.inner_text("main")


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr(writing, "as_png", lambda *_, **__: b"")


@pytest.mark.slow
def test_what_does_not_fit_is_named(without_pictures, monkeypatch, tmp_path):
    monkeypatch.setattr(writing, "MAX_BUYERS", 10)
    monkeypatch.setattr(writing, "checker_source", lambda documents: "")
    monkeypatch.setattr(writing, "MAX_BYTES", 8000)
    analysis = wb.analyze(lognormal(12, 30, 3).with_slots([1, 0.5]))
    wb.export(analysis, tmp_path / "report.html")
    text = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert "too large for this page" in text and "2 buyers with the highest spend, of 12" in text
    assert "not offered" in text
    table = base64.b64decode(re.search(r'first_price_throttling.csv" href="[^,]*,([^"]*)', text)[1]).decode()
    spend = [float(row["spend"]) for row in csv.DictReader(table.splitlines())]
    assert spend == analysis.first_price_throttling.spend.tolist()


def test_a_missing_certificate_is_not_passed_off_as_one(without_pictures, cli, monkeypatch, tmp_path):
    from workbench.certificates.claims import Certifier

    def refuse(*_, **__):
        raise wb.UndecidedError("the time limit was reached")

    monkeypatch.setattr(Certifier, "about", refuse)
    wb.write_market(IRRATIONAL_FIRST, source := tmp_path / "market.json")
    assert len(cli("analyze", source, "--report", tmp_path / "r.html", "--json", code=1)["uncertified"]) == 6
    text = (tmp_path / "r.html").read_text("utf-8")
    assert text.count("No certificate: the time limit") == text.count(">none</a>") == 6
    assert ">certified</td>" not in text and "floats, residual" in text


@pytest.mark.parametrize("name", ["report.txt", "market.html", "market.html/report.html", "folder.html"])
def test_a_bad_place_is_refused(cli, tmp_path, name):
    (source := tmp_path / "market.html").write_text(text := "buyer,good,bid,budget\na,x,1,1\n")
    (tmp_path / "folder.html").mkdir()
    assert name.split("/")[0] in cli("analyze", source, "--report", tmp_path / name, code=2).stderr
    assert source.read_text() == text and len(list(tmp_path.iterdir())) == 2
