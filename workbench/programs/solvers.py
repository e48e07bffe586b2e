"""The one place that calls a solver. Callers recheck whatever comes back."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from workbench.clock import Clock, progress
from workbench.errors import InputError
from workbench.market.numbers import shown

_ALIASES = {"scip": "scip_direct", "gurobi": "gurobi_direct"}
# A local solver's "optimal" says nothing about other equilibria.
_GLOBAL = ("scip", "gurobi", "baron", "couenne", "maingo", "highs", "appsi_highs", "cplex", "cbc", "glpk")
_OPTIONS: dict[str, dict[str, Any]] = {
    # With any log at all, scip_direct can block for ever on its pipe.
    "scip_direct": {"display/verblevel": 0, "numerics/feastol": 1e-8},
    "scip_persistent": {"display/verblevel": 0, "numerics/feastol": 1e-8},
    "pounce": {"print_level": 0, "max_iter": 150, "mu_init": 1e-4, "tol": 1e-9, "bound_relax_factor": 0.0},
    "highs": {"mip_feasibility_tolerance": 1e-8, "output_flag": False},
}
_ONE_AT_A_TIME = threading.RLock()  # Pyomo redirects the streams and keeps its temporary files globally
_GAP = 2e-7


@dataclass(frozen=True)
class Report:
    """`loaded`: the model's variables hold a solution. `bound`: a global solver's, on the objective."""

    loaded: bool
    bound: float | None
    status: str


def convex_solver(name: str | None, default: str) -> str:
    import cvxpy as cp

    if name is None:
        return default
    if name.upper() not in (installed := cp.installed_solvers()):
        raise InputError(f"cvxpy has no solver {shown(name)}; installed: {', '.join(installed)}")
    return name.upper()


def solve_convex(problem: Any, solver: str, clock: Clock, **options: Any) -> bool:
    """Whether the problem's variables now hold a proposal."""
    import cvxpy as cp

    if clock.expired:
        return False
    limit = {"CLARABEL": "time_limit", "HIGHS": "time_limit", "SCS": "time_limit_secs"}.get(solver)
    if limit and math.isfinite(clock.remaining):
        options[limit] = max(clock.remaining, 0.01)
    with warnings.catch_warnings(action="ignore"):
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=dict(options))
        except cp.SolverError:
            raise InputError(f"the solver {solver} cannot take this kind of program") from None
        try:
            problem.unpack_results(chain.solve_via_data(problem, data, solver_opts=options), chain, inverse)
        except (cp.SolverError, ValueError):
            progress("%s failed", solver)
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def solve_linear(same: Any, targets: Any, less: Any, caps: Any, bounds: Any, clock: Clock) -> Any:
    """A vertex of same·x = targets, less·x ≤ caps, or None."""
    from scipy.optimize import linprog

    options = {"time_limit": min(max(clock.remaining, 0.5), 1e9), "primal_feasibility_tolerance": 1e-10}
    result = linprog(
        [0.0] * len(bounds), less, caps, same, targets, bounds, method="highs-ds", options=options
    )
    return result.x if result.status == 0 else None


@contextlib.contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output, which belongs to the results."""
    with _ONE_AT_A_TIME:
        logger = logging.getLogger("pyomo")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)


def pyomo_solver(name: str) -> tuple[str, Any]:
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    key = _ALIASES.get(name.lower(), name.lower())
    if key == "pounce":
        with contextlib.suppress(ImportError):
            import pyomo_pounce  # noqa: F401  (registers the solver)
    with quiet_pyomo(), contextlib.suppress(Exception):  # each plug-in has its own way to be missing
        if key in SolverFactory:
            if (solver := SolverFactory(key)).available():
                return key, solver
        elif key in pyo.SolverFactory and (solver := pyo.SolverFactory(key)).available(False):
            return key, solver
    raise InputError(f"Pyomo has no installed solver {shown(name)}; scip and highs come with the workbench")


def solve_model(model: Any, name: str, clock: Clock, warm: bool = False) -> Report:
    """With `warm`, the values of the integer variables are a start."""
    from pyomo.contrib.solver.common.base import SolverBase

    key, solver = pyomo_solver(name)
    if clock.expired:
        return Report(False, None, "time limit")
    seconds = max(clock.remaining, 0.01) if math.isfinite(clock.remaining) else None
    try:
        with quiet_pyomo():
            report = (
                _run(solver, key, model, seconds, warm)
                if isinstance(solver, SolverBase)
                else _run_legacy(solver, key, model, seconds)
            )
    except Exception as error:  # whatever a solver raises, the caller still has its own best answer
        return Report(False, None, f"failed: {shown(error)}")
    if report.status == "interrupted":  # SCIP swallows Ctrl-C
        clock.interrupt()
    usable = key.startswith(_GLOBAL) and report.bound is not None and abs(report.bound) < 1e19
    return Report(report.loaded, report.bound if usable else None, report.status)


def _run(solver: Any, key: str, model: Any, seconds: float | None, warm: bool) -> Report:
    wanted = {"rel_gap": _GAP, "abs_gap": 0.0, "warmstart_discrete_vars": warm}
    results = solver.solve(
        model,
        time_limit=seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=_OPTIONS.get(key, {}),
        **{name: value for name, value in wanted.items() if name in solver.config},
    )
    loaded = results.solution_status.name in ("optimal", "feasible")
    if loaded:
        results.solution_loader.load_vars()
    return Report(loaded, results.objective_bound, results.termination_condition.name)


def _run_legacy(solver: Any, key: str, model: Any, seconds: float | None) -> Report:
    import pyomo.environ as pyo

    results = solver.solve(
        model, load_solutions=False, options=_OPTIONS.get(key, {}), timelimit=seconds and math.ceil(seconds)
    )
    if loaded := len(results.solution) > 0:
        model.solutions.load_from(results)
    maximizing = next(model.component_data_objects(pyo.Objective, active=True)).sense == pyo.maximize
    bound = results.problem.upper_bound if maximizing else results.problem.lower_bound
    return Report(
        loaded, bound if isinstance(bound, float) else None, str(results.solver.termination_condition)
    )
