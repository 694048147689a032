"""Branch and bound over the features, with the nodes solved as the support allows."""

import math
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array
from odro_lib.core.distribution import Distribution
from odro_lib.core.norms import conjugate
from odro_lib.core.supports import Box, Unbounded
from odro_lib.problems import Solution, SparseSVM
from odro_lib.solvers.subsets import EXCLUDED, OPEN, Relaxation, States, SubsetSearch
from odro_lib.solvers.svm.cuts import Cuts, minimise
from odro_lib.solvers.svm.interior import relax
from odro_lib.solvers.svm.program import Settings

_PATIENCE = 3.0  # a node that must be split anyway is solved until its gap is a third of its distance to the cutoff
_COLD_BARRIER, _WARM_BARRIER = 1.0, 0.1


def accepts(problem: SparseSVM, ambiguity: AmbiguitySet) -> bool:
    return ambiguity.radius == 0 or type(ambiguity.support) in (Unbounded, Box)


def solve_svm(problem: SparseSVM, ambiguity: AmbiguitySet, warm_start: Solution | None, deadline: float) -> Solution:
    started = time.perf_counter()
    warm_up()
    deadline += time.perf_counter() - started  # loading the kernels must not use up the time limit
    zero = np.zeros(ambiguity.atoms.dimension + problem.intercept)
    if ambiguity.radius == 0 or type(ambiguity.support) is Unbounded:
        return _FreeSearch(problem, ambiguity, deadline).run(zero, warm_start, "svm", floor=0.0)

    # The optimum without the box is quick to find, and seldom far from the optimum within it.
    free = AmbiguitySet.trusted(ambiguity.atoms, ambiguity.radius, ambiguity.p, ambiguity.norm, Unbounded())
    now = time.perf_counter()
    guess = _FreeSearch(problem, free, now + min((deadline - now) / 4, 1.0)).run(zero, warm_start, "svm", 0.0)
    return _BoxSearch(problem, ambiguity, deadline).run(guess.decision, warm_start or guess, "svm-box", floor=0.0)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    ambiguity = AmbiguitySet(Distribution([[1.0], [-2.0]], labels=[1, -1]))
    _FreeSearch(SparseSVM(), ambiguity, math.inf).run(np.zeros(1), None, "svm")


class _Hint(NamedTuple):
    scaled: Array  # x and b, as the interior-point method takes them
    masses: Array
    cuts: Cuts | None = None


class _FreeSearch(SubsetSearch):
    """Ignores the support. It works on the decision times `scales`, which is near 1 whatever the data's units are."""

    def __init__(self, problem: SparseSVM, ambiguity: AmbiguitySet, deadline: float) -> None:
        super().__init__(problem, ambiguity, problem.max_features, deadline, 1.0)
        atoms = ambiguity.atoms
        assert atoms.labels is not None
        present = atoms.weights > 0
        self.weights, points, labels = atoms.weights[present], atoms.points[present], atoms.labels[present]
        size = math.sqrt(float(self.weights @ np.square(points).mean(axis=1))) + ambiguity.radius
        self.scale = max(size, 1 / problem.bound)
        self.scales = np.append(np.full(atoms.dimension, self.scale), np.ones(int(problem.intercept)))
        self.signed = np.empty((atoms.dimension + 1, len(labels)))
        self.signed[-1] = labels
        np.multiply(points.T, labels / self.scale, out=self.signed[:-1])
        self.settings = Settings(
            radius=ambiguity.radius / self.scale,
            exponent=1 / conjugate(ambiguity.p),
            norm=ambiguity.norm,
            bound=problem.bound * self.scale,
            intercept_bound=problem.bound * problem.intercept,
            limit=min(problem.max_features, atoms.dimension),
        )

    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        guess, barrier, patience = np.zeros(len(self.signed)), _COLD_BARRIER, math.inf
        if parent is not None:
            guess, barrier, patience = parent.hint.scaled, _WARM_BARRIER, _patience(states)
        bound, scaled, importance, masses = relax(
            self.signed, self.weights, states, guess, self.settings, barrier, self.cutoff, patience
        )
        return Relaxation(bound, scaled[: len(self.scales)] / self.scales, importance, _Hint(scaled, masses))


class _BoxSearch(_FreeSearch):
    """A node keeps its bound without the box if the moves behind that bound fit inside. Otherwise cuts solve it."""

    def __init__(self, problem: SparseSVM, ambiguity: AmbiguitySet, deadline: float) -> None:
        super().__init__(problem, ambiguity, deadline)
        assert isinstance(ambiguity.support, Box)
        self.limits = problem.bound * self.scales
        lower, upper = (side[:, None] / self.scale for side in ambiguity.support.bounds(ambiguity.atoms.dimension))
        positive = self.signed[-1] > 0
        self.room_below = np.maximum(self.signed[:-1] - np.where(positive, lower, -upper), 0.0)
        self.room_above = np.maximum(np.where(positive, upper, -lower) - self.signed[:-1], 0.0)

    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        free = super().relax(states, parent)
        bound = free.bound - self._blocked_gain(states, free.hint.masses)
        inherited = None if parent is None else parent.hint.cuts
        if bound >= min(self.cutoff, free.bound - self.tolerance(free.bound) / 4):
            return free._replace(bound=bound, hint=free.hint._replace(cuts=inherited))

        limits = self.limits.copy()
        limits[: len(states)][states == EXCLUDED] = 0.0

        def settled(lower: float, upper: float) -> bool:
            gap = upper - max(lower, bound)
            if lower >= self.cutoff or gap <= self.tolerance(upper) / 2 or time.perf_counter() > self.deadline:
                return True
            return self.cutoff - upper > _patience(states) * gap

        start, cuts = free.decision * self.scales, inherited or Cuts.none(len(limits))
        lower, scaled, cuts = minimise(self._evaluate, start, limits, cuts, settled)
        importance = np.abs(scaled[: len(states)])
        return Relaxation(max(lower, bound), scaled / self.scales, importance, free.hint._replace(cuts=cuts))

    def _blocked_gain(self, states: States, masses: Array) -> float:
        """The most that the box can take from the bound that `masses` prove without it.

        That bound shifts the first moment of the masses towards 0, by no more than its own size in any feature. At
        p = 1 the samples may share this shift in any way. At any other order each must move equally far.
        """
        moment = self.signed[:-1] @ masses * (states != EXCLUDED)
        used = np.flatnonzero(moment)
        if not used.size:
            return 0.0
        rooms = np.where(moment[used, None] > 0, self.room_below[used], self.room_above[used])
        with np.errstate(over="ignore"):
            multiples = (rooms / np.abs(moment[used, None])).min(axis=0)
        largest = 1e300 if self.ambiguity.p == 1 else 1 / masses.sum()
        missing = max(1 - float(masses @ np.minimum(multiples, largest)), 0.0)
        return missing * self.settings.bound * float(np.sort(np.abs(moment))[-self.limit :].sum())

    def _evaluate(self, scaled: Array) -> tuple[float, Array]:
        value, gradient = self.problem.subgradient(scaled / self.scales, self.ambiguity)
        return value, gradient / self.scales


def _patience(states: States) -> float:
    return _PATIENCE if OPEN in states else math.inf
