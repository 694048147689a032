"""What the clusterings with at most K cells share: checks, labels, the freeze time and saving."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odro_lib.clustering import kernels
from odro_lib.clustering.base import Clustering, State
from odro_lib.clustering.buffer import with_room
from odro_lib.clustering.cells import Cells
from odro_lib.core.checks import Array, IntArray, as_count, as_floats, as_labels, as_points
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError

_LARGEST = 1e140  # sums of squares of anything larger could overflow


def checked_batch(
    points: ArrayLike, labels: ArrayLike | None, dimension: int, labelled: bool
) -> tuple[Array, IntArray]:
    """Copies that are safe to hand to a kernel, with label 0 for unlabelled data. `dimension` is 0 before any data."""
    rows = as_floats(points, "points")
    if not (rows.ndim == 2 and rows.size and np.abs(rows).max() <= _LARGEST):  # one pass clears the usual batch
        rows = as_points(rows)
        if np.abs(rows).max() > _LARGEST:
            row = int(np.abs(rows).max(axis=1).argmax())
            raise InputError(f"Row {row} has a value beyond {_LARGEST:g}, too large to square. Rescale or drop it.")
    if dimension and rows.shape[1] != dimension:
        raise InputError(f"The points have {rows.shape[1]} columns, but earlier ones had {dimension}. Keep one width.")
    if dimension and labelled != (labels is not None):
        raise InputError("Some points have labels and others have none. Pass labels with all of them or with none.")
    return rows, np.zeros(len(rows), np.int64) if labels is None else as_labels(labels, len(rows))


def stored(state: State, name: str, like: NDArray[Any], below: int | None = None) -> NDArray[Any]:
    """A copy of a saved array, checked, since kernels trust shapes and indices. Indices lie in [0, below)."""
    array = state[name]
    if array.shape != like.shape or array.dtype != like.dtype:
        raise ValueError(f"{name} has the wrong shape or type")
    if below is not None:
        check_indices(name, array, below)
    return np.array(array, order="C")


def check_indices(name: str, indices: NDArray[Any], below: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < below:
        raise ValueError(f"{name} is out of range")


class CellClustering(Clustering):
    """A subclass shapes the cells during the first `tau` points. Later ones join the cell with the nearest centre.

    Everything happens at fixed counts of points, so no result depends on how the stream is cut into batches.
    """

    def __init__(self, K: int, tau: int | None, seed: int) -> None:
        self.K = as_count(K, "K")
        self.tau = None if tau is None else as_count(tau, "tau")
        self.seed = as_count(seed, "seed", 0)
        self.n_seen = self._dimension = 0
        self._due = 1  # the count of points at which the cells are next reshaped
        self._known: set[int] = set()  # the labels met so far
        self._tracking = False
        self._late = np.zeros(0, np.int64)  # if tracking: the slot of each point after tau

    @abstractmethod
    def _allocate(self) -> None:
        """Make the arrays, now that the dimension is known."""

    @abstractmethod
    def _absorb(self, points: Array, labels: IntArray) -> None:
        """Add points, and keep the cells' means and counts up to date."""

    @abstractmethod
    def _reshape(self) -> int:
        """Improve the cells, and return the number of points until the next time."""

    @abstractmethod
    def _slots(self) -> IntArray:
        """A view of the slot of everything that is stored: points or microclusters."""

    @abstractmethod
    def _kept(self) -> tuple[Array, Array, IntArray]:
        """Views of the means, counts and labels of the same."""

    @abstractmethod
    def _early_slots(self) -> IntArray:
        """The slot of each point up to tau."""

    @abstractmethod
    def _own_state(self) -> State: ...

    @abstractmethod
    def _restore_own(self, state: State) -> None: ...

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"K": self.K, "tau": self.tau, "seed": self.seed}

    @property
    def _early(self) -> int:
        return self.n_seen if self.tau is None else min(self.n_seen, self.tau)

    @property
    def _frozen(self) -> bool:
        return self.tau is not None and self.n_seen >= self.tau

    def update(self, points: ArrayLike, labels: ArrayLike | None = None) -> None:
        rows, kinds = checked_batch(points, labels, self._dimension, 0 not in self._known)
        if not self.n_seen:
            self._start(rows.shape[1])
            self._known = {int(kinds[0])}
        if labels is not None and len(self._known) == 1 and (other := kinds != min(self._known)).any():
            first = int(other.argmax())
            self._feed(rows[:first], kinds[:first])
            self._admit_second_label()
            rows, kinds = rows[first:], kinds[first:]
        self._feed(rows, kinds)

    def _start(self, dimension: int) -> None:
        self._dimension, self._cells = dimension, Cells(self.K, dimension)
        self._allocate()

    def _admit_second_label(self) -> None:
        if self._cells.counts.all():
            kept, dropped = self._cells.merge_closest(min(self._known))
            for slots in (self._slots(), self._late):
                slots[slots == dropped] = kept
        self._known = {-1, 1}

    def _feed(self, rows: Array, kinds: IntArray) -> None:
        while len(rows) and not self._frozen:
            due = self._due if self.tau is None else min(self._due, self.tau)
            count = min(len(rows), due - self.n_seen)
            self._absorb(rows[:count], kinds[:count])
            self.n_seen += count
            if self.n_seen == due:
                self._due = due + self._reshape()
            rows, kinds = rows[count:], kinds[count:]
        if len(rows):
            slots = self._join_frozen(rows, kinds)
            if self._tracking:
                start = self.n_seen - self._early
                self._late = with_room(self._late, start + len(rows))
                self._late[start : start + len(rows)] = slots
            self.n_seen += len(rows)

    def _join_frozen(self, rows: Array, kinds: IntArray) -> IntArray:
        return kernels.join_cells(rows, kinds, *self._cells.arrays(), 0)

    def atoms(self) -> Distribution:
        if not self.n_seen:
            raise InputError("There are no atoms before the first point. Call update(points) first.")
        return self._cells.atoms()

    def finest(self) -> Distribution:
        if not self.n_seen:
            return self.atoms()
        means, counts, labels = self._kept()
        if self.n_seen > self._early:  # what each cell has gained since tau is one more group
            cells, slots = self._cells, self._slots()
            late = cells.counts - np.bincount(slots, counts, len(cells.counts))
            shifts, grown = np.zeros(cells.means.shape), late > 0
            np.add.at(shifts, slots, counts[:, None] * (cells.means[slots] - means))
            means = np.vstack([means, cells.means[grown] + shifts[grown] / late[grown, None]])
            counts, labels = np.append(counts, late[grown]), np.append(labels, cells.labels[grown])
        return Distribution.trusted(means.copy(), counts / self.n_seen, labels.copy() if labels[0] else None)

    def track_assignments(self) -> None:
        if self.n_seen and not self._tracking:
            raise InputError("The first points have gone by untracked. Call track_assignments() before any data.")
        self._tracking = True

    def assignments(self) -> IntArray | None:
        if not self._tracking:
            return None
        if not self.n_seen:
            return np.zeros(0, np.int64)
        return self._cells.atom_indices(np.concatenate([self._early_slots(), self._late[: self.n_seen - self._early]]))

    def state(self) -> State:
        state: State = {"counters": np.array([self.n_seen, self._dimension, self._due, self._tracking], np.int64)}
        if self.n_seen:
            state |= dict(zip(_CELL_ARRAYS, self._cells.arrays(), strict=True))
            state |= {"late": self._late[: self.n_seen - self._early]} | self._own_state()
        return {name: array.copy() for name, array in state.items()}

    def restore(self, state: State) -> None:
        self.n_seen, dimension, self._due, tracking = map(int, state["counters"])
        self._tracking = bool(tracking)
        if not self.n_seen:
            return
        self._start(dimension)
        cells = self._cells
        for name, array in zip(_CELL_ARRAYS, cells.arrays(), strict=True):
            array[...] = stored(state, name, array)
        if cells.counts.sum() != self.n_seen or self._due <= self._early:
            raise ValueError("the counts of points disagree")
        self._known = set(cells.labels[cells.counts > 0].tolist())
        late = np.zeros((self.n_seen - self._early) * self._tracking, np.int64)
        self._late = stored(state, "late", late, below=len(cells.counts))
        self._restore_own(state)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value}' for key, value in self.arguments().items())})"


_CELL_ARRAYS = ("centres", "means", "counts", "cell_labels")
