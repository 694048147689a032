import math
from itertools import combinations

import numpy as np
import pytest

import odro_lib as odro
from odro_lib.solvers.svm import search
from tests.solvers.cases import DEGENERACIES, GEOMETRIES, NORMS, ball, best_over_subsets, on_columns


def tuned(problem, ambiguity, **options):
    solution = odro.solve(problem, ambiguity, **options)
    assert solution.solver.startswith("svm") and solution.fallback is None and solution.status == "optimal"
    assert 0 <= solution.gap <= 1e-6
    assert np.count_nonzero(solution.x) <= problem.max_features
    assert np.abs(solution.decision).max() <= problem.bound
    assert solution.value == pytest.approx(problem.value(solution.decision, ambiguity), abs=1e-12)
    return solution


@pytest.mark.parametrize("support", ["unbounded", "box"])
@pytest.mark.parametrize("p, norm", GEOMETRIES)
def test_the_search_finds_the_best_subset(p, norm, support):
    seed = GEOMETRIES.index((p, norm))
    problem = odro.SparseSVM(max_features=2, bound=(5, 0.4, 5, 5)[seed % 4], intercept=seed % 2 == 0)
    ambiguity = ball(seed, 12, 4, 0.2, p, norm, support, labelled=True)
    assert tuned(problem, ambiguity).value == pytest.approx(best_over_subsets(problem, ambiguity, 2), abs=1e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("radius, p", [(0, 1), (0.03, 1), (0.1, 2), (0.1, math.inf)])
def test_a_deep_search_prunes_no_better_subset(radius, p, norm):
    problem, ambiguity = odro.SparseSVM(4, bound=2), ball(1, 80, 9, radius, p, norm, labelled=True)
    best = min(odro.solve(problem, on_columns(ambiguity, subset)).value for subset in combinations(range(9), 4))
    assert tuned(problem, ambiguity).value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(
    "p, norm, support",
    [(1, math.inf, "unbounded"), (math.inf, 1, "box"), (1, 2, "unbounded"), (2, 2, "box"), (3, 1, "unbounded")],
)
def test_the_general_integer_model_agrees(p, norm, support):
    problem, ambiguity = odro.SparseSVM(2, intercept=True), ball(2, 8, 4, 0.2, p, norm, support, labelled=True)
    general = odro.solve(problem, ambiguity, method="general")
    assert general.status == "optimal" and np.count_nonzero(general.x) <= 2
    assert general.value == pytest.approx(tuned(problem, ambiguity).value, abs=1e-6)


@pytest.mark.parametrize("support", ["polyhedron", "ball"])
def test_other_supports_take_the_general_model(support):
    problem, ambiguity = odro.SparseSVM(1), ball(3, 6, 3, 0.3, 1, 1, support, labelled=True)
    solution = odro.solve(problem, ambiguity)
    sizes = np.linspace(-5, 5, 11)
    tried = min(problem.value(size * axis, ambiguity) for axis in np.eye(3) for size in sizes)
    assert solution.solver == "general" and np.count_nonzero(solution.x) <= 1
    assert solution.value <= tried + 1e-6
    assert solution.gap <= 1e-6


def test_a_value_worked_on_paper():
    # The loss is max(0, 1 - 2 x) + 0.5 |x|, which is least at x = 1/2.
    atoms = odro.Distribution([[2.0], [-2.0]], labels=[1, -1])
    solution = tuned(odro.SparseSVM(), odro.AmbiguitySet(atoms, radius=0.5))
    assert (solution.x[0], solution.value) == pytest.approx((0.5, 0.25), abs=1e-6)


@pytest.mark.parametrize("label", [-1, 1])
@pytest.mark.parametrize("p", [1, 2, math.inf])
def test_one_label(label, p):
    atoms = odro.Distribution(ball(4, 5).atoms.points + 1, labels=[label] * 5)
    ambiguity = odro.AmbiguitySet(atoms, 0.2, p)
    assert tuned(odro.SparseSVM(2, intercept=True), ambiguity).value == pytest.approx(0, abs=1e-7)
    problem = odro.SparseSVM(2)
    assert tuned(problem, ambiguity).value == pytest.approx(best_over_subsets(problem, ambiguity, 2), abs=1e-6)


@pytest.mark.parametrize("p, support", [(1, "unbounded"), (2, "unbounded"), (2, "box")])
@pytest.mark.parametrize("flaw", DEGENERACIES)
def test_degenerate_data(flaw, p, support):
    problem, ambiguity = odro.SparseSVM(2), ball(5, 8, 3, 0.2, p, 2, support, labelled=True, flaw=flaw)
    best = best_over_subsets(problem, ambiguity, min(2, ambiguity.atoms.dimension))
    assert tuned(problem, ambiguity).value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("support", ["unbounded", "box"])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_data_do_not_matter(scale, support):
    plain, scaled = (ball(6, 20, 4, 0.2, 2, 2, support, labelled=True, scale=size) for size in (1, scale))
    expected = tuned(odro.SparseSVM(2), plain)
    assert tuned(odro.SparseSVM(2, bound=5 / scale), scaled).value == pytest.approx(expected.value, abs=1e-6)
    # With the bound left at 5, it is slack for large data, and allows hardly any margin for small data.
    assert tuned(odro.SparseSVM(2), scaled).value == pytest.approx(expected.value if scale > 1 else 1, abs=2e-5)


@pytest.mark.parametrize("support", ["unbounded", "box"])
@pytest.mark.parametrize("ticks", [0, 3, 12])
def test_a_time_limit_gives_the_incumbent_and_a_true_gap(ticks, support, monkeypatch):
    problem, ambiguity = odro.SparseSVM(3), ball(7, 60, 9, 0.01, 1, math.inf, support, labelled=True)
    best = tuned(problem, ambiguity).value
    clock = iter(range(10**6))
    monkeypatch.setattr(search.time, "perf_counter", lambda: next(clock))
    cut_short = odro.solve(problem, ambiguity, time_limit=ticks)
    assert cut_short.status == "time_limit" and np.count_nonzero(cut_short.x) <= 3
    assert cut_short.value == pytest.approx(problem.value(cut_short.decision, ambiguity))
    assert cut_short.gap > 1e-4 and cut_short.value - cut_short.gap <= best <= cut_short.value + 1e-6


def test_a_warm_start_changes_nothing_and_is_never_lost():
    problem, ambiguity = odro.SparseSVM(3), ball(8, 40, 8, 0.05, labelled=True)
    cold, other = tuned(problem, ambiguity), tuned(problem, ball(9, 40, 8, 0.05, labelled=True))
    for start in (other, tuned(problem, ball(9, 10, 2, labelled=True))):
        assert tuned(problem, ambiguity, warm_start=start).value == pytest.approx(cold.value, abs=1e-6)
    assert odro.solve(problem, ambiguity, warm_start=cold, time_limit=0).value <= cold.value + 1e-12


def test_a_stall_falls_back_on_record(monkeypatch):
    problem, ambiguity = odro.SparseSVM(2), ball(10, 8, 3, 0.1, 1, math.inf, labelled=True)
    expected = tuned(problem, ambiguity).value
    monkeypatch.setattr(search, "relax", lambda *_: (0.0, np.zeros(4), np.zeros(3), np.zeros(8)))
    solution = odro.solve(problem, ambiguity)
    assert solution.solver == "general" and "stalled" in solution.fallback
    assert solution.value == pytest.approx(expected, abs=1e-6)
