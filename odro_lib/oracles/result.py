"""What a worst-case oracle returns."""

from dataclasses import dataclass

from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution


@dataclass(frozen=True)
class WorstCase:
    """The largest expected loss over an ambiguity set, and a distribution in the set that attains it.

    Point i of `distribution` is mass moved from atom `origins[i]`, and `pieces[i]` is the piece of the loss that it
    was moved for. Where the supremum is not attained, `value` is exact and the distribution comes within 1e-6 of it.
    """

    value: float
    distribution: Distribution
    origins: IntArray
    pieces: IntArray


@dataclass(frozen=True)
class DualBound:
    """The worst-case value from the dual side, with what is needed to carry it over to other atoms.

    For the optimal multiplier, let phi_j(u) be what piece j can reach from u, net of the price of transport. It is
    concave in u. Then `value` = `budget` + sum_k weight_k max_j levels[k, j], and for every u in the support

        phi_j(u) <= levels[k, j] + slopes[k, j] @ (u - atom_k).

    `levels` has shape (K, J). `slopes` has shape (K, J, d) and may be a broadcast view; for affine pieces it is
    a_j - y_jk, where y is the dual variable of the support. `budget` is multiplier * radius^p, or 0 for infinite p.
    """

    value: float
    budget: float
    levels: Array
    slopes: Array
