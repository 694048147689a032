"""Samples that enter the game as one."""

import numpy as np
from numpy.typing import NDArray

from odro_lib.core.checks import Array


class Pools:
    """The `merged` samples with equal `keys` form a pool, and any other sample is a pool of its own.

    A pool has the mean returns of its members and the least of their room. So whatever it does in the game its members
    can do too, and the lower bound holds however the pools were chosen.
    """

    def __init__(self, merged: NDArray[np.bool_], keys: Array, capacity: Array) -> None:
        keys = np.where(merged, keys, np.nan)  # NaN equals nothing, not even itself
        self._order = keys.argsort(kind="stable")
        keys = keys[self._order]
        opens = np.concatenate(((True,), keys[1:] != keys[:-1]))
        self._starts = opens.nonzero()[0]
        self._pool_of = np.empty(len(keys), dtype=np.int64)
        self._pool_of[self._order] = opens.cumsum() - 1
        self.capacity = np.bincount(self._pool_of, capacity)
        self._shares = capacity / self.capacity[self._pool_of]

    def mean(self, rows: Array) -> Array:
        return np.add.reduceat((rows * self._shares[:, None])[self._order], self._starts)

    def least(self, rows: Array) -> Array:
        return np.minimum.reduceat(rows[self._order], self._starts)

    def share_out(self, amounts: Array) -> Array:
        """Divide each pool's number, or row, among its members."""
        return (amounts[self._pool_of].T * self._shares).T
