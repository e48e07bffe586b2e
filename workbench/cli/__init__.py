"""The `workbench` command: thin commands over the public functions."""

from __future__ import annotations

import io
import sys

import typer

from workbench.cli import instances, proving, reporting, searching, solving
from workbench.cli.help import Command
from workbench.display.spelling import SPELL

app = typer.Typer(
    help="Compute, bound and prove things about budget-constrained auction markets.",
    epilog="Exit 0: done. Exit 1: a claim is false or was not reached. Exit 2: bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich's help pages alone would take longer than all the rest of start-up
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    solving.analyze,
    solving.solve,
    solving.welfare,
    solving.equilibria,
    proving.certify,
    proving.family,
    proving.verify,
    proving.checker,
    searching.search,
    searching.bound,
    searching.sweep,
    instances.generate,
    instances.reduce,
    reporting.reproduce,
    reporting.simulate,
    reporting.plot,
    reporting.export,
):
    app.command(cls=Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("throttling-workbench"))
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)
    app(prog_name="workbench")
