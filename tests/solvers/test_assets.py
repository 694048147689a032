import math

import numpy as np
import pytest

import odro_lib as odro
from tests.solvers.cases import GEOMETRIES, ball, best_over_subsets


@pytest.mark.parametrize("p, norm", GEOMETRIES)
def test_the_search_finds_the_best_assets(p, norm):
    seed = GEOMETRIES.index((p, norm))
    ambiguity = ball(seed, 20, 4, 0.1, p, norm, ("unbounded", "box")[seed % 2], mean=0.5, scale=0.05)
    solution = odro.solve(odro.Portfolio(max_assets=2), ambiguity)
    assert (solution.solver, solution.status) == ("portfolio-subsets", "optimal")
    assert np.count_nonzero(solution.x) <= 2 and solution.x.min() >= 0 and solution.x.sum() == pytest.approx(1)
    assert solution.value == pytest.approx(best_over_subsets(odro.Portfolio(), ambiguity, 2), abs=1e-7)
    assert 0 <= solution.gap <= 1e-7


@pytest.mark.parametrize("norm", [1, 2])
def test_the_general_integer_model_agrees(norm):
    problem, ambiguity = odro.Portfolio(max_assets=3), ball(0, 20, 7, 0.2, 1, norm, scale=0.05)
    general = odro.solve(problem, ambiguity, method="general")
    assert np.count_nonzero(general.x) <= 3
    assert general.value == pytest.approx(odro.solve(problem, ambiguity).value, abs=1e-7)


def test_a_slack_limit_changes_nothing():
    ambiguity = ball(1, 20, 4)
    free = odro.solve(odro.Portfolio(), ambiguity).value
    assert odro.solve(odro.Portfolio(max_assets=9), ambiguity).value == pytest.approx(free, abs=1e-6)


@pytest.mark.parametrize("method, norm", [("auto", 2), ("general", 1), ("general", 2)])
def test_a_time_limit_gives_a_feasible_portfolio_and_a_true_gap(method, norm):
    problem, ambiguity = odro.Portfolio(max_assets=3), ball(2, 200, 10, 0.2, 1, norm, scale=0.05)
    best, early = odro.solve(problem, ambiguity).value, odro.solve(problem, ambiguity, time_limit=0, method=method)
    assert early.status == "time_limit" and np.count_nonzero(early.x) <= 3 and early.x.sum() == pytest.approx(1)
    assert early.value - early.gap <= best <= early.value + 1e-7
    assert method == "general" or early.gap < math.inf
