"""An upper bound on the full-data worst-case value, from the atoms and running moments alone.

The dual solution on the atoms bounds what each point can reach by a maximum of affine functions of its offset from its
cluster's mean. Those offsets have mean 0 in each cluster and a known pooled covariance, so a quadratic that lies above
the affine functions has a known average. docs/certificate.md has the proof.
"""

import math

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError
from odro_lib.core.supports import Unbounded
from odro_lib.learner.majorant import distances_between, least_majorant, mismatch, whiten
from odro_lib.learner.moments import RunningMoments
from odro_lib.oracles import DualBound, dual_bound
from odro_lib.problems.base import Problem

__all__ = ["RunningMoments", "certificate", "is_affordable", "warm_up"]

_UNBOUNDED = Unbounded()
# How often the shape of the quadratic is fitted, where it has one. Every round gives a valid bound.
_ROUNDS = 4
_FEW_PIECES = 8
# How far, relative to the data, the atoms' mean may be from the data's before that is more than rounding.
_ROUNDING = 1e-7


def certificate(problem: Problem, decision: Array, ambiguity: AmbiguitySet, moments: RunningMoments) -> float:
    """An upper bound on `problem.value(decision, ...)` with all the data in place of the atoms, at the same radius.

    `moments` has seen the data. The atoms must be the means of a partition of it, weighted by their shares, in which
    no cluster mixes labels. The bound equals the compressed value when the clusters have no scatter.
    """
    atoms, pieces = ambiguity.atoms, problem.pieces(decision)
    clusters = _Clusters(atoms, moments)
    if not clusters.scattered.any():
        return problem.value(decision, ambiguity)
    if pieces is None:
        return clusters.carry_over(problem.dual_bound(decision, ambiguity))

    # Leaving out the support can only raise the value, but it gives all atoms the same slopes, which can be tighter.
    relaxed = dual_bound(
        *pieces, AmbiguitySet.trusted(atoms, ambiguity.radius, ambiguity.p, ambiguity.norm, _UNBOUNDED)
    )
    if 1 < ambiguity.p < math.inf and relaxed.budget > 0:
        gains = np.maximum(relaxed.levels - problem.piece_values(decision, atoms.points, atoms.labels), 0.0)
        bound = clusters.carry_over(relaxed, gains, ambiguity.p)
    else:
        bound = clusters.carry_over(relaxed)
    if type(ambiguity.support) is Unbounded or ambiguity.radius == 0:
        return bound
    supported = dual_bound(*pieces, ambiguity)
    if np.array_equal(supported.slopes, relaxed.slopes):  # the support holds nothing back
        return bound
    return min(bound, clusters.carry_over(supported))


def is_affordable(problem: Problem, decision: Array, partition: Distribution, count: int) -> bool:
    """Whether a fine partition of `count` points is worth its time, which grows with the pairs of pieces."""
    labels = None if partition.labels is None else partition.labels[:1]
    pieces = problem.piece_values(decision, partition.points[:1], labels).shape[1]
    return pieces <= _FEW_PIECES or len(partition) == count


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    moments = RunningMoments(2)
    moments.update(np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]))
    dual = DualBound(0.0, 0.0, np.zeros((1, 3)), np.eye(3, 2)[None])
    _Clusters(Distribution([[0.0, 0.0]]), moments).carry_over(dual)


class _Clusters:
    """What is known about the partition behind the atoms."""

    def __init__(self, atoms: Distribution, moments: RunningMoments) -> None:
        count = moments.count
        if count == 0 or atoms.dimension != moments.means.shape[1] or (moments.labelled and atoms.labels is None):
            raise InputError("The moments do not describe these atoms. Update them with the rows that were clustered.")
        self.weights = atoms.weights
        self.groups: IntArray = np.zeros(len(atoms), dtype=np.int64)
        if moments.labelled and atoms.labels is not None:
            self.groups[atoms.labels > 0] = 1
        self.scattered = atoms.weights > 1.5 / count  # a cluster of one point is its own mean
        scatters = moments.scatters if moments.scatters.ndim == 3 else moments.scatters[:, None]
        self.statistics = (atoms.points, atoms.weights, self.groups, moments.counts, moments.means, scatters)
        if not mismatch(*self.statistics) <= _ROUNDING:
            raise InputError(
                "The atoms are not the means of a partition of the data, so there is no certificate. "
                "Use a clustering that weights each cluster's mean by its share of the points."
            )

    def carry_over(self, dual: DualBound, gains: Array | None = None, p: float = 1.0) -> float:
        """The bound that one dual solution gives.

        With `gains`, the part of the levels that transport adds on unbounded support, the multiplier is chosen anew.
        """
        levels = np.array(dual.levels, dtype=np.float64, order="C")
        count, pieces = levels.shape
        spread = whiten(np.array(dual.slopes, dtype=np.float64, order="C"), self.scattered, *self.statistics)
        gains = np.zeros(levels.shape) if gains is None else np.array(gains, dtype=np.float64, order="C")
        shares, products = np.full(levels.shape, 1 / pieces), np.full((count, pieces, pieces), 1 / pieces**2)
        best = math.inf
        for remaining in reversed(range(_ROUNDS if spread.shape[2] > 1 else 1)):
            distances, traces = distances_between(spread, products, self.weights, self.groups)
            bound = least_majorant(
                levels, gains, float(dual.budget), p, self.weights, self.groups, distances, traces, shares
            )
            best = min(best, bound)
            if remaining:
                products = 0.25 * products + 0.75 * shares[:, :, None] * shares[:, None, :]
        return best
