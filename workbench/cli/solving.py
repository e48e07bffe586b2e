"""Commands that compute in floats."""

from pathlib import Path
from typing import Annotated, Any

import workbench as wb
from workbench.cli.command import Output, check_folder, command, say
from workbench.cli.options import Algorithm, Auction, Goal, Method, Seed, Solver, TimeLimit, option
from workbench.clock import Clock
from workbench.errors import InputError


@command
def analyze(
    market: Any,
    time_limit: TimeLimit = None,
    out: Annotated[
        Path | None, option("Write the table's certificates to this folder.", metavar="DIR")
    ] = None,
    report: Annotated[
        str | None, option("Write one web page, with plots, buyers and certificates.", metavar="FILE.html")
    ] = None,
) -> Output:
    """Compare throttling and pacing with the optimum."""
    if out is None and report is None:
        result = wb.analyze(market, time_limit=time_limit)
        return Output(result.to_dict, result, failed=not result.finished)
    from workbench.report.evidence import certify_analysis

    if out is not None:
        check_folder(out)
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write the report to {report!r}: the name must end in .html")
    clock = Clock(time_limit)
    result = wb.analyze(market, time_limit=time_limit and 0.6 * time_limit)
    evidence = certify_analysis(result, clock, out)
    extra: dict[str, Any] = {"uncertified": evidence.undecided}
    if out is not None:
        say(f"wrote {len(evidence.paths)} certificates and the checker to {out}")
        extra["certificates"] = evidence.paths
    for name, reason in evidence.undecided.items():
        say(f"undecided: no certificate for {name}: {reason}")
    if report is not None:
        from workbench.report.page.writing import write_page

        write_page(result, evidence, report, clock)
        say(f"wrote {report}")
        extra["report"] = report
    failed = not result.finished or bool(evidence.undecided)
    return Output(lambda: result.to_dict() | extra, result, failed=failed)


@command
def solve(
    market: Any,
    auction: Auction = "first",
    method: Method = "throttling",
    objective: Goal = "any",
    algorithm: Algorithm = "auto",
    delta: Annotated[
        str | None,
        option(
            "The accuracy of the dynamics (0.001), or of large second-price pacing (0.0001).", metavar="D"
        ),
    ] = None,
    time_limit: TimeLimit = None,
    solver: Solver = None,
    seed: Seed = 0,
) -> Output:
    """Find one equilibrium, or the best or worst one."""
    how: dict[str, Any] = {"algorithm": algorithm, "delta": delta, "solver": solver, "seed": seed}
    result = wb.solve(market, auction, method, objective, time_limit=time_limit, **how)
    return Output(result.to_dict, result)


@command
def welfare(market: Any, time_limit: TimeLimit = None, solver: Solver = None) -> Output:
    """Compute the optimal liquid welfare and its dual bound."""
    result = wb.optimal_welfare(market, time_limit=time_limit, solver=solver)
    return Output(result.to_dict, result)


@command
def equilibria(market: Any, time_limit: TimeLimit = None) -> Output:
    """List all second-price equilibria of a small market."""
    result = wb.enumerate_equilibria(market, time_limit=time_limit)
    return Output(result.to_dict, result, failed=not result.complete)
