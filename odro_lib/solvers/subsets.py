"""Branch and bound over the set of coordinates that a decision may use."""

import heapq
import itertools
import math
import time
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array
from odro_lib.core.errors import SolverError
from odro_lib.problems.base import Problem, Solution

EXCLUDED, OPEN, INCLUDED = 0, 1, 2
States = NDArray[np.int8]

_RELATIVE_GAP, _ABSOLUTE_GAP = 5e-7, 1e-8


class Relaxation(NamedTuple):
    """A lower bound for a node, the decision that gave it, and how much each coordinate would be missed."""

    bound: float
    decision: Array
    importance: Array
    hint: Any = None  # whatever helps to solve the children


class SubsetSearch(ABC):
    """Finds the best decision that uses at most `limit` of its first d coordinates. A subclass solves the nodes.

    A node marks each coordinate as excluded, open or included. Its open coordinates are ranked, and child i includes
    the first i - 1 of them and excludes the next. The last child has no room left, so it is a plain convex problem.
    No big-M constant is needed, so the scale of the decision does not matter.
    """

    def __init__(self, problem: Problem, ambiguity: AmbiguitySet, limit: int, deadline: float, unit: float) -> None:
        self.problem, self.ambiguity, self.limit, self.deadline, self.unit = problem, ambiguity, limit, deadline, unit
        self.value, self.decision = math.inf, np.empty(0)
        self.fallback: str | None = None

    @abstractmethod
    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        """Bound a node. The bound must be exact where the node has no open coordinate, unless it reaches `cutoff`."""

    def tolerance(self, value: float) -> float:
        return _ABSOLUTE_GAP * self.unit + _RELATIVE_GAP * abs(value)

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this cannot improve on the incumbent."""
        return self.value - self.tolerance(self.value)

    def offer(self, decision: Array) -> None:
        """Keep the nearest feasible decision if it is the best so far."""
        decision = self.problem.project(decision)
        value = self.problem.value(decision, self.ambiguity)
        if value < self.value:
            self.value, self.decision = value, decision

    def run(self, default: Array, warm_start: Solution | None, solver: str, floor: float = -math.inf) -> Solution:
        """Search from the better of `default` and the warm start. `floor` is a lower bound that is known already."""
        self.offer(default)
        known = None
        if warm_start is not None and warm_start.decision.shape == default.shape:
            known = self.problem.project(warm_start.decision)
            self.offer(known)
        bound, finished = self._explore(known, floor)
        self._drop_dust(bound)
        if finished and self.value - bound > 10 * self.tolerance(self.value):
            raise SolverError(f"The search over subsets stalled at a gap of {self.value - bound:.1e}.")
        status = "optimal" if finished else "time_limit"
        x, gap = self.problem.principal(self.decision), max(self.value - bound, 0.0)
        return Solution(x, self.value, gap, self.decision, status, solver, self.fallback)

    def _explore(self, known: Array | None, floor: float) -> tuple[float, bool]:
        dimension = self.ambiguity.atoms.dimension
        ticket = itertools.count(0, -1)  # among equal bounds the latest, and so the smallest, node goes first
        queue: list[tuple[float, int, States, Relaxation | None]] = []
        queue.append((floor, next(ticket), np.full(dimension, OPEN, dtype=np.int8), None))
        closed = math.inf
        while queue and queue[0][0] < self.cutoff:
            if time.perf_counter() > self.deadline:
                return min(closed, queue[0][0]), False
            inherited, _, states, parent = heapq.heappop(queue)
            if np.count_nonzero(states) <= self.limit:
                states[states == OPEN] = INCLUDED
            node = self._visit(states, parent)
            bound = max(inherited, node.bound)
            if bound < self.cutoff and OPEN in states:
                if parent is None and known is not None and known[:dimension].any():
                    self._visit(self.completed(known[:dimension] != 0, node), node)
                ranked = np.argsort(-node.importance, kind="stable")
                for index in ranked[states[ranked] == OPEN][: self.limit - np.count_nonzero(states == INCLUDED)]:
                    child = states.copy()
                    child[index], states[index] = EXCLUDED, INCLUDED
                    heapq.heappush(queue, (bound, next(ticket), child, node))
                states[states == OPEN] = EXCLUDED
                heapq.heappush(queue, (bound, next(ticket), states, node))
            else:
                closed = min(closed, bound)
        bound = min(closed, queue[0][0]) if queue else closed
        return bound, bound >= self.cutoff or time.perf_counter() <= self.deadline

    def _visit(self, states: States, parent: Relaxation | None) -> Relaxation:
        node = self.relax(states, parent)
        if node.bound < self.cutoff:
            self.offer(node.decision)
        if node.bound < self.cutoff and parent is not None and OPEN not in states:
            # A leaf must close. On badly scaled data, a start from the parent sometimes stalls where a cold one won't.
            return max(node, self._visit(states, None), key=lambda attempt: attempt.bound)
        return node

    def completed(self, used: NDArray[np.bool_], root: Relaxation) -> States:
        """The leaf with the coordinates in `used`, cut down or filled up by their importance at the root."""
        states = np.full(len(used), EXCLUDED, dtype=np.int8)
        states[np.lexsort((-root.importance, ~used))[: self.limit]] = INCLUDED
        return states

    def _drop_dust(self, bound: float) -> None:
        """An interior-point method leaves tiny entries where the optimum has zeros."""
        sizes = np.abs(self.problem.principal(self.decision))
        dust = np.flatnonzero((sizes > 0) & (sizes < 1e-5 * sizes.max()))
        if dust.size:
            cleaned = self.decision.copy()
            cleaned[dust] = 0
            cleaned = self.problem.project(cleaned)
            cleaned[dust] = 0
            value = self.problem.value(cleaned, self.ambiguity)
            if value <= max(self.value, bound + self.tolerance(value)):
                self.value, self.decision = value, cleaned
