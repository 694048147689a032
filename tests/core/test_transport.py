import itertools
import math

import numpy as np
import pytest

from odro_lib import Distribution
from odro_lib.core.transport import Ground, sorted_coupling

ORDERS = [1, 1.5, 2, 3, math.inf]


@pytest.mark.parametrize("norm", [1, 2, math.inf])
@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_distance_equals_the_best_of_all_matchings(p, norm, scale):
    rng = np.random.default_rng(0)
    for _ in range(5):
        first, second = scale * rng.normal(size=(2, 6, 3))
        lengths = np.linalg.norm(first[:, None] - second, ord=norm, axis=2)
        matched = lengths[np.arange(6), list(itertools.permutations(range(6)))]
        best = matched.max(axis=1).min() if p == math.inf else (matched**p).mean(axis=1).min() ** (1 / p)
        assert Ground(norm).distance(Distribution(first), Distribution(second), p) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize("d", [1, 4])
def test_sorted_coupling_has_the_right_marginals_and_is_optimal_on_a_line(p, d):
    rng = np.random.default_rng(1)
    first, second = (Distribution(rng.normal(size=(n, d)), rng.random(n)) for n in (5, 23))
    arcs = sorted_coupling(first, second)
    np.testing.assert_allclose(np.bincount(arcs.sources, arcs.masses), first.weights)
    np.testing.assert_allclose(np.bincount(arcs.targets, arcs.masses), second.weights)
    cost, exact = Ground(2).costs(first, second, arcs, (p,))[0], Ground(2).distance(first, second, p)
    assert cost == pytest.approx(exact) if d == 1 else cost >= exact


def test_a_change_of_label_is_paid_for():
    first = Distribution([0.0, 0.0], [3, 1], labels=[1, -1])
    second = Distribution([1.0, 1.0], [1, 1], labels=[1, -1])
    assert Ground(2, label_cost=8).distance(first, second, 1) == pytest.approx(1 + 8 / 4)
