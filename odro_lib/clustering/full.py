"""No compression at all."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odro_lib.clustering.base import Clustering, State
from odro_lib.clustering.buffer import with_room
from odro_lib.clustering.stream import checked_batch
from odro_lib.core.checks import IntArray
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError


class FullData(Clustering):
    """Every point is an atom, which turns the learner into plain Wasserstein DRO. `atoms()` copies no point.

    >>> clustering = FullData()
    >>> clustering.update([[0.0], [10.0], [2.0]])
    >>> clustering.atoms()
    Distribution(3 atoms in dimension 1)
    """

    def __init__(self) -> None:
        self._points, self._labels = np.zeros((0, 0)), np.zeros(0, np.int64)
        self.n_seen = 0

    def arguments(self) -> dict[str, Any]:
        return {}

    def update(self, points: ArrayLike, labels: ArrayLike | None = None) -> None:
        rows, kinds = checked_batch(points, labels, self._points.shape[1], bool(self._labels[:1].any()))
        start, stop = self.n_seen, self.n_seen + len(rows)
        if start:
            self._points, self._labels = with_room(self._points, stop), with_room(self._labels, stop)
            self._points[start:stop], self._labels[start:stop] = rows, kinds
        else:
            self._points, self._labels = rows, kinds
        self.n_seen = stop

    def atoms(self) -> Distribution:
        if not self.n_seen:
            raise InputError("There are no atoms before the first point. Call update(points) first.")
        labels = self._labels[: self.n_seen] if self._labels[0] else None
        return Distribution.trusted(self._points[: self.n_seen], None, labels)

    def assignments(self) -> IntArray:
        return np.arange(self.n_seen, dtype=np.int64)

    def state(self) -> State:
        return {"points": self._points[: self.n_seen].copy(), "labels": self._labels[: self.n_seen].copy()}

    def restore(self, state: State) -> None:
        if len(state["points"]):
            self.update(state["points"], state["labels"] if state["labels"].any() else None)

    def __repr__(self) -> str:
        return "FullData()"
