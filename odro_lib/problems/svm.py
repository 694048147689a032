"""The support vector machine with a limit on the number of features."""

import math
from typing import Any

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray, as_count, as_number
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError
from odro_lib.core.norms import conjugate
from odro_lib.problems.affine import AffineProblem, mean_length_bound
from odro_lib.problems.formulation import AffinePiece, Formulation, Piece


class SparseSVM(AffineProblem):
    """Minimise the hinge loss max(0, 1 - label * (u @ x + b)), with at most `max_features` weights other than 0.

    The decision is the d weights, and then the intercept b if there is one. Each lies within +-`bound`. The intercept
    does not count as a feature. The adversary moves features, never labels. Piece 0 is zero and piece 1 the hinge.

    >>> SparseSVM(max_features=1, bound=5).project(np.array([2.0, -7.0, 1.0]))
    array([ 0., -5.,  0.])
    """

    labelled = True
    integer = True

    def __init__(self, max_features: int = 10, bound: float = 5.0, intercept: bool = False) -> None:
        self.max_features = as_count(max_features, "max_features")
        self.bound = as_number(bound, "bound", strict=True)
        if not isinstance(intercept, bool | np.bool_):
            raise InputError(f"intercept is {intercept!r}. Use True or False.")
        self.intercept = bool(intercept)

    def principal(self, decision: Array) -> Array:
        return decision[:-1] if self.intercept else decision

    def pieces(self, decision: Array) -> tuple[Array, Array]:
        weights, intercept = self.principal(decision), decision[-1] if self.intercept else 0.0
        slopes = np.zeros((2, 2, len(weights)))
        slopes[0, 1], slopes[1, 1] = weights, -weights
        return slopes, np.array([[0.0, 1 + intercept], [0.0, 1 - intercept]])

    def loss(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        return np.maximum(1 - _required(labels) * self._scores(decision, points), 0)

    def accuracy(self, decision: Array, points: Array, labels: IntArray | None = None) -> float:
        """The share of points on the right side. A point on the boundary counts as a half, as a coin would score."""
        return float(1 + np.sign(_required(labels) * self._scores(decision, points)).mean()) / 2

    def _scores(self, decision: Array, points: Array) -> Array:
        return points @ decision[:-1] + decision[-1] if self.intercept else points @ decision

    def expected_gradient(self, decision: Array, masses: Array, moments: Array) -> Array:
        gradient = moments[0, 1] - moments[1, 1]
        return np.append(gradient, masses[0, 1] - masses[1, 1]) if self.intercept else gradient

    def project(self, decision: Array) -> Array:
        projected = np.clip(decision, -self.bound, self.bound).astype(float)
        projected[np.argsort(-np.abs(self.principal(decision)), kind="stable")[self.max_features :]] = 0
        return projected

    def lipschitz(self, dimension: int, norm: float) -> float:
        return self.bound * min(self.max_features, dimension) ** (1 / conjugate(norm))

    def step_constants(self, ambiguity: AmbiguitySet) -> tuple[float, float]:
        count = min(self.max_features, ambiguity.atoms.dimension) + self.intercept
        return 2 * self.bound * math.sqrt(count), math.hypot(mean_length_bound(ambiguity), self.intercept)

    def ground_points(self, distribution: Distribution) -> Array:
        return _required(distribution.labels)[:, None] * distribution.points

    def label_cost(self, dimension: int, norm: float) -> float:
        return 2 * self.bound / self.lipschitz(dimension, norm) if self.intercept else 0.0

    def formulate(self, dimension: int, scale: float) -> Formulation:
        import cvxpy as cp

        unit = min(1 / scale, self.bound)
        scaled = cp.Variable(dimension)
        limit: Any = np.full(dimension, self.bound / unit)
        constraints = []
        if self.max_features < dimension:
            used = cp.Variable(dimension, boolean=True)
            constraints.append(cp.sum(used) <= self.max_features)
            limit = cp.multiply(limit, used)
        constraints += [scaled <= limit, -scaled <= limit]
        decision = weights = unit * scaled
        intercept: Any = 0.0
        if self.intercept:
            intercept = cp.Variable()
            constraints += [intercept <= self.bound, -intercept <= self.bound]
            decision = cp.hstack([weights, intercept])
        zero = AffinePiece(np.zeros(dimension), 0.0)
        pieces: list[list[Piece]] = [[zero, AffinePiece(-label * weights, 1 - label * intercept)] for label in (-1, 1)]
        return Formulation(decision, constraints, pieces)

    def arguments(self) -> dict[str, Any]:
        return {"max_features": self.max_features, "bound": self.bound, "intercept": self.intercept}


def _required(labels: IntArray | None) -> IntArray:
    if labels is None:
        raise InputError("SparseSVM needs labels. Pass one for each point.")
    return labels
