"""The long-only portfolio with the least conditional value at risk."""

import math
from typing import Any

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray, as_count, as_number
from odro_lib.problems.affine import AffineProblem, mean_length_bound
from odro_lib.problems.formulation import AffinePiece, Formulation


class Portfolio(AffineProblem):
    """Minimise the mean of the worst share `omega` of the losses -u @ x, over weights x >= 0 that sum to 1.

    The decision is the d weights and then the threshold gamma, and the loss is
    gamma + max(-u @ x - gamma, 0) / omega. Piece 0 is the constant and piece 1 the tail. With `max_assets`, at most
    that many weights are positive.

    >>> Portfolio(omega=0.5).loss(np.array([1.0, 0.0]), np.array([[1.0], [-1.0]]))
    array([0., 2.])
    """

    def __init__(self, omega: float = 0.2, max_assets: int | None = None) -> None:
        self.omega = as_number(omega, "omega", 0, 1, strict=True)
        self.max_assets = None if max_assets is None else as_count(max_assets, "max_assets")
        self.integer = max_assets is not None

    def pieces(self, decision: Array) -> tuple[Array, Array]:
        slopes = np.zeros((2, len(decision) - 1))
        slopes[1] = decision[:-1] / -self.omega
        return slopes, np.array([decision[-1], decision[-1] * (1 - 1 / self.omega)])

    def loss(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        return decision[-1] + np.maximum(-(points @ decision[:-1]) - decision[-1], 0) / self.omega

    def expected_gradient(self, decision: Array, masses: Array, moments: Array) -> Array:
        return np.append(moments[1] / -self.omega, 1 - masses[1] / self.omega)

    def project(self, decision: Array) -> Array:
        # The nearest sparse point of the simplex keeps the largest weights, so one sort serves both constraints.
        kept = np.argsort(-decision[:-1], kind="stable")[: self.max_assets]
        largest = decision[kept] - decision[kept[0]]
        shift = ((np.cumsum(largest) - 1) / np.arange(1, len(kept) + 1)).max()
        projected = np.zeros(len(decision))
        projected[kept] = np.maximum(largest - shift, 0)
        projected[-1] = decision[-1]
        return projected

    def lipschitz(self, dimension: int, norm: float) -> float:
        return 1 / self.omega

    def step_constants(self, ambiguity: AmbiguitySet) -> tuple[float, float]:
        # gamma is free, but its best value is a quantile of the loss, so it lies in this range.
        points = ambiguity.atoms.points
        spread = float(points.max() - points.min()) + ambiguity.radius / self.omega
        gradient = math.hypot(mean_length_bound(ambiguity) / self.omega, max(1, 1 / self.omega - 1))
        return math.sqrt(2 + spread**2), gradient

    def principal(self, decision: Array) -> Array:
        return decision[:-1]

    def formulate(self, dimension: int, scale: float) -> Formulation:
        import cvxpy as cp

        weights, gamma = cp.Variable(dimension, nonneg=True), scale * cp.Variable()
        constraints = [cp.sum(weights) == 1]
        if self.max_assets is not None and self.max_assets < dimension:
            held = cp.Variable(dimension, boolean=True)
            constraints += [weights <= held, cp.sum(held) <= self.max_assets]
        constant = AffinePiece(np.zeros(dimension), gamma)
        tail = AffinePiece(-weights / self.omega, gamma * (1 - 1 / self.omega))
        return Formulation(cp.hstack([weights, gamma]), constraints, [[constant, tail]], loss_unit=scale)

    def arguments(self) -> dict[str, Any]:
        return {"omega": self.omega, "max_assets": self.max_assets}
