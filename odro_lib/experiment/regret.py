"""The dynamic regret and its bounds, as averages over the checkpoints so far.

One checkpoint is one step: the decision of checkpoint i - 1 is charged on the full data of checkpoint i. All arrays
have shape (repetitions, checkpoints), and are NaN at checkpoint 0, where no step has been made.
"""

import numpy as np

from odro_lib.core.checks import Array
from odro_lib.experiment.records import Records

TERMS = {
    "psi_lower": "Compression hides risk (lower ψ)",
    "psi_upper": "Compression adds risk (upper ψ)",
    "drift": "Drift of the atoms",
    "start_gap": "The start differs from now",
    "tolerance": "Solver tolerance δ",
    "step_term": "Subgradient convergence",
    "anchor_drift": "Drift since the last solve",
}


def regret(records: Records, full_dro: Records) -> Array:
    return _average((records["carried"] - full_dro["in_sample"])[:, 1:])


def run_bound(records: Records) -> Array:
    """The regret with the full-data optimum replaced by a lower bound on it, so that no full solve is needed."""
    return _average((records["carried"] - records["floor"])[:, 1:])


def bound_terms(records: Records, stepping: bool) -> dict[str, Array]:
    """The terms of the paper's deterministic bound, which is their sum."""
    steps = np.arange(records.values.shape[2], dtype=float)
    steps[0] = np.nan
    terms = {
        "psi_lower": _average(records["psi_lower"][:, 1:]),
        "psi_upper": _average(records["psi_upper"][:, :-1]),
        "drift": _average(records["drift"][:, 1:]),
        "start_gap": records["start_gap"] / steps,
        "tolerance": _average(records["suboptimality"][:, :-1]),
    }
    if stepping:
        terms["step_term"] = records["step_term"]
        terms["anchor_drift"] = 2 * _average(records["anchor_drift"][:, 1:]) + records["anchor_drift"] / steps
        # The theorem covers the iterates' suboptimality only for its own step size and a checkpoint at every step.
        # Whatever its terms leave uncovered counts as tolerance, which makes the sum valid for any run.
        terms["tolerance"] = np.maximum(terms["tolerance"] - terms["step_term"] - terms["anchor_drift"], 0)
    return terms


def _average(per_step: Array) -> Array:
    averages = np.cumsum(per_step, axis=1) / np.arange(1, per_step.shape[1] + 1)
    return np.concatenate([np.full((len(per_step), 1), np.nan), averages], axis=1)
