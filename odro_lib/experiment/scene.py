"""A fixed two-dimensional view of the first repetition's stream."""

import math
from dataclasses import dataclass

import numpy as np

from odro_lib.core.checks import Array, IntArray
from odro_lib.experiment.plan import Plan

_MOST_POINTS = 2500


def stride(plan: Plan) -> int:
    """A long stream is drawn by every so many points."""
    return math.ceil(plan.source.length / _MOST_POINTS)


@dataclass(frozen=True)
class Scene:
    """`points` (m, 2) are the projected points, which arrive at the times `arrivals`.

    With d <= 2 the axes are the data's own (`is_exact`), so norm balls and separating lines are true to scale; with
    d = 1 the second coordinate is 0. Otherwise they are the two principal components of a separate sample.
    """

    points: Array
    labels: IntArray | None
    arrivals: IntArray
    axes: tuple[str, str]
    is_exact: bool
    centre: Array
    basis: Array

    @classmethod
    def of(cls, plan: Plan) -> "Scene":
        source, d = plan.source, plan.dimension
        if d <= 2:
            centre, basis, axes = np.zeros(d), np.eye(d, 2), (*source.columns, "")[:2]
        else:
            centre, axes = source.sample.mean, ("First principal component", "Second principal component")
            centred = source.sample.points - centre
            basis = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
            basis = basis * np.where(basis.sum(axis=0) < 0, -1, 1)  # so that low returns lie to the left
        data, shown = source.stream(0).data, np.arange(0, source.length, stride(plan))
        labels = None if data.labels is None else data.labels[shown]
        arrivals = np.maximum(shown + 1 - plan.settings.n0, 0)
        return cls((data.points[shown] - centre) @ basis, labels, arrivals, (axes[0], axes[1]), d <= 2, centre, basis)

    def project(self, points: Array) -> Array:
        """From shape (n, d) to (n, 2)."""
        return (points - self.centre) @ self.basis
