"""The paper's online algorithm: cluster, set the radius, then solve or step."""

import copy
import math
import numbers
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from odro_lib.clustering import Clustering, FullData, OnlineClustering
from odro_lib.clustering.stream import CellClustering, checked_batch
from odro_lib.core.ambiguity import AmbiguitySet, as_support
from odro_lib.core.checks import Array, IntArray, as_floats, as_norm, as_number, as_order
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError, OdroError, SolverError
from odro_lib.core.radius import PowerDecay, RadiusSchedule
from odro_lib.core.supports import Support
from odro_lib.learner import storage
from odro_lib.learner.archive import FilePath
from odro_lib.learner.guide import SolvingGuide
from odro_lib.learner.moments import RunningMoments
from odro_lib.learner.updates import Updates
from odro_lib.problems.base import Problem, Solution
from odro_lib.solvers import solve


class NotFittedError(OdroError, AttributeError):
    """A fitted attribute was read before any data."""


class OnlineDRO:
    """Wasserstein DRO on a compressed stream.

    `clustering` (OnlineClustering() by default) is copied, so one object can serve many learners. `radius` is a number
    or a function of the number of points seen (PowerDecay() by default). Each `partial_fit` ends in one exact,
    warm-started solve, unless `updates` gives a schedule of solves and subgradient steps. `time_limit` is in seconds
    per solve.
    """

    def __init__(
        self,
        problem: Problem,
        clustering: Clustering | None = None,
        radius: RadiusSchedule | float | None = None,
        p: float = 1,
        norm: float = 2,
        support: Support | None = None,
        *,
        updates: Updates | None = None,
        time_limit: float | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem is {problem!r}. Pass a problem such as Portfolio() or SparseSVM().")
        if not isinstance(clustering, Clustering | None):
            raise InputError(f"clustering is {clustering!r}. Pass a Clustering such as OnlineClustering(K=15).")
        if not isinstance(updates, Updates | None):
            raise InputError(f"updates is {updates!r}. Pass a schedule such as Updates(every=100).")
        self.problem = problem
        self.clustering_ = OnlineClustering() if clustering is None else copy.deepcopy(clustering)
        if isinstance(clustering, CellClustering | FullData) and clustering.n_seen:
            raise InputError("The clustering has seen data already. Pass a new one, and give the data to partial_fit.")
        self.radius = _as_schedule(radius)
        self.p, self.norm, self.support = as_order(p), as_norm(norm), as_support(support)
        self.updates = updates
        self.time_limit = None if time_limit is None else as_number(time_limit, "time_limit", strict=True)

        self.n_seen_ = 0
        self.t_ = 0  # points since the first batch
        self.solved_at_: int | None = None  # t of the latest exact solve
        self.seconds_ = 0.0  # of the latest partial_fit
        self.solve_seconds_ = 0.0  # of the latest exact solve
        self._dimension = 0
        self._decision: Array | None = None
        self._anchor: Solution | None = None  # the latest exact solve
        self._status = "failed"  # where the decision stands: "solved", "step", "held" or "failed"
        self._moments: RunningMoments | None = None
        self._forget()

    def _forget(self) -> None:
        self._ambiguity: AmbiguitySet | None = None
        self._solution: Solution | None = None
        self._certificate: float | None = None

    def partial_fit(self, rows: ArrayLike, labels: ArrayLike | None = None) -> "OnlineDRO":
        """Take in rows of shape (n, d), or one flat row, and update the decision.

        A batch with a bad row is refused whole, and the learner stays as it was. If a solve fails, all the rows are
        kept, and `solution_` raises until `solve()` or the next `partial_fit` succeeds.
        """
        started = time.perf_counter()
        points, kinds = self._checked(rows, labels)
        before = self.n_seen_
        try:
            if self.updates is None or not self.n_seen_:
                self._absorb(points, kinds)
                self.solve()
            else:
                self._follow(self.updates, points, kinds)
        finally:
            if (taken := self.n_seen_ - before) and not isinstance(self.clustering_, FullData):
                self._moments = self._moments or RunningMoments(self._dimension, self.problem.labelled)
                self._moments.update(points[:taken], None if kinds is None else kinds[:taken])
            self.seconds_ = time.perf_counter() - started
        return self

    def _checked(self, rows: ArrayLike, labels: ArrayLike | None) -> tuple[Array, IntArray | None]:
        if self.problem.labelled and labels is None:
            raise InputError(f"{type(self.problem).__name__} needs labels. Pass -1 or 1 for each row.")
        if labels is not None and not self.problem.labelled:
            raise InputError(f"{type(self.problem).__name__} takes no labels. Pass the rows alone.")
        table = np.atleast_2d(self._as_table(rows))
        if self._dimension and table.ndim == 2 and table.shape[1] != self._dimension:
            raise InputError(
                f"Row 0 has {table.shape[1]} values, but earlier rows had {self._dimension}. "
                f"Pass shape (n, {self._dimension}); a flat array is one row."
            )
        points, kinds = checked_batch(table, labels, 0, labels is not None)
        self.support.check(points, "the batch")
        checked_labels = None if labels is None else kinds
        if not self.n_seen_:
            atoms = Distribution.trusted(points, None, checked_labels)
            self.problem.check(AmbiguitySet.trusted(atoms, 0.0, self.p, self.norm, self.support))
        return points, checked_labels

    def _as_table(self, rows: ArrayLike) -> Array:
        try:
            return as_floats(rows, "rows")
        except InputError:
            if isinstance(rows, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in rows):
                width = self._dimension or len(rows[0])
                for index, row in enumerate(rows):
                    if len(row) != width:
                        raise InputError(f"Row {index} has {len(row)} values, not {width}. Repair that row.") from None
            raise

    def _absorb(self, points: Array, labels: IntArray | None) -> None:
        """Hand the points to the clustering, which may ask to be refined on the way."""
        done, first_batch = 0, not self.n_seen_
        self._dimension = points.shape[1]

        def hand_over(count: int) -> None:
            nonlocal done
            start, done = done, done + count
            self.clustering_.update(points[start:done], None if labels is None else labels[start:done])
            self.n_seen_ += count
            self.t_ += 0 if first_batch else count
            self._status = "failed" if self._status == "failed" else "held"
            self._forget()

        while done < len(points):
            patience = self.clustering_.patience()
            if patience == 0 and self.n_seen_:
                try:
                    self.clustering_.refine(self._guide())
                except BaseException:
                    self._status = "failed"
                    hand_over(len(points) - done)
                    raise
                patience = self.clustering_.patience()
            hand_over(min(patience or len(points), len(points) - done))

    def _follow(self, updates: Updates, points: Array, labels: IntArray | None) -> None:
        done, first_t = 0, self.t_
        try:
            for stop in range(1, len(points) + 1):
                solves = self._status == "failed" or updates.solves_at(first_t + stop)
                if solves or updates.step is not None:
                    start, done = done, stop
                    self._absorb(points[start:stop], None if labels is None else labels[start:stop])
                    if solves:
                        self.solve()
                    else:
                        self._step(updates)
        finally:
            if done < len(points):
                self._absorb(points[done:], None if labels is None else labels[done:])

    def solve(self) -> Solution:
        """Solve exactly now, whatever the schedule says."""
        self._require_data()
        started = time.perf_counter()
        self._status = "failed"  # until the solver returns
        self._forget()
        guide = self._guide()
        self.clustering_.refine(guide)
        solution = guide.solution(self.atoms_)
        self._anchor = self._solution = solution
        self._decision, self._status, self.solved_at_ = solution.decision, "solved", self.t_
        self.solve_seconds_ = time.perf_counter() - started
        return solution

    def _guide(self) -> SolvingGuide:
        radius = self.radius_
        return SolvingGuide(
            self.problem,
            lambda atoms: AmbiguitySet.trusted(atoms, radius, self.p, self.norm, self.support),
            lambda ambiguity, start: solve(self.problem, ambiguity, warm_start=start, time_limit=self.time_limit),
            self._warm_start(),
        )

    def _warm_start(self) -> Solution | None:
        if self._anchor is None or self._decision is None or self._decision is self._anchor.decision:
            return self._anchor
        return replace(self._anchor, x=self.problem.principal(self._decision), decision=self._decision)

    def _step(self, updates: Updates) -> None:
        assert self._decision is not None and updates.step is not None
        self._status = "failed"  # until the oracle returns
        ambiguity = self.ambiguity_
        if isinstance(updates.step, str):
            diameter, steepest = self.problem.step_constants(ambiguity)
            if not (math.isfinite(diameter) and math.isfinite(steepest)):
                raise InputError("The theorem's step needs bounded subgradients. Give Updates a number as its step.")
            size = diameter / steepest if steepest else 0.0
        else:
            size = updates.step
        _, gradient = self.problem.subgradient(self._decision, ambiguity)
        self._decision = self.problem.project(self._decision - size / math.sqrt(self.t_) * gradient)
        self._status = "step"

    def _require_data(self) -> None:
        if not self.n_seen_:
            raise NotFittedError("The learner has seen no data. Call partial_fit(rows) first.")

    @property
    def radius_(self) -> float:
        """The current radius."""
        self._require_data()
        return as_number(self.radius(self.n_seen_), f"The schedule's radius after {self.n_seen_} points")

    @property
    def ambiguity_(self) -> AmbiguitySet:
        """The current ball around the atoms."""
        if self._ambiguity is None:
            radius = self.radius_
            self._ambiguity = AmbiguitySet.trusted(self.clustering_.atoms(), radius, self.p, self.norm, self.support)
        return self._ambiguity

    @property
    def atoms_(self) -> Distribution:
        """The compressed distribution of all points so far."""
        return self.ambiguity_.atoms

    @property
    def solution_(self) -> Solution:
        """The current decision, with its worst-case value on the current set.

        Between exact solves its status is "step", or "held" if the schedule takes no steps, and its gap is infinite.
        """
        self._require_data()
        if self._status == "failed" or self._decision is None:
            raise SolverError("The latest update failed, so no decision is current. The data is kept: call solve().")
        if self._solution is None:
            value = self.problem.value(self._decision, self.ambiguity_)
            decision = self._decision.copy()
            route = "subgradient" if self._status == "step" else ""
            self._solution = Solution(self.problem.principal(decision), value, math.inf, decision, self._status, route)
        return self._solution

    @property
    def certificate_(self) -> float:
        """An upper bound on the current decision's worst-case value with all the data in place of the atoms."""
        from odro_lib.learner.certificate import certificate, is_affordable

        solution = self.solution_
        if self._moments is None:  # nothing was compressed
            return solution.value
        if self._certificate is None:
            ball, finest = self.ambiguity_, self.clustering_.finest()
            if is_affordable(self.problem, solution.decision, finest, self.n_seen_):
                ball = AmbiguitySet.trusted(finest, ball.radius, self.p, self.norm, self.support)
            self._certificate = certificate(self.problem, solution.decision, ball, self._moments)
        return self._certificate

    def save(self, path: FilePath) -> None:
        """Write the learner to one file, atomically and without pickle."""
        storage.save(self, path)

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        problem: Problem | None = None,
        clustering: Clustering | None = None,
        radius: RadiusSchedule | None = None,
        support: Support | None = None,
    ) -> "OnlineDRO":
        """A learner that continues exactly as the saved one would have.

        A file holds no code, so pass again whichever parts were your own; a clustering as it was before any data.
        """
        return storage.load(
            cls, path, {"problem": problem, "clustering": clustering, "radius": radius, "support": support}
        )


def _as_schedule(radius: RadiusSchedule | float | None) -> RadiusSchedule:
    if radius is None:
        return PowerDecay()
    if isinstance(radius, numbers.Real):
        return PowerDecay(as_number(radius, "radius"), 0.0)
    if not callable(radius) or isinstance(radius, type):
        raise InputError(f"radius is {radius!r}. Pass a number or a schedule such as PowerDecay(0.01, 0.05).")
    return radius
