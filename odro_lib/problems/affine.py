"""Problems whose pieces are affine in u, so that the fast oracles apply."""

from abc import abstractmethod

import numpy as np

from odro_lib import oracles
from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.errors import InputError
from odro_lib.core.norms import row_norms
from odro_lib.oracles.result import DualBound, WorstCase
from odro_lib.problems.base import Problem


class AffineProblem(Problem):
    """The loss is max_j a_j(decision) @ u + b_j(decision). A subclass gives the pieces and their derivative."""

    @abstractmethod
    def pieces(self, decision: Array) -> tuple[Array, Array]:
        """Slopes (J, d) and offsets (J,), with a leading axis of two for a labelled problem."""

    @abstractmethod
    def expected_gradient(self, decision: Array, masses: Array, moments: Array) -> Array:
        """A subgradient in the decision of sum_j a_j @ moments_j + b_j * masses_j."""

    def piece_values(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        slopes, offsets = self.pieces(decision)
        if not self.labelled:
            return points @ slopes.T + offsets
        if labels is None:
            raise InputError(f"{type(self).__name__} needs labels. Pass one for each point.")
        return np.where(labels[:, None] > 0, points @ slopes[1].T + offsets[1], points @ slopes[0].T + offsets[0])

    def value(self, decision: Array, ambiguity: AmbiguitySet) -> float:
        return oracles.worst_case_value(*self.pieces(decision), ambiguity)

    def worst_case(self, decision: Array, ambiguity: AmbiguitySet) -> WorstCase:
        return oracles.worst_case(*self.pieces(decision), ambiguity)

    def dual_bound(self, decision: Array, ambiguity: AmbiguitySet) -> DualBound:
        return oracles.dual_bound(*self.pieces(decision), ambiguity)

    def subgradient(self, decision: Array, ambiguity: AmbiguitySet) -> tuple[float, Array]:
        value, masses, moments = oracles.piece_moments(*self.pieces(decision), ambiguity)
        return value, self.expected_gradient(decision, masses, moments)


def mean_length_bound(ambiguity: AmbiguitySet) -> float:
    """A bound on E||u||_2 under every distribution in the set."""
    atoms = ambiguity.atoms
    stretch = atoms.dimension**0.5 if ambiguity.norm > 2 else 1.0
    return float(atoms.weights @ row_norms(atoms.points, 2)) + stretch * ambiguity.radius
