"""What the learner, the solvers and the experiments need to know about a problem."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError
from odro_lib.oracles.result import DualBound, WorstCase
from odro_lib.problems.formulation import Formulation


@dataclass(frozen=True)
class Solution:
    """A decision and its worst-case expected loss.

    `x` is the part that a user acts on (portfolio weights, a classifier's weights), and `decision` is the whole
    vector, with the CVaR threshold or the intercept at its end. The optimum lies in [value - gap, value].

    `status` is "optimal", "time_limit" (the best decision found in time), "step" (a subgradient iterate) or "held" (an
    earlier decision on the current set); the gap of the last two is unknown and so infinite. `solver` names the route
    that was taken, and `fallback` says why a faster route was given up, if one was.
    """

    x: Array
    value: float
    gap: float
    decision: Array
    status: str = "optimal"
    solver: str = ""
    fallback: str | None = None


class Problem(ABC):
    """Minimise E[max_j f_j(u, decision)], with each piece concave in u and convex in the decision."""

    labelled: bool = False  # whether each point carries a label in {-1, 1}
    integer: bool = False  # whether solves search over integers or subsets, and so may need a time limit
    smoothness: float = 0.0  # M: the Lipschitz constant of the pieces' gradients in u; 0 if affine, inf if unknown

    @abstractmethod
    def piece_values(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        """f_j(u_i, decision), of shape (n, J)."""

    def loss(self, decision: Array, points: Array, labels: IntArray | None = None) -> Array:
        """The loss at each point, of shape (n,)."""
        return self.piece_values(decision, points, labels).max(axis=1)

    def pieces(self, decision: Array) -> tuple[Array, Array] | None:
        """Slopes (J, d) and offsets (J,), or None unless every piece is affine in u.

        A labelled problem gives shapes (2, J, d) and (2, J): label -1 first, then label 1.
        """
        return None

    @abstractmethod
    def value(self, decision: Array, ambiguity: AmbiguitySet) -> float:
        """The worst-case expected loss of a decision."""

    @abstractmethod
    def worst_case(self, decision: Array, ambiguity: AmbiguitySet) -> WorstCase:
        """The same value, with the distribution that attains it."""

    @abstractmethod
    def dual_bound(self, decision: Array, ambiguity: AmbiguitySet) -> DualBound:
        """The same value, with its dual variables."""

    @abstractmethod
    def subgradient(self, decision: Array, ambiguity: AmbiguitySet) -> tuple[float, Array]:
        """The same value, with a subgradient of it in the decision."""

    @abstractmethod
    def project(self, decision: Array) -> Array:
        """A nearest feasible decision."""

    def tidy(self, decision: Array) -> Array:
        """A solver's answer, rid of the rounding errors that leave it just outside the feasible set."""
        return self.project(decision)

    @abstractmethod
    def lipschitz(self, dimension: int, norm: float) -> float:
        """L: the Lipschitz constant of the loss in u for the ground norm, at its largest over feasible decisions."""

    @abstractmethod
    def step_constants(self, ambiguity: AmbiguitySet) -> tuple[float, float]:
        """The diameter of the feasible set and a bound on the subgradients, both in l2, for the theorem's step."""

    def principal(self, decision: Array) -> Array:
        """The part of a decision that `Solution.x` shows."""
        return decision

    def accuracy(self, decision: Array, points: Array, labels: IntArray | None = None) -> float | None:
        """The share of points classified correctly, or None if the problem does not classify."""
        return None

    def ground_points(self, distribution: Distribution) -> Array:
        """The points between which the bounds measure transport.

        Two streams rarely hold the labels in equal shares, so mass must be able to cross labels. A labelled problem
        maps its points to a space where that costs their distance plus `label_cost`.
        """
        return distribution.points

    def label_cost(self, dimension: int, norm: float) -> float:
        """The most that a change of label alone can change the loss at a ground point, divided by L."""
        return 0.0

    def arguments(self) -> dict[str, Any] | None:
        """The constructor's arguments as JSON values, or None if the problem holds code and cannot be stored."""
        return None

    def check(self, ambiguity: AmbiguitySet) -> None:
        """Refuse an ambiguity set that the problem cannot be posed on."""
        if self.labelled and ambiguity.atoms.labels is None:
            raise InputError(f"{type(self).__name__} needs labels. Pass Distribution(points, labels=...).")

    def formulate(self, dimension: int, scale: float) -> Formulation:
        """The problem in CVXPY, for the general model. `scale` is the typical size of a coordinate of u."""
        raise InputError(f"{type(self).__name__} has no CVXPY form. State it as a CustomProblem.")

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in (self.arguments() or {}).items())
        return f"{type(self).__name__}({arguments})"
