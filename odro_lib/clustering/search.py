"""The search for K groups of microclusters that lead to the same decision as all of them."""

import math

import numpy as np

from odro_lib.clustering import kinks
from odro_lib.clustering.base import Guide, Levels
from odro_lib.clustering.microclusters import Microclusters
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution

_SCOUT_ATOMS = 8  # times K
_ROUNDS = 3  # the most solves of each kind, scouting and final
# Losses that are not worth another solve, in units of spread / sqrt(n), which is the size of the sampling error.
_SCOUT_TOLERANCE, _FINAL_TOLERANCE = 0.01, 0.05
_EXACT = 1e-5  # after a miss, since the optimum of a linear program needs every point on its right side
_FLAT = 1e-4  # a decision with this share of another's contrast, or less, shows only the solver's rounding


class KinkSearch:
    """Trial solves on groups of the microclusters. Every decision is judged on the microclusters themselves.

    Groups follow the kinks of `best`, the best decision that has any, or those of the last search while it is None.
    A wholly defensive decision has none, and then the groups must expose its closest rival instead.
    """

    def __init__(self, micro: Microclusters, guide: Guide, count: int, fresh: int) -> None:
        self.micro, self.guide, self.count = micro, guide, count
        self.width = 2 * math.sqrt(fresh) / count  # how far the fresh points may have moved the kinks, in spreads
        self.judge, self.points = micro.distribution(), micro.standardised()
        self.best: Levels | None = None
        self._follow(micro.levels[: micro.size])
        self.contrast = micro.contrast(self.levels)
        self.others: list[Array] = []  # the levels of the other decisions
        self.least = math.inf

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
            value, levels = self._try(micro.cells(member, K).atoms())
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
        _, levels = self._try(self.micro.cells(member, atoms).atoms())
        means, counts = kinks.pool(levels, self.micro.counts, member, atoms)
        return float(self.judge.weights @ levels.max(axis=1) - counts @ means.max(axis=1) / self.count)

    def _try(self, atoms: Distribution) -> tuple[float, Array]:
        """The value and the levels, on the microclusters, of the decision that is optimal on these atoms."""
        outcome = self.guide.trial(atoms, self.judge)
        levels = other = np.array(outcome.levels, order="C")
        contrast, self.least = self.micro.contrast(levels), min(self.least, outcome.value)
        if contrast < _FLAT * self.contrast:
            return outcome.value, levels
        if self.best is None or outcome.value < self.best.value or self.contrast < _FLAT * contrast:
            self.best, self.contrast, other = outcome, contrast, self.levels
            self._follow(levels)
        if other.shape == levels.shape:  # before the first decision, the number of pieces is unknown
            self.others.append(other)
        return outcome.value, levels

    def _follow(self, levels: Array) -> None:
        self.levels, self.unit = levels, self.micro.spread(kinks.leads(levels)[1]) / math.sqrt(self.count)
