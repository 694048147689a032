"""Outer approximation on HiGHS: minimise a convex function that is at least 0 from its values and subgradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from odro_lib.core.checks import Array

_MOST_ROUNDS = 5000
_FIRST_REACH = 0.25
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class Cuts(NamedTuple):
    """The function is at least offsets[i] + slopes[i] @ x, everywhere."""

    slopes: Array
    offsets: Array

    @classmethod
    def none(cls, size: int) -> "Cuts":
        return cls(np.empty((0, size)), np.empty(0))


class _Model:
    """The least value of the largest cut, over a box."""

    def __init__(self, cuts: Cuts) -> None:
        import highspy

        self.size, self.cuts = cuts.slopes.shape[1], cuts
        self.columns = np.arange(self.size + 1, dtype=np.int32)
        self.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.highs.addVars(self.size + 1, np.zeros(self.size + 1), np.full(self.size + 1, np.inf))
        self.highs.changeColCost(self.size, 1.0)
        for slope, offset in zip(*cuts, strict=True):
            self._add_row(slope, offset)

    def _add_row(self, slope: Array, offset: float) -> None:
        self.highs.addRow(offset, np.inf, self.size + 1, self.columns, np.append(-slope, 1.0))

    def add(self, slope: Array, offset: float) -> None:
        self._add_row(slope, offset)
        self.cuts = Cuts(np.vstack((self.cuts.slopes, slope)), np.append(self.cuts.offsets, offset))

    def solve(self, lower: Array, upper: Array) -> tuple[Array, float, Array]:
        """The minimiser, its value, and a weight for each cut. The weights sum to 1 at most."""
        self.highs.changeColsBounds(self.size, self.columns[:-1], lower, upper)
        self.highs.run()
        solution = self.highs.getSolution()
        point, weights = np.array(solution.col_value), np.maximum(solution.row_dual, 0.0)
        return np.clip(point[:-1], lower, upper), float(point[-1]), weights / max(weights.sum(), 1.0)

    def prune(self, point: Array) -> None:
        """Keep the cuts that are highest at `point`, once there are so many that they slow the model down."""
        if len(self.cuts.offsets) > 8 * self.size + 20:
            order = np.argsort(-(self.cuts.offsets + self.cuts.slopes @ point), kind="stable")
            dropped, kept = np.sort(order[4 * self.size + 10 :]), np.sort(order[: 4 * self.size + 10])
            self.highs.deleteRows(len(dropped), dropped.astype(np.int32))
            self.cuts = Cuts(self.cuts.slopes[kept], self.cuts.offsets[kept])


def minimise(
    evaluate: Callable[[Array], tuple[float, Array]],
    start: Array,
    limits: Array,
    cuts: Cuts,
    settled: Callable[[float, float], bool],
) -> tuple[float, Array, Cuts]:
    """A lower bound over |x| <= `limits`, the best point found, and the cuts behind the bound.

    It runs until `settled(lower bound, best value)`. Steps stay in a trust region. The bound is worked out from the
    weights of the cuts over the whole box, so neither the region nor HiGHS's tolerances can make it wrong.
    """
    model, reach = _Model(cuts), _FIRST_REACH
    best = point = np.clip(start, -limits, limits)
    lower, upper, predicted = 0.0, np.inf, -np.inf
    for _ in range(_MOST_ROUNDS):
        value, gradient = evaluate(point)
        model.add(gradient, value - float(gradient @ point))
        if upper < np.inf:
            promised, gained = upper - predicted, upper - value
            if gained >= 0.5 * promised and np.abs(point - best).max() > 0.9 * reach:
                reach *= 2
            elif gained < -promised:
                reach *= 0.7
        if value < upper:
            best, upper = point, value
        while True:
            point, predicted, weights = model.solve(np.maximum(best - reach, -limits), np.minimum(best + reach, limits))
            bound = float(weights @ model.cuts.offsets - np.abs(weights @ model.cuts.slopes) @ limits)
            if bound > lower:
                lower, cuts = bound, Cuts(model.cuts.slopes[weights > 0], model.cuts.offsets[weights > 0])
            if settled(lower, upper):
                return lower, best, cuts
            if upper - predicted > 1e-9 + 1e-7 * upper:
                break
            if reach >= 2 * limits.max():  # the cuts promise no more, yet rounding keeps the bound short
                return lower, best, cuts
            reach *= 4
        model.prune(point)
    return lower, best, cuts
