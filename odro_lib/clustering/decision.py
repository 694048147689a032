"""Compression that looks at the decision. docs/clustering.md explains the design."""

import math
from typing import Any

import numpy as np

from odro_lib.clustering import kinks
from odro_lib.clustering.base import Guide, Levels, State
from odro_lib.clustering.cells import Cells
from odro_lib.clustering.microclusters import Microclusters
from odro_lib.clustering.online import microcluster_budget
from odro_lib.clustering.stream import CellClustering, stored
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution

_KEPT = 0.8  # the share of the Q microclusters that is left after merging
_DRIFT = 4.0  # after n points, the kinks are expected to move by this / sqrt(n) spreads in all the time to come
_SCOUT_ATOMS = 4  # times K
_SCOUT_ROUNDS = 3
_FINAL_ROUNDS = 3
_TOLERANCE = 0.01  # a loss of this / sqrt(n) spreads is far below the sampling error, and not worth another solve
_PATIENCE = 1.5  # the data may grow by this factor between two refinements


class DecisionClustering(CellClustering):
    """At most K atoms formed along the kinks of the loss. This method is not in the paper.

    A mean loses nothing where one piece of the loss is the highest on its whole cluster. So points far from a kink
    merge freely and points near one stay apart, both among the Q microclusters and among the atoms. Before each exact
    solve, the learner lets it locate the kinks by a solve on 4 K groups, and it forms the K atoms around them. Memory
    is O(Q d), and it keeps no data. After `tau` points the cells freeze. Outside a learner it sees no kinks, and
    points simply join the nearest cell.
    """

    def __init__(self, K: int = 15, Q: int | None = None, tau: int | None = None, seed: int = 0) -> None:
        super().__init__(K, tau, seed)
        self.Q = microcluster_budget(Q, self.K)
        self._refined_at = 0

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"Q": self.Q}

    def _allocate(self) -> None:
        slots = len(self._cells.counts)
        self._micro = Microclusters(max(self.Q, 2) + 1, self._dimension)
        # For each cell: the tangents of the levels at its heaviest microcluster, and its highest piece.
        self._slopes, self._offsets = np.zeros((slots, 1, self._dimension)), np.zeros((slots, 1))
        self._pieces = np.full(slots, -1, np.int64)

    def _join(self, points: Array, labels: IntArray, limit: int) -> tuple[IntArray, Array]:
        tangents = self._slopes, self._offsets, self._pieces
        return kinks.join_by_piece(points, labels, *tangents, *self._cells.arrays(), limit)

    def _join_frozen(self, rows: Array, kinds: IntArray) -> IntArray:
        return self._join(rows, kinds, 0)[0]

    def _absorb(self, points: Array, labels: IntArray) -> None:
        slots, levels = self._join(points, labels, self.K)
        self._micro.append(points, labels, levels, slots, self.n_seen, self._tracking)

    def _reshape(self) -> int:
        micro = self._micro
        if not micro.room:
            target, width = max(int(_KEPT * self.Q), self.K), _DRIFT / math.sqrt(self.n_seen)
            micro.merge(micro.group(target, width, micro.levels[: micro.size], micro.standardised()))
            cells = self._cells
            cells.means, cells.counts = kinks.pool(micro.points, micro.counts, micro.slots, len(cells.counts))
        return micro.room

    def patience(self) -> int | None:
        if self.tau is not None and (self._refined_at == self.tau or self.n_seen > self.tau):
            return None
        due = max(self.Q, math.ceil(_PATIENCE * self._refined_at))
        return max(0, min(due, self.tau or due) - self.n_seen)

    def refine(self, guide: Guide) -> None:
        if self._refined_at < self.n_seen == self._early:
            search = _Search(self._micro, guide, self.n_seen)
            search.scout(_SCOUT_ATOMS * self.K, math.sqrt(self.n_seen - self._refined_at) / self.n_seen)
            member = search.settle(self.K)
            self._adopt(member, search.best)  # only now, so that a failed solve changes nothing

    def _adopt(self, member: IntArray, best: Levels) -> None:
        micro, levels = self._micro, np.array(best.levels, order="C")
        self._cells, self._refined_at = _cells_of(micro, member, self.K), self.n_seen
        self._cells.centres[:] = self._cells.means
        micro.slots[:] = member
        micro.set_levels(levels)
        anchors = micro.heaviest(member, len(self._pieces))
        self._slopes = np.array(best.slopes[anchors], order="C")
        self._offsets = levels[anchors] - np.einsum("kjd,kd->kj", self._slopes, micro.points[anchors])
        self._pieces = levels[anchors].argmax(axis=1)
        micro.relevance = micro.relevance / 2 + np.ptp(self._slopes, axis=1).max(axis=0)

    def _slots(self) -> IntArray:
        return self._micro.slots

    def _early_slots(self) -> IntArray:
        return self._micro.point_slots(self._early)

    def _own_state(self) -> State:
        tangents = {"slopes": self._slopes, "offsets": self._offsets, "pieces": self._pieces}
        return self._micro.state(self._early) | tangents | {"refined_at": np.array(self._refined_at, np.int64)}

    def _restore_own(self, state: State) -> None:
        slots, (_, pieces) = len(self._pieces), state["offsets"].shape
        self._micro.restore(state, self._early, self._tracking, slots, max(pieces, 1))
        self._slopes = stored(state, "slopes", np.zeros((slots, pieces, self._dimension)))
        self._offsets, self._pieces = (
            stored(state, "offsets", np.zeros((slots, pieces))),
            stored(state, "pieces", self._pieces),
        )
        self._refined_at = int(state["refined_at"])


class _Search:
    """Trial solves on groups of the microclusters. Every decision is judged on the microclusters themselves."""

    best: Levels

    def __init__(self, micro: Microclusters, guide: Guide, count: int) -> None:
        self.micro, self.guide, self.count = micro, guide, count
        self.judge, self.points = micro.distribution(), micro.standardised()
        self.levels = micro.levels[: micro.size]  # of the best decision so far
        self.least, self.tolerance = math.inf, 0.0

    def scout(self, atoms: int, width: float) -> None:
        """Find the optimum on the microclusters. Its kinks are expected within `width` spreads of the old ones."""
        rejected: list[Array] = []
        for _ in range(_SCOUT_ROUNDS):
            if self.micro.size <= atoms:
                self._try(self.judge, rejected)
                return
            member = self.micro.group(atoms, width, self.levels, self.points, rejected)
            promised, _ = self._try(_cells_of(self.micro, member, atoms).atoms(), rejected)
            if self.least - promised <= self.tolerance:
                return

    def settle(self, K: int) -> IntArray:
        """The slots of the K groups whose own optimum comes closest to the best decision."""
        micro, outcomes = self.micro, []
        rejected: list[Array] = []
        if micro.size <= K and len(np.unique(micro.slots)) == micro.size:
            return micro.slots.copy()
        for _ in range(_FINAL_ROUNDS):
            member = micro.group(K, 1 / self.count, self.levels, self.points, rejected)
            member = kinks.inherit_slots(member, micro.slots, np.argsort(-self.judge.weights, kind="stable"))
            _, value = self._try(_cells_of(micro, member, K).atoms(), rejected)
            outcomes.append((value, member))
            if value - self.least <= self.tolerance:
                break
        return min(outcomes, key=lambda outcome: outcome[0])[1]

    def _try(self, atoms: Distribution, rejected: list[Array]) -> tuple[float, float]:
        """The optimal value on the atoms, and what that decision is worth on the microclusters."""
        promised, outcome = self.guide.trial(atoms, self.judge)
        levels = np.array(outcome.levels, order="C")
        if outcome.value < self.least:
            self.best, self.least, self.levels, levels = outcome, outcome.value, levels, self.levels
            self.tolerance = _TOLERANCE * self.micro.spread(kinks.leads(self.levels)[1]) / math.sqrt(self.count)
        if levels.shape == self.levels.shape:  # before the first decision, the number of pieces is unknown
            rejected.append(levels)
        return promised, outcome.value


def _cells_of(micro: Microclusters, member: IntArray, K: int) -> Cells:
    cells = Cells(K, micro.points.shape[1])
    cells.means, cells.counts = kinks.pool(micro.points, micro.counts, member, len(cells.counts))
    cells.labels[member] = micro.labels
    return cells
