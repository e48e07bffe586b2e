import subprocess
import sys

import pytest
import typer

from workbench.cli import app

MARKET = '{"bids": [[2, 2], [1, 3]], "budgets": [2, 1], "buyers": ["[red]a", "b\\u001b[2J"]}'


def test_solve_prints_json_or_a_table(cli, file):
    path = file(MARKET, "m.json")
    result = cli("solve", path, "--objective", "max-revenue", "--json")
    assert result["parameters"] == pytest.approx([2 - 2**0.5, 1 - 0.5**0.5])
    assert (result["spend"], result["revenue"], result["bound"]) == (
        pytest.approx([2, 1]),
        pytest.approx(3),
        pytest.approx(3),
    )
    table = cli("solve", path).stdout
    assert "0.585786" in table and "[red]a" in table and "\x1b" not in table


def test_welfare_reads_standard_input(cli):
    result = cli("welfare", "-", "--json", stdin=MARKET)
    assert (result["value"], result["bound"]) == pytest.approx((3, 3))


def test_budget_and_volume_options(cli, file):
    bids = file("buyer,good,bid\na,x,2\nb,x,1\nb,y,1\n")
    assert cli("solve", bids, "--budget", "inf", "--volumes", file("x\ny\nx\nz\n", "log.txt"), "--json")[
        "spend"
    ] == [4, 1]
    assert cli("solve", bids, "--budgets", file("b,9\na,1\n", "b.csv"), "--json")["spend"] == pytest.approx(
        [1, 1.5]
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("buyer,good,bid,budget\na,x,1,1\nb,x,-1,1\n", ["line 3", "negative"]),
        ("buyer,good,bid,budget\na,x,NaN,1\n", ["line 2", "NaN"]),
        ("buyer,good,bid,budget\na,x,1,0\n", ["line 2", "budget is zero"]),
        ("buyer,good,bid,budget\na,x,1,-3\n", ["line 2", "budget is negative"]),
        ("buyer,good,bid,budget\na,x,1,1\nb,x,1,\n", ["line 3", "'b' is missing"]),
        ("buyer,good,bid\na,x,1\n", ["budgets are missing", "--budget"]),
        ("x,y,budget\n1,2,1\n1,2\n", ["line 3", "2 cells"]),
        ('{"bids": [[1, 2], [1]], "budgets": [1, 1]}', ["row 2"]),
        ('{"bids": [[NaN]], "budgets": [1]}', ["buyer '1' on good '1'", "NaN"]),
        ('{"bids": [[1]], "budgets": [1], "volume": [2]}', ["unknown key 'volume'"]),
        ('{"version": 99, "bids": [[1]], "budgets": [1]}', ["version"]),
        ("", ["empty"]),
    ],
)
def test_a_malformed_market_exits_2_with_one_line(cli, file, content, words):
    result = cli("analyze", file(content, "market.txt"), "--json", code=2)
    assert result.stdout == "" and result.stderr.count("\n") == 1
    assert all(word in result.stderr for word in ["market.txt", *words]), result.stderr


@pytest.mark.parametrize("name", [command.callback.__name__ for command in app.registered_commands])
def test_every_command_has_help_and_json(cli, name):
    page = cli(name, "--help").stdout
    assert "--json" in page and "\\[" not in page


def test_start_up_imports_nothing_heavy():
    heavy = {"numpy", "sympy", "cvxpy", "pyomo", "numba", "pandas", "matplotlib"}
    code = f"import sys, workbench.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_each_help_page_has_an_example_that_parses(cli):
    group = typer.main.get_command(app)
    for name, command in group.commands.items():
        page = cli(name, "--help").stdout
        example = next(line for line in page.splitlines() if line.startswith(f"  workbench {name} "))
        command.make_context(name, example.split()[2:])
        own, _, reading = page.partition("Reading the market:")
        assert "--encoding" not in own and ("--encoding" in reading) == bool(reading)


def test_verify_confirms_the_market(cli, file, tmp_path):
    cli("certify", path := file(MARKET, "m.json"), "-o", proof := tmp_path / "proof.json")
    assert "Its market is the one in" in cli("verify", proof, "--market", path).stdout
    assert "differs in budgets" in cli("verify", proof, "--market", path, "--budget", 2, code=1).stdout
    other = file(MARKET.replace("[1, 3]", "[1, 3.0000001]"), "other.json")
    assert "differs in bids" in cli("verify", proof, "--market", other, "--json", code=1)["reason"]
