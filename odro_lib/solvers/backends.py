"""Run a CVXPY model on an open-source solver, and say what the run has proved."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from odro_lib.core.errors import InputError, SolverError

_TIGHT = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_ATTEMPTS = (_TIGHT, _TIGHT | {"max_step_fraction": 0.8}, {"equilibrate_enable": False, "max_step_fraction": 0.9})
_UNBOUNDED = "The loss can be lowered without end. Add constraints that bound the decision."
_INFINITE = "Every feasible decision has an infinite worst-case loss. Check the pieces' domains, or bound the support."


class _Highs(HIGHS):
    # For a solver that takes bounds, CVXPY 1.9 infers some from products of 0 and infinity, and can get them wrong.
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "HIGHS_WITHOUT_BOUNDS"


class _Scip(SCIP):
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "SCIP_WITHOUT_BOUNDS"


def integer_solver(model: cp.Problem) -> Any:
    """HiGHS for a linear model, and SCIP for any other."""
    return _Highs() if model.is_lp() else _Scip()


class Outcome(NamedTuple):
    """The optimum is at least `bound`. Where `value` is finite, the variables hold a point with that objective."""

    value: float
    bound: float
    finished: bool = True


def solve_convex(model: cp.Problem) -> Iterator[Outcome]:
    """Clarabel's answers under ever more careful settings, leaving out the runs that stall."""
    data, chain, inverse = model.get_problem_data(cp.CLARABEL, solver_opts={})
    for options in _ATTEMPTS:
        raw = chain.solve_via_data(model, data, solver_opts=dict(options))
        status = str(raw.status)
        if status in ("PrimalInfeasible", "DualInfeasible"):
            raise InputError(_UNBOUNDED if status == "DualInfeasible" else _INFINITE)
        if status in ("Solved", "AlmostSolved"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model.unpack_results(raw, chain, inverse)
            yield Outcome(float(model.value), float(model.value) - abs(raw.obj_val - raw.obj_val_dual))


def solve_integer(model: cp.Problem, deadline: float) -> Outcome:
    """Search until `deadline` on `time.perf_counter`."""
    linear = model.is_lp()
    try:
        data, chain, inverse = model.get_problem_data(integer_solver(model), solver_opts={})
    except cp.SolverError:
        raise InputError(
            "With integer variables, only linear, quadratic and norm terms can be solved. Restate the other terms."
        ) from None
    seconds = min(max(deadline - time.perf_counter(), 1e-3), 1e9)
    if linear:
        options = {"time_limit": seconds, "mip_rel_gap": 1e-7, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
        raw = chain.solve_via_data(model, data, solver_opts=options)
        status, info = raw["model_status"].removeprefix("k").lower(), raw["info"]
        value, bound = info.objective_function_value, info.mip_dual_bound
        found = info.primal_solution_status == 2  # HiGHS's code for a feasible point
    else:
        options = {"limits/time": seconds, "limits/gap": 1e-7, "numerics/feastol": 1e-8}
        raw = chain.solve_via_data(model, data, solver_opts={"scip_params": options})
        scip = raw["model"]
        status, found = scip.getStatus(), scip.getNSols() > 0
        value, bound = scip.getPrimalbound(), scip.getDualbound()
    if status in ("infeasible", "unbounded", "inforunbd", "unboundedorinfeasible"):
        raise InputError(_INFINITE if status == "infeasible" else _UNBOUNDED)
    if status not in ("optimal", "gaplimit", "timelimit"):
        raise SolverError(f"The integer solver ended with status {status}. Rescale the data or the decision.")
    bound = bound if bound > -1e19 else -math.inf
    if not found:
        return Outcome(math.inf, -math.inf, finished=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.unpack_results(raw, chain, inverse)
    return Outcome(float(model.value), float(model.value) - (value - bound), status != "timelimit")
