"""Arrays that grow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def with_room(array: NDArray[Any], needed: int, axis: int = 0) -> NDArray[Any]:
    """The array itself if it has `needed` places along the axis, or else a copy with spare places."""
    if array.shape[axis] >= needed:
        return array
    shape = list(array.shape)
    shape[axis] = max(needed, 2 * array.shape[axis] + 24)
    grown = np.zeros(shape, array.dtype)
    grown[tuple(slice(length) for length in array.shape)] = array
    return grown
