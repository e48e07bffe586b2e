"""Commands that make and check certificates."""

from typing import Annotated, Any

import typer

import workbench as wb
from workbench.choices import ClaimName
from workbench.cli.command import Output, check_output, command
from workbench.cli.options import Algorithm, Auction, Goal, Method, Seed, Solver, TimeLimit, option
from workbench.clock import Clock
from workbench.errors import InputError

_CLAIMS = (
    "welfare, box, first-price-poa, second-price-poa, pacing-over-throttling, "
    "throttling-over-pacing, revenue-spread, mix-over-pure or pure-over-mix."
)


@command
def certify(
    market: Any,
    output: Annotated[str, option("The certificate file to write.", "--output", "-o", metavar="FILE")],
    read: Any,
    auction: Auction = "first",
    method: Method = "throttling",
    objective: Goal = "any",
    algorithm: Algorithm = "auto",
    exact: Annotated[bool, option("Rational or algebraic parameters.", "--exact")] = False,
    digits: Annotated[int | None, option("Enclose an equilibrium to this many digits.", metavar="N")] = None,
    delta: Annotated[str | None, option("Prove a D-approximate equilibrium.", metavar="D")] = None,
    candidate: Annotated[str | None, option("Certify or refute these parameters.", metavar="FILE")] = None,
    claim: Annotated[
        ClaimName | None, option(f"Bound a quantity instead: {_CLAIMS}", metavar="NAME", parser=str)
    ] = None,
    time_limit: TimeLimit = None,
    solver: Solver = None,
    seed: Seed = 0,
) -> Output:
    """Prove an equilibrium or a bound, for anyone to check."""
    from workbench.certificates.certifying import certify_within
    from workbench.certificates.proving import Strength

    strength, clock = Strength.of(exact, digits, delta), Clock(time_limit)
    check_output(output, candidate)
    asked: dict[str, Any] = {"exact": exact, "digits": digits, "time_limit": time_limit}
    if (claim or candidate) and (objective != "any" or algorithm != "auto"):
        raise InputError("--claim and --candidate take no --objective or --algorithm")
    if claim is not None:
        if candidate or delta:
            raise InputError("--claim takes no --candidate or --delta")
        certificate = wb.certify_claim(market, claim, **asked)
    elif candidate is not None:
        from workbench.files.reading import read_candidate

        parameters = read_candidate(candidate, market, **read.keywords)
        certificate = wb.certify_candidate(market, parameters, auction, method, delta=delta, **asked)
    else:
        limit = None if time_limit is None else 0.7 * time_limit
        how: dict[str, Any] = {"algorithm": algorithm, "delta": delta, "solver": solver, "seed": seed}
        found = wb.solve(market, auction, method, objective, time_limit=limit, **how)
        certificate = certify_within(found, strength, clock)
    certificate.save(output)
    return Output(lambda: certificate.to_dict() | {"certificate": output}, certificate)


@command
def verify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A certificate, or - for standard input.")],
    work_factor: Annotated[
        int, option("Allow N times as much work as the file's size warrants.", metavar="N")
    ] = 1,
) -> Output:
    """Check a certificate from scratch, and say what it proves."""
    verdict = wb.verify(file, work_factor=work_factor)
    return Output(verdict.to_dict, str(verdict), failed=not verdict.valid)


@command
def checker(
    output: Annotated[
        str, option("The file to write.", "--output", "-o", metavar="FILE")
    ] = "check_certificate.py",
) -> Output:
    """Save the checker as one standalone Python file."""
    wb.write_checker(output)
    return Output(lambda: {"checker": output}, f"Wrote {output}. Run it as: python {output} CERTIFICATE")
