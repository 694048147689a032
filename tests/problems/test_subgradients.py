import itertools

import numpy as np
import pytest

import odro_lib as odro
from tests.solvers.cases import GEOMETRIES, SUPPORTS, ball


def at_a_kink(problem, decision, atoms):
    """The nearby decision at which two pieces tie on the first atom."""
    point = atoms.points[0]
    if isinstance(problem, odro.Portfolio):
        return np.append(decision[:-1], -point @ decision[:-1])
    if isinstance(problem, odro.SparseSVM):
        return np.append(decision[:-1], atoms.labels[0] - point @ decision[:-1])
    return point.copy()


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("p, norm", GEOMETRIES)
def test_the_subgradient_inequality(p, norm, support):
    rng = np.random.default_rng(GEOMETRIES.index((p, norm)))
    problems = [(odro.Portfolio(), 3), (odro.SparseSVM(intercept=True), 3), (odro.Newsvendor(), 2)]
    if support in ("polyhedron", "ball"):  # each answer costs a conic solve, so the problems take turns
        problems = [problems[(GEOMETRIES.index((p, norm)) // 3 + GEOMETRIES.index((p, norm))) % 3]]
    for problem, size in problems:
        ambiguity = ball(rng.integers(1000), 4, 2, 0.3, p, norm, support, labelled=problem.labelled)
        smooth = rng.normal(size=size)
        kink = at_a_kink(problem, smooth * [0, 1, 1][:size], ambiguity.atoms)  # the zero is a kink of the dual norm
        nudge = 0.02 * rng.normal(size=size)
        decisions = [smooth, smooth + nudge, kink, kink + nudge, kink - nudge, np.zeros(size)]
        answers = [(decision, *problem.subgradient(decision, ambiguity)) for decision in decisions]
        for (here, value, gradient), (there, other, _) in itertools.permutations(answers, 2):
            assert other >= value + gradient @ (there - here) - 1e-6


@pytest.mark.parametrize("p, support, expected", [(1, odro.Box(-1, 1), (0.75, 0.5)), (2, None, (0.525, 0.95))])
def test_an_atom_with_two_maximisers_is_split(p, support, expected):
    ambiguity = odro.AmbiguitySet(odro.Distribution([0.0]), 0.1, p, 2, support)
    value, gradient = odro.Portfolio(0.2).subgradient(np.array([1.0, 0.5]), ambiguity)
    assert (value, gradient[1]) == pytest.approx(expected, abs=1e-9)


def test_hard_thresholding_is_the_nearest_sparse_point():
    rng = np.random.default_rng(0)
    for _ in range(20):
        point = 2 * rng.normal(size=6)
        for problem, unlimited in [
            (odro.Portfolio(max_assets=2), odro.Portfolio()),
            (odro.SparseSVM(2, 1.0, intercept=True), odro.SparseSVM(5, 1.0, intercept=True)),
        ]:
            distances = []
            for subset in itertools.combinations(range(5), 2):
                candidate = np.zeros(6)
                candidate[[*subset, 5]] = unlimited.project(point[[*subset, 5]])
                distances.append(np.linalg.norm(candidate - point))
            projected = problem.project(point)
            assert np.count_nonzero(projected[:-1]) <= 2
            assert np.linalg.norm(projected - point) == pytest.approx(min(distances))


@pytest.mark.parametrize("problem", [odro.Portfolio(max_assets=2), odro.SparseSVM(2)], ids=repr)
def test_steps_keep_the_limit_and_improve_on_the_first_decision(problem):
    atoms = ball(1, 300, 6, labelled=problem.labelled).atoms
    labels = [None, None] if atoms.labels is None else np.split(atoms.labels, [3])
    learner = odro.OnlineDRO(problem, odro.FullData(), 0.01, updates=odro.Updates(every=None, at=(), step=0.3))
    first = learner.partial_fit(atoms.points[:3], labels[0]).solution_
    last = learner.partial_fit(atoms.points[3:], labels[1]).solution_
    assert last.status == "step" and np.count_nonzero(last.x) <= 2
    assert last.value < problem.value(first.decision, learner.ambiguity_)
