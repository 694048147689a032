"""The adversary's transport plan, and the distribution that it leads to."""

from dataclasses import dataclass

import numpy as np

from odro_lib.core.checks import Array
from odro_lib.core.distribution import Distribution
from odro_lib.oracles.pieces import Pieces, piece_scores
from odro_lib.oracles.result import WorstCase

# What a distribution gives up where the supremum is not attained, in absolute terms and relative to the escape's gain.
_SHORTFALL = 1e-9


@dataclass(frozen=True)
class Plan:
    """Atom i sends `masses[i, j]` by `steps[i, j]` for piece j. The shapes are (n, J) and (n, J, d).

    With p = 1, budget may also go to ever less mass that moves ever further. `escapes[g, j]`, of shape (G, J, d), is
    the limit of that mass times its step.
    """

    value: float
    masses: Array
    steps: Array
    escapes: Array


def realise(plan: Plan, pieces: Pieces, atoms: Distribution) -> WorstCase:
    """The distribution of a plan. Its points are in the order of the atoms that they come from."""
    masses, steps = plan.masses.copy(), plan.steps.copy()
    groups = pieces.groups(len(atoms))
    for group, piece in np.argwhere(plan.escapes.any(axis=2)):
        members, escape = groups == group, plan.escapes[group, piece]
        if not masses[members, piece].any():
            _lend_mass(masses, steps, pieces, atoms, group, piece, float(pieces.slopes[group, piece] @ escape))
        steps[members, piece] += escape / masses[members, piece].sum()
    origins, chosen = np.nonzero(masses > 0)
    weights = masses[origins, chosen]
    distribution = Distribution.trusted(
        atoms.points[origins] + steps[origins, chosen],
        weights / weights.sum(),
        None if atoms.labels is None else atoms.labels[origins],
    )
    return WorstCase(plan.value, distribution, origins.astype(np.int64), chosen.astype(np.int64))


def _lend_mass(
    masses: Array, steps: Array, pieces: Pieces, atoms: Distribution, group: int, piece: int, gain: float
) -> None:
    """Give a sliver of mass to a piece that has none, from where that loses least."""
    scores = piece_scores(*pieces, atoms.points)
    losses = scores + np.einsum("ijk,jk->ij", steps, pieces.slopes[group]) - scores[:, [piece]]
    losses[(masses <= 0) | (pieces.groups(len(atoms)) != group)[:, None]] = np.inf
    atom, lender = np.unravel_index(np.argmin(losses), losses.shape)
    sliver = masses[atom, lender] / 2
    if losses[atom, lender] > 0:
        sliver = min(sliver, _SHORTFALL * min(1.0, gain if gain > 0 else 1.0) / losses[atom, lender])
    masses[atom, lender] -= sliver
    masses[atom, piece], steps[atom, piece] = sliver, 0.0
