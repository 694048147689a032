"""The paper's OnlineClustering: microclusters that follow the stream, and k-means on top of them."""

from typing import Any

import numpy as np

from odro_lib.clustering import kernels
from odro_lib.clustering.base import State
from odro_lib.clustering.buffer import with_room
from odro_lib.clustering.cells import uniform_draw
from odro_lib.clustering.stream import CellClustering, check_indices, stored
from odro_lib.core.checks import Array, IntArray, as_count

_PERIOD = 50  # points between two runs of k-means, as in the paper
_ITERATIONS = 10


def microcluster_budget(Q: int | None, K: int) -> int:
    return max(500, K) if Q is None else as_count(Q, "Q (the number of microclusters, never below K)", K)


class OnlineClustering(CellClustering):
    """At most K atoms from Q microclusters, in O(Q d) memory and time per point. It keeps no data.

    A point joins the nearest microcluster of its label if it lies within 1.25 RMSEs of it. Otherwise it starts a new
    one, and the two closest merge. Every 50 points, warm-started k-means groups the microclusters into the atoms.
    After `tau` points the cells freeze. Q is 500 by default, or K if that is larger.

    Departures from the paper: nearness is the squared error that a union adds (Ward's rule), so heavy microclusters
    resist merging; the first Q distinct points each get a microcluster; one without spread reaches as far as its
    nearest neighbour; its centre is its mean; and k-means runs more often during the first 500 points, where 50 are a
    large share of the data.

    >>> clustering = OnlineClustering(K=2)
    >>> clustering.update([[0.0], [10.0], [2.0], [12.0]])
    >>> clustering.atoms().points.ravel()
    array([ 1., 11.])
    """

    def __init__(self, K: int = 15, Q: int | None = None, tau: int | None = None, seed: int = 0) -> None:
        super().__init__(K, tau, seed)
        self.Q = microcluster_budget(Q, self.K)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"Q": self.Q}

    def _allocate(self) -> None:
        places = max(self.Q, 2) + 1
        self._size = 0
        self._columns = np.zeros((self._dimension, places))
        self._statistics = np.zeros((3, places))  # count, sum of squared errors, bound on the nearest neighbour
        self._links = np.zeros((3, places), np.int64)  # label, slot, index of the first point
        self._parents = np.zeros(0, np.int64)

    def _absorb(self, points: Array, labels: IntArray) -> None:
        if self._tracking:
            self._parents = with_room(self._parents, self.n_seen + len(points))
        arrays = self._columns, self._statistics, self._links, *self._cells.arrays()
        self._size = kernels.absorb(points, labels, self.n_seen, self._size, *arrays, self.K, self._parents)

    def _reshape(self) -> int:
        if self.n_seen > self.K:
            weights, labels = self._statistics[0, : self._size], self._links[0, : self._size]
            draw = uniform_draw(self.seed, self.n_seen)
            self._cells.fit(self._columns, weights, labels, self._slots(), draw, _ITERATIONS)
        return max(self.K + 1 - self.n_seen, min(_PERIOD, 1 + self.n_seen // 10))

    def _slots(self) -> IntArray:
        return self._links[1, : self._size]

    def _kept(self) -> tuple[Array, Array, IntArray]:
        return self._columns[:, : self._size].T, self._statistics[0, : self._size], self._links[0, : self._size]

    def _early_slots(self) -> IntArray:
        return kernels.trace(self._parents[: self._early], self._links[2, : self._size], self._slots())

    def _own_state(self) -> State:
        return {
            "size": np.array(self._size, np.int64),
            "columns": self._columns,
            "statistics": self._statistics,
            "links": self._links,
            "parents": self._parents[: self._early],
        }

    def _restore_own(self, state: State) -> None:
        self._size = int(stored(state, "size", np.array(0, np.int64), below=self._columns.shape[1]))
        self._columns = stored(state, "columns", self._columns)
        self._statistics = stored(state, "statistics", self._statistics)
        self._links = stored(state, "links", self._links)
        check_indices("slots", self._links[1], len(self._cells.counts))
        check_indices("founders", self._links[2], self._early)
        self._parents = stored(state, "parents", np.zeros(self._early * self._tracking, np.int64), below=self._early)
