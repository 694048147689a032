"""The two kinds of transport, free and boxed. Each poses the game on a working set, and bounds the whole problem
from above by any portfolio and from below by any play of the adversary."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from odro_lib.core.checks import Array, IntArray
from odro_lib.core.norms import conjugate, power_mean, row_norms
from odro_lib.solvers.portfolio.gains import net_gains

_AMPLE_ROOM = 1.5  # for 1 < p < infinity few samples move further than this, in units of the reach
_FLOOR_ATTEMPTS = 4


class Transport(ABC):
    """Returns `points` (n, d), of which sample k can make up `capacity[k]` = weight / omega of the tail.

    `reach` = radius * omega^(-1/p) is how far the tail moves if it takes the whole budget and moves as one.
    """

    merges: bool  # whether some of the samples that are wholly in the tail can be replaced by their mean
    moves_each: bool  # whether each sample has a move of its own in the game, which makes it far dearer

    def __init__(self, points: Array, capacity: Array, reach: float, p: float, norm: float) -> None:
        self.points, self.capacity, self.reach, self.p, self.norm = points, capacity, reach, p, norm

    def thinned(self) -> Self:
        """A smaller likeness: every fifth sample, scaled up to the same total capacity."""
        thin = copy.copy(self)
        thin.points = self.points[::5].copy()
        thin.capacity = self.capacity[::5] * (self.capacity.sum() / self.capacity[::5].sum())
        return thin

    @abstractmethod
    def levels(self, x: Array, price: float | None) -> tuple[Array, float]:
        """The loss to which each sample is pushed, net of transport, and the charge for the budget.

        The charge plus the CVaR of the levels bounds the worst-case CVaR of x from above, and equals it at the best
        price. Without a price, the levels are only good for ranking the samples.
        """

    @abstractmethod
    def room(self, returns: Array, assets: IntArray) -> tuple[Array, float]:
        """The game's `room` and `p`, for the returns of the working set."""

    @abstractmethod
    def likeness(self, returns: Array, assets: IntArray) -> Array:
        """A key for each sample. Samples with equal keys are expected to move alike."""

    @abstractmethod
    def lifts(self, samples: IntArray, assets: IntArray, tail: Array, moves: Array) -> Array:
        """The mean loss that the moves add to each of the d assets, once they are cut back to what is feasible."""


class FreeTransport(Transport):
    """On unbounded support the worst-case CVaR is the empirical CVaR + reach * ||x||_*, whatever p is."""

    merges, moves_each = True, False

    def levels(self, x: Array, price: float | None) -> tuple[Array, float]:
        penalty = self.reach * _norm(x, conjugate(self.norm)) if self.reach else 0.0
        return penalty * (1 - 1 / self.p) - self.points @ x, penalty / self.p

    def room(self, returns: Array, assets: IntArray) -> tuple[Array, float]:
        return np.full((int(self.reach > 0), len(assets)), math.inf), 1.0

    def likeness(self, returns: Array, assets: IntArray) -> Array:
        return np.zeros(len(returns))

    def lifts(self, samples: IntArray, assets: IntArray, tail: Array, moves: Array) -> Array:
        if self.norm == math.inf:
            return np.full(self.points.shape[1], self.reach)
        lifts = np.zeros(self.points.shape[1])
        if self.reach:
            move = np.maximum(moves[0], 0.0)
            lifts[assets] = move * (self.reach / max(1.0, _norm(move, self.norm)))
        return lifts


class BoxTransport(Transport):
    """Samples stop at `lower`. Weights are not negative, so no sample gains from moving up."""

    moves_each = True

    def __init__(self, points: Array, capacity: Array, reach: float, p: float, norm: float, lower: Array) -> None:
        super().__init__(points, capacity, reach, p, norm)
        self.lower, self.merges = lower, p > 1  # for p = 1 the samples that move go all the way to the box

    def levels(self, x: Array, price: float | None) -> tuple[Array, float]:
        held = np.argsort(-x)[: np.count_nonzero(x)]
        returns, weights = self.points.take(held, axis=1), x[held]
        # Infinite p moves every sample by `reach`, which is a fair guess at what any other p does.
        p, price = (math.inf, 0.0) if price is None or self.p == math.inf else (self.p, price)
        gains = net_gains(weights * self.reach, self.room(returns, held)[0], price, p, self.norm)
        return gains - returns @ weights, price

    def room(self, returns: Array, assets: IntArray | slice) -> tuple[Array, float]:
        room = np.subtract(returns, self.lower[assets], order="C")
        room /= self.reach
        return np.maximum(room, 0.0, out=room), self.p

    def likeness(self, returns: Array, assets: IntArray) -> Array:
        room = np.minimum(self.room(returns, assets)[0], 1.0 if self.p == math.inf else _AMPLE_ROOM)
        return (room * np.exp(np.linspace(0, 1, len(assets)))).sum(axis=1)  # a hash, whose collisions cost only time

    def lifts(self, samples: IntArray, assets: IntArray, tail: Array, moves: Array) -> Array:
        returns = self.points[samples]
        room = self.room(returns.take(assets, axis=1), assets)[0]
        steps = np.minimum(np.maximum(moves, 0.0) / np.maximum(tail, 1e-100)[:, None], room)
        lengths = row_norms(steps, self.norm)
        if self.p == math.inf:
            shrink, lengths = 1 / np.maximum(lengths, 1.0), np.ones(len(tail))
        else:
            shrink = np.full(len(tail), 1 / max(1.0, power_mean(lengths, tail, self.p)))
            lengths *= shrink
        if self.norm == math.inf:  # the assets outside the working set come along at no cost
            return self.reach * (tail @ np.minimum(self.room(returns, slice(None))[0], lengths[:, None]))
        lifts = np.zeros(self.points.shape[1])
        lifts[assets] = self.reach * ((tail * shrink) @ steps)
        return lifts

    def admits(self, tail: Array, move: Array) -> bool:
        """Whether the box lets a tail distribution shift its mean down by `move` at no extra cost."""
        samples, assets = np.flatnonzero(tail), np.flatnonzero(move > 0)
        if not assets.size:
            return True
        multiples = (self.points[samples].take(assets, axis=1) - self.lower[assets]) / move[assets]
        if self.p > 1:
            return bool(multiples.min() >= 1)
        # For p = 1 some samples may move further for the others, and in l1 they may do so asset by asset.
        return bool(np.min(tail[samples] @ (multiples if self.norm == 1 else multiples.min(axis=1))) >= 1)

    def push_to_floor(self, insist: bool) -> tuple[bool, Array]:
        """Look for a cheap way to push a tail's mean, on every asset, down to the highest of the lower bounds. Gives
        whether the budget pays for one, and how far each asset's mean has to fall. `insist` tries several tails."""
        safest = int(self.lower.argmax())
        drops = self.points - self.lower[safest]
        np.maximum(drops, 0.0, out=drops)
        distances = row_norms(drops, self.norm)
        paid, needed = self._pays_for_fall(drops, distances)
        # Only a move brings the safest asset to its own bound, while the others can get there on average. So if a
        # whole tail lies on that bound, choose among those samples, with ever more regard for the assets that lag.
        off_floor = drops[:, safest] > 0
        if paid or not insist or self.capacity @ ~off_floor < 1:
            return paid, needed
        regard, lag = np.zeros(len(needed)), needed
        for _ in range(_FLOOR_ATTEMPTS):
            regard += lag / lag.sum()
            paid, lag = self._pays_for_fall(drops, np.where(off_floor, math.inf, self.points @ regard))
            if paid or not lag.any():
                break
        return paid, needed

    def _pays_for_fall(self, drops: Array, keys: Array) -> tuple[bool, Array]:
        """The same for one tail: that of the lowest keys."""
        tail = worst_tail(-keys, self.capacity)
        samples = tail.nonzero()[0]
        tail, drops = tail[samples], drops[samples]
        needed = np.maximum(tail @ (self.points[samples] - self.lower.max()), 0.0)
        drops *= needed / np.maximum(tail @ drops, 1e-300)  # samples that lie below the floor make up for others
        return power_mean(row_norms(drops, self.norm), tail, self.p) <= self.reach, needed


def rank(levels: Array, capacity: Array) -> tuple[IntArray, int]:
    """The samples from the worst down, and the place of the one that completes the tail."""
    order = (-levels).argsort()
    return order, min(int(capacity[order].cumsum().searchsorted(1.0)), len(order) - 1)


def worst_tail(levels: Array, capacity: Array) -> Array:
    """The tail distribution with the highest mean level."""
    order, edge = rank(levels, capacity)
    tail = np.zeros(len(order))
    tail[order[:edge]] = capacity[order[:edge]]
    tail[order[edge]] = max(1 - tail.sum(), 0.0)
    return tail


def _norm(vector: Array, norm: float) -> float:
    """The norm of a vector without negative entries."""
    return math.sqrt(vector @ vector) if norm == 2 else float(vector.sum() if norm == 1 else vector.max())
