"""Commands that compute in floats."""

from pathlib import Path
from typing import Annotated, Any

import workbench as wb
from workbench.cli.command import Output, check_folder, command, say
from workbench.cli.options import Algorithm, Auction, Goal, Method, Seed, Solver, TimeLimit, option
from workbench.clock import Clock


@command
def analyze(
    market: Any,
    time_limit: TimeLimit = None,
    out: Annotated[
        Path | None, option("Write the table's certificates to this folder.", metavar="DIR")
    ] = None,
) -> Output:
    """Compare throttling and pacing with the optimum."""
    if out is None:
        result = wb.analyze(market, time_limit=time_limit)
        return Output(result.to_dict, result, failed=not result.finished)
    from workbench.report.evidence import write_certificates

    check_folder(out)
    clock = Clock(time_limit)
    result = wb.analyze(market, time_limit=time_limit and 0.6 * time_limit)
    written, undecided = write_certificates(result, out, clock)
    say(f"wrote {len(written)} certificates and the checker to {out}")
    for name, reason in undecided.items():
        say(f"undecided: no certificate for {name}: {reason}")
    extra = {"certificates": written, "uncertified": undecided}
    return Output(lambda: result.to_dict() | extra, result, failed=not result.finished or bool(undecided))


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
