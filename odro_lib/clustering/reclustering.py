"""The paper's Reclustering: warm-started k-means on all the data."""

import numpy as np

from odro_lib.clustering import kernels
from odro_lib.clustering.base import State
from odro_lib.clustering.buffer import with_room
from odro_lib.clustering.cells import uniform_draw
from odro_lib.clustering.stream import CellClustering, stored
from odro_lib.core.checks import Array, IntArray

_GROWTH = 20  # k-means runs again once the data has grown by one part in this many
_ITERATIONS = 6


class Reclustering(CellClustering):
    """At most K atoms by warm-started k-means on every point up to `tau`, all of which it stores.

    The paper runs k-means at every step. Here it runs whenever the data has grown by 5%, and points in between join
    the nearest centre, which makes the average time per point O(K d) instead of O(n K d).

    >>> clustering = Reclustering(K=2)
    >>> clustering.update([[0.0], [10.0], [2.0], [12.0]])
    >>> clustering.atoms().points.ravel()
    array([ 1., 11.])
    """

    def __init__(self, K: int = 15, tau: int | None = None, seed: int = 0) -> None:
        super().__init__(K, tau, seed)

    def _allocate(self) -> None:
        self._columns = np.zeros((self._dimension, 0))
        self._labels, self._member = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def _absorb(self, points: Array, labels: IntArray) -> None:
        start, stop = self.n_seen, self.n_seen + len(points)
        self._columns = with_room(self._columns, stop, axis=1)
        self._labels, self._member = with_room(self._labels, stop), with_room(self._member, stop)
        self._columns[:, start:stop], self._labels[start:stop] = points.T, labels
        self._member[start:stop] = kernels.join_cells(points, labels, *self._cells.arrays(), self.K)

    def _reshape(self) -> int:
        count = self.n_seen
        if count > self.K:
            draw = uniform_draw(self.seed, count)
            self._cells.fit(self._columns, np.ones(count), self._labels[:count], self._slots(), draw, _ITERATIONS)
        return max(self.K + 1 - count, 1 + count // _GROWTH)

    def _slots(self) -> IntArray:
        return self._member[: self._early]

    def _kept(self) -> tuple[Array, Array, IntArray]:
        return self._columns[:, : self._early].T, np.ones(self._early), self._labels[: self._early]

    def _early_slots(self) -> IntArray:
        return self._slots()

    def _own_state(self) -> State:
        count = self._early
        return {"columns": self._columns[:, :count], "labels": self._labels[:count], "slots": self._slots()}

    def _restore_own(self, state: State) -> None:
        indices = np.zeros(self._early, np.int64)
        self._columns = stored(state, "columns", np.zeros((self._dimension, self._early)))
        self._labels = stored(state, "labels", indices)
        self._member = stored(state, "slots", indices, below=len(self._cells.counts))
