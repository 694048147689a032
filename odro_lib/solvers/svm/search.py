"""Branch and bound over the features, with the nodes solved as the support allows."""

import math
import time
from functools import cache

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
        return _InteriorSearch(problem, ambiguity, deadline).run(zero, warm_start, "svm", floor=0.0)

    # The optimum without the box is quick to find, and seldom far from the optimum within it.
    free = AmbiguitySet.trusted(ambiguity.atoms, ambiguity.radius, ambiguity.p, ambiguity.norm, Unbounded())
    now = time.perf_counter()
    guess = _InteriorSearch(problem, free, now + min((deadline - now) / 4, 1.0)).run(zero, warm_start, "svm", 0.0)
    return _CutSearch(problem, ambiguity, deadline).run(guess.decision, warm_start or guess, "svm-cuts", floor=0.0)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    ambiguity = AmbiguitySet(Distribution([[1.0], [-2.0]], labels=[1, -1]))
    _InteriorSearch(SparseSVM(), ambiguity, math.inf).run(np.zeros(1), None, "svm")


class _FeatureSearch(SubsetSearch):
    """Works on the decision times `scales`, whose entries are near 1 whatever the data's units are."""

    def __init__(self, problem: SparseSVM, ambiguity: AmbiguitySet, deadline: float) -> None:
        super().__init__(problem, ambiguity, problem.max_features, deadline, 1.0)
        atoms = ambiguity.atoms
        size = math.sqrt(float(atoms.weights @ np.square(atoms.points).mean(axis=1))) + ambiguity.radius
        self.scale = max(size, 1 / problem.bound)
        self.scales = np.append(np.full(atoms.dimension, self.scale), np.ones(int(problem.intercept)))
        self.limits = problem.bound * self.scales

    def patience(self, states: States, parent: Relaxation | None) -> float:
        return _PATIENCE if parent is not None and OPEN in states else math.inf


class _InteriorSearch(_FeatureSearch):
    def __init__(self, problem: SparseSVM, ambiguity: AmbiguitySet, deadline: float) -> None:
        super().__init__(problem, ambiguity, deadline)
        atoms = ambiguity.atoms
        assert atoms.labels is not None
        present = atoms.weights > 0
        self.weights, labels = atoms.weights[present], atoms.labels[present]
        self.signed = np.empty((atoms.dimension + 1, len(labels)))
        self.signed[-1] = labels
        np.multiply(atoms.points[present].T, labels / self.scale, out=self.signed[:-1])
        self.settings = Settings(
            radius=ambiguity.radius / self.scale,
            exponent=1 / conjugate(ambiguity.p),
            norm=ambiguity.norm,
            bound=problem.bound * self.scale,
            intercept_bound=problem.bound * problem.intercept,
            limit=min(problem.max_features, atoms.dimension),
        )

    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        guess, barrier = (np.zeros(len(self.signed)), _COLD_BARRIER) if parent is None else (parent.hint, _WARM_BARRIER)
        patience = self.patience(states, parent)
        bound, scaled, importance = relax(
            self.signed, self.weights, states, guess, self.settings, barrier, self.cutoff, patience
        )
        return Relaxation(bound, scaled[: len(self.scales)] / self.scales, importance, scaled)


class _CutSearch(_FeatureSearch):
    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        limits = self.limits.copy()
        limits[: len(states)][states == EXCLUDED] = 0.0
        start, cuts = (self.decision, Cuts.none(len(limits))) if parent is None else (parent.decision, parent.hint)
        patience = _PATIENCE if OPEN in states else math.inf

        def evaluate(scaled: Array) -> tuple[float, Array]:
            value, gradient = self.problem.subgradient(scaled / self.scales, self.ambiguity)
            return value, gradient / self.scales

        def settled(lower: float, upper: float) -> bool:
            gap = upper - lower
            if lower >= self.cutoff or gap <= self.tolerance(upper) / 2 or time.perf_counter() > self.deadline:
                return True
            return self.cutoff - upper > patience * gap

        bound, scaled, cuts = minimise(evaluate, start * self.scales, limits, cuts, settled)
        return Relaxation(bound, scaled / self.scales, np.abs(scaled[: len(states)]), cuts)
