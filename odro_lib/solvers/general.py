"""Solve any problem through the general CVXPY model."""

import warnings

import cvxpy as cp
import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.errors import SolverError
from odro_lib.problems.base import Problem, Solution
from odro_lib.solvers.reformulation import Atoms, Reformulation

_TIGHT = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_ATTEMPTS = (_TIGHT, _TIGHT | {"max_step_fraction": 0.8}, {"equilibrate_enable": False, "max_step_fraction": 0.9})


def solve_general(problem: Problem, ambiguity: AmbiguitySet, warm_start: Solution | None, deadline: float) -> Solution:
    atoms = ambiguity.atoms
    scale = float(atoms.weights @ np.abs(atoms.points).max(axis=1)) + ambiguity.radius or 1.0
    formulation = problem.formulate(atoms.dimension, scale)
    present = atoms.weights > 0
    masks = [present & (atoms.labels == label) for label in (-1, 1)] if problem.labelled else [present]
    groups = [Atoms(atoms.points[mask] / scale, atoms.weights[mask]) if mask.any() else None for mask in masks]
    model = Reformulation(formulation, ambiguity, scale, ambiguity.radius / scale).build(groups)
    unit = formulation.loss_unit
    if model.is_mixed_integer():
        model.solve(solver=cp.HIGHS if model.is_lp() else cp.SCIP)
        decision = problem.project(np.array(formulation.decision.value))
        value = problem.value(decision, ambiguity)
        return Solution(problem.principal(decision), value, abs(value - unit * model.value), decision, solver="general")
    data, chain, inverse = model.get_problem_data(cp.CLARABEL, solver_opts={})
    for options in _ATTEMPTS:
        raw = chain.solve_via_data(model, data, solver_opts=options)
        if str(raw.status) not in ("Solved", "AlmostSolved"):
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.unpack_results(raw, chain, inverse)
        decision = problem.project(np.array(formulation.decision.value))
        value = problem.value(decision, ambiguity)
        gap = max(value - unit * raw.obj_val_dual, 0.0)
        if gap <= 1e-6 * (unit + abs(value)):
            return Solution(problem.principal(decision), value, gap, decision, solver="general")
    raise SolverError(f"The general model ended with status {raw.status}. Rescale the data or change the radius.")
