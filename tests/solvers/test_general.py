import cvxpy as cp
import numpy as np
import pytest

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.distribution import Distribution
from odro_lib.core.supports import SUPPORTS
from odro_lib.problems import Newsvendor, Portfolio, SparseSVM
from odro_lib.solvers import solve
from tests.solvers.cases import ball


def ambiguity_of(case, factor=1.0):
    arguments = {
        name: np.array(value) * (1 if name == "A" else factor)
        for name, value in case["support"].items()
        if name != "kind"
    }
    if "radius" in arguments:
        arguments["radius"] = float(arguments["radius"])
    atoms = Distribution(np.array(case["points"]) * factor, case["weights"])
    support = SUPPORTS[case["support"]["kind"]](**arguments)
    return AmbiguitySet(atoms, case["radius"] * factor, float(case["p"]), float(case["norm"]), support)


@pytest.mark.parametrize("index", range(60))
def test_reference_portfolios_at_any_scale(reference_cases, index):
    case = reference_cases["portfolio"][index]
    for factor in (1.0, (1e-6, 1e6)[index // 4 % 2]):
        solution = solve(Portfolio(case["omega"]), ambiguity_of(case, factor), method="general")
        assert solution.value / factor == pytest.approx(case["value"], abs=1e-6)
        assert 0 <= solution.gap <= 1e-6 * factor
        assert solution.x.min() >= 0
        assert solution.x.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("method", ["auto", "general"])
@pytest.mark.parametrize("p, norm, support", [(1, 2, "unbounded"), (3, 1, "box"), (np.inf, np.inf, "ball")])
def test_radius_zero_is_saa(p, norm, support, method):
    ambiguity = ball(0, 20, 3, 0, p, norm, support, labelled=True, mean=0.3)
    points, weights, labels = ambiguity.atoms.points, ambiguity.atoms.weights, ambiguity.atoms.labels
    x, gamma = cp.Variable(3), cp.Variable()
    shortfalls = points - np.ones((20, 1)) @ cp.reshape(x, (1, 3), order="C")
    plainly = [
        (Portfolio(0.25), gamma + 4 * cp.pos(-points @ x - gamma), [x >= 0, cp.sum(x) == 1]),
        (SparseSVM(), cp.pos(1 - cp.multiply(labels, points @ x)), [cp.abs(x) <= 5]),
        (Newsvendor(), cp.max(cp.maximum(-shortfalls, 3 * shortfalls), axis=1), [x >= 0]),
    ]
    for problem, losses, constraints in plainly:
        expected = cp.Problem(cp.Minimize(weights @ losses), constraints).solve(cp.CLARABEL)
        assert solve(problem, ambiguity, method=method).value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_is_true_when_the_model_is_badly_scaled(seed):
    # Such a small tail lets the adversary push it to the floor, so the best asset is the one with the highest floor.
    ambiguity = ball(seed, 70, 3, 0.3, 2, 2, "box", scale=0.05)
    solution = solve(Portfolio(omega=0.001), ambiguity, method="general")
    assert solution.value - solution.gap - 1e-9 <= -ambiguity.support.lower.max() <= solution.value + 1e-9
    assert solution.gap <= 1e-6
