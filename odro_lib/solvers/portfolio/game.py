"""The problem on a working set, as the adversary sees it."""

from collections.abc import Callable
from typing import NamedTuple

from odro_lib.core.checks import Array


class Game(NamedTuple):
    """Choose a tail distribution q and downward moves z so that even the best asset loses much:

        maximise    min_i  sum_k q_k losses[k, i] + reach * sum_k z[k, i]
        subject to  sum_k q_k = 1,   0 <= q <= capacity,   z[k] <= q_k room[k],
                    sum_k q_k (||z[k]|| / q_k)^p <= 1   (for infinite p: ||z[k]|| <= q_k).

    z[k] is mass times displacement, and `room` is the distance to the box, both in units of `reach`. Only the first
    len(room) samples move: all of them in a box, none at radius 0, and one on unbounded support, where p = 1 and
    infinite room let that one carry the move of the whole tail.
    """

    losses: Array
    capacity: Array
    room: Array
    reach: float
    p: float
    norm: float


class Play(NamedTuple):
    """An approximate saddle point. `x` and `price` are the multipliers of the assets and of the transport budget."""

    x: Array
    price: float
    tail: Array
    moves: Array


GameSolver = Callable[[Game], Play]
