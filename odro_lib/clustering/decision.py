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
_PATIENCE = 1.5  # the data may grow by this factor between two refinements
_SCOUT_ATOMS = 8  # times K
_ROUNDS = 3  # the most solves of each kind, scouting and final
# Losses that are not worth another solve, in units of spread / sqrt(n), which is the size of the sampling error.
_SCOUT_TOLERANCE, _FINAL_TOLERANCE = 0.01, 0.05
_EXACT = 1e-5  # after a miss, since the optimum of a linear program needs every point on its right side


class DecisionClustering(CellClustering):
    """At most K atoms formed along the kinks of the loss. This method is not in the paper.

    A mean loses nothing where one piece of the loss is the highest on its whole cluster. So points far from a kink
    merge freely and points near one stay apart, both among the Q microclusters and among the atoms. Before each exact
    solve, the learner lets it locate the kinks by a solve on 8 K groups, and it forms the K atoms around them. Memory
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
            search = _Search(self._micro, guide, self.n_seen, self.n_seen - self._refined_at)
            member = search.run(self.K)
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

    def __init__(self, micro: Microclusters, guide: Guide, count: int, fresh: int) -> None:
        self.micro, self.guide, self.count = micro, guide, count
        self.width = 2 * math.sqrt(fresh) / count  # how far the fresh points may have moved the kinks, in spreads
        self.judge, self.points = micro.distribution(), micro.standardised()
        self.levels = micro.levels[: micro.size]  # of the best decision so far
        self.others: list[Array] = []  # the levels of the other decisions
        self.least, self.unit = math.inf, 0.0

    def run(self, K: int) -> IntArray:
        """The slots of the K groups whose own optimum comes closest to the optimum on the microclusters."""
        micro, outcomes = self.micro, []
        hidden = self._scout(_SCOUT_ATOMS * K)
        if micro.size <= K and len(np.unique(micro.slots)) == micro.size:
            return micro.slots.copy()
        misses: list[Array] = []
        scouts = 1
        while True:
            while scouts < _ROUNDS and hidden > (_EXACT if misses else _SCOUT_TOLERANCE) * self.unit:
                hidden, scouts = self._scout(_SCOUT_ATOMS * K), scouts + 1
            member = micro.group(K, 1 / self.count, self.levels, self.points, misses)
            member = kinks.inherit_slots(member, micro.slots, np.argsort(-self.judge.weights, kind="stable"))
            value, levels = self._try(_cells_of(micro, member, K).atoms())
            outcomes.append((value, member))
            misses.append(levels)
            if len(misses) == _ROUNDS or value - self.least <= _FINAL_TOLERANCE * self.unit:
                return min(outcomes, key=lambda outcome: outcome[0])[1]

    def _scout(self, atoms: int) -> float:
        """Solve on groups around the best kinks so far, and return what the groups hid of the new decision's loss."""
        if self.micro.size <= atoms:
            self._try(self.judge)
            return 0.0
        member = self.micro.group(atoms, self.width, self.levels, self.points, self.others)
        _, levels = self._try(_cells_of(self.micro, member, atoms).atoms())
        means, counts = kinks.pool(levels, self.micro.counts, member, atoms)
        return float(self.judge.weights @ levels.max(axis=1) - counts @ means.max(axis=1) / self.count)

    def _try(self, atoms: Distribution) -> tuple[float, Array]:
        """The value and the levels, on the microclusters, of the decision that is optimal on these atoms."""
        outcome = self.guide.trial(atoms, self.judge)
        levels = other = np.array(outcome.levels, order="C")
        if outcome.value < self.least:
            self.best, self.least, self.levels, other = outcome, outcome.value, levels, self.levels
            self.unit = self.micro.spread(kinks.leads(levels)[1]) / math.sqrt(self.count)
        if other.shape == levels.shape:  # before the first decision, the number of pieces is unknown
            self.others.append(other)
        return outcome.value, levels


def _cells_of(micro: Microclusters, member: IntArray, K: int) -> Cells:
    cells = Cells(K, micro.points.shape[1])
    cells.means, cells.counts = kinks.pool(micro.points, micro.counts, member, len(cells.counts))
    cells.labels[member] = micro.labels
    return cells
