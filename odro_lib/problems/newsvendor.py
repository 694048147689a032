"""The newsvendor: order before the demand is known."""

import math
from typing import Any

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray, as_number
from odro_lib.problems.affine import AffineProblem
from odro_lib.problems.formulation import AffinePiece, Formulation, Piece


class Newsvendor(AffineProblem):
    """Order x >= 0 of d items before their demand u is known, and minimise the cost of the worst-stocked item.

    A unit left over costs `holding` and a unit short costs `shortage`, so the loss is
    max_i max(holding * (x_i - u_i), shortage * (u_i - x_i)). Pieces 0 to d - 1 are the leftovers, and the next d the
    shortfalls. With d = 1 this is the classic newsvendor. A sum over the items would take 2^d pieces.

    >>> Newsvendor(holding=1, shortage=3).loss(np.array([5.0]), np.array([[3.0], [6.0]]))
    array([2., 3.])
    """

    def __init__(self, holding: float = 1.0, shortage: float = 3.0) -> None:
        self.holding = as_number(holding, "holding", strict=True)
        self.shortage = as_number(shortage, "shortage", strict=True)

    def pieces(self, decision: Array) -> tuple[Array, Array]:
        identity = np.eye(len(decision))
        slopes = np.concatenate((-self.holding * identity, self.shortage * identity))
        return slopes, np.concatenate((self.holding * decision, -self.shortage * decision))

    def loss(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        shortfalls = np.subtract(points.T, decision[:, None], order="C")
        return np.maximum(self.shortage * shortfalls.max(axis=0), -self.holding * shortfalls.min(axis=0))

    def expected_gradient(self, decision: Array, masses: Array, moments: Array) -> Array:
        return self.holding * masses[: len(decision)] - self.shortage * masses[len(decision) :]

    def project(self, decision: Array) -> Array:
        return np.maximum(decision, 0.0)

    def lipschitz(self, dimension: int, norm: float) -> float:
        return max(self.holding, self.shortage)

    def step_constants(self, ambiguity: AmbiguitySet) -> tuple[float, float]:
        # Orders have no upper limit, but one further than this from the mean demand is worse than ordering the mean.
        atoms, steepest = ambiguity.atoms, max(self.holding, self.shortage)
        value = float(atoms.weights @ self.loss(self.project(atoms.mean), atoms.points)) + steepest * ambiguity.radius
        return math.sqrt(atoms.dimension) * value * (1 / self.holding + 1 / self.shortage), steepest

    def formulate(self, dimension: int, scale: float) -> Formulation:
        import cvxpy as cp

        orders = scale * cp.Variable(dimension, nonneg=True)
        pieces: list[Piece] = [
            AffinePiece(rate * direction, -rate * orders[item])
            for rate in (-self.holding, self.shortage)
            for item, direction in enumerate(np.eye(dimension))
        ]
        return Formulation(orders, [], [pieces], loss_unit=scale * min(self.holding, self.shortage))

    def arguments(self) -> dict[str, Any]:
        return {"holding": self.holding, "shortage": self.shortage}
