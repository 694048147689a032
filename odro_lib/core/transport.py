"""Couplings between distributions on finitely many points, and the Wasserstein distances that they give."""

import math
from dataclasses import dataclass

import numpy as np

from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import SolverError
from odro_lib.core.norms import power_mean, row_norms

_METRICS = {1: "cityblock", 2: "euclidean", math.inf: "chebyshev"}
_NO_MASS = 1e-13  # what rounding leaves on an arc that carries nothing


@dataclass(frozen=True)
class Coupling:
    """Arc i carries `masses[i]` from point `sources[i]` of one distribution to point `targets[i]` of another."""

    sources: IntArray
    targets: IntArray
    masses: Array


@dataclass(frozen=True)
class Ground:
    """What it costs to move mass: the distance in `norm`, plus `label_cost` where the label changes."""

    norm: float
    label_cost: float = 0.0

    def distance(self, first: Distribution, second: Distribution, p: float) -> float:
        """W_p, exactly.

        >>> Ground(2).distance(Distribution([0.0, 0.0]), Distribution([1.0, 3.0]), p=1)
        2.0
        """
        return self.costs(first, second, self.optimal_coupling(first, second, p), (p,))[0]

    def costs(
        self, first: Distribution, second: Distribution, arcs: Coupling, orders: tuple[float, ...]
    ) -> list[float]:
        """The cost of a coupling for each order p. Any coupling's cost is an upper bound on W_p."""
        moves = first.points.take(arcs.sources, axis=0) - second.points.take(arcs.targets, axis=0)
        lengths, relabelling = row_norms(moves, self.norm), 0.0
        if self.label_cost and first.labels is not None and second.labels is not None:
            changed = first.labels[arcs.sources] != second.labels[arcs.targets]
            relabelling = self.label_cost * float(arcs.masses @ changed)
        return [power_mean(lengths, arcs.masses, p) + relabelling for p in orders]

    def optimal_coupling(self, first: Distribution, second: Distribution, p: float) -> Coupling:
        from scipy.spatial.distance import cdist

        lengths = cdist(first.points, second.points, _METRICS[self.norm])
        if self.label_cost and first.labels is not None and second.labels is not None:
            lengths += self.label_cost * (first.labels[:, None] != second.labels)
        lengths /= lengths.max() or 1.0  # the network simplex has absolute tolerances
        if p == math.inf:
            plan = _shortest_longest_arc(first.weights, second.weights, lengths)
        else:
            plan = _cheapest_plan(first.weights, second.weights, lengths**p)
        sources, targets = np.nonzero(plan > _NO_MASS)
        return Coupling(sources, targets, plan[sources, targets])


def sorted_coupling(first: Distribution, second: Distribution) -> Coupling:
    """Match mass in the order of the coordinates' sum. It is optimal in one dimension, and cheap in any."""
    orders = [np.argsort(side.points @ np.ones(side.dimension)) for side in (first, second)]
    levels = [np.cumsum(side.weights[order]) for side, order in zip((first, second), orders, strict=True)]
    cuts = np.sort(np.concatenate([[0.0], *levels]), kind="stable")
    masses = np.diff(cuts)
    middles = (cuts[:-1] + masses / 2)[masses > _NO_MASS]
    sources, targets = (
        order[np.searchsorted(level[:-1], middles)] for order, level in zip(orders, levels, strict=True)
    )
    return Coupling(sources, targets, masses[masses > _NO_MASS])


def _cheapest_plan(supply: Array, demand: Array, costs: Array) -> Array:
    import ot

    # POT wants arrays that it could write to.
    plan, log = ot.emd(
        np.array(supply), np.array(demand), costs, 100_000_000, log=True, center_dual=False, check_marginals=False
    )
    if log["warning"]:
        raise SolverError(f"A transport distance failed: {log['warning']}. Set transport to auto, or lower K.")
    return plan


def _shortest_longest_arc(supply: Array, demand: Array, lengths: Array) -> Array:
    """Bisect on the longest arc allowed. Each plan that fits lowers the upper end to its own longest arc."""
    plan = _cheapest_plan(supply, demand, lengths**8)
    needed = max(lengths[supply > 0].min(axis=1).max(), lengths[:, demand > 0].min(axis=0).max())
    candidates = np.unique(lengths[(lengths >= needed) & (lengths < lengths[plan > _NO_MASS].max())])
    trial = len(candidates) - 1  # the first plan is usually optimal, which one failed trial just below it proves
    while len(candidates):
        allowed = lengths <= candidates[trial]
        attempt = _cheapest_plan(supply, demand, 1.0 - allowed)
        if (attempt[~allowed] > _NO_MASS).any():
            candidates = candidates[trial + 1 :]
        else:
            plan, candidates = attempt, candidates[candidates < lengths[attempt > _NO_MASS].max()]
        trial = len(candidates) // 2
    return plan
