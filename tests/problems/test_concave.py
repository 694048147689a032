import itertools
import math

import cloudpickle
import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

import odro_lib as odro
from odro_lib.core.norms import power_mean
from odro_lib.problems import ConcavePiece
from tests.solvers.cases import SUPPORTS, ball


def hill(x, floor=0.3, **constants):
    """The loss max(floor - x_0, x @ u - |u|^2 / 2), for x in [-2, 2]^d."""
    piece = ConcavePiece(
        value=lambda U: U @ x - np.square(U).sum(axis=1) / 2,
        conjugate=lambda Z: cp.sum(cp.square(Z + cp.outer(np.ones(Z.shape[0]), x)), axis=1) / 2,
    )
    return odro.CustomProblem(x, [(np.zeros(x.size), floor - x[0]), piece], [cp.abs(x) <= 2], **constants)


def on_a_grid(x, ambiguity):
    """The worst case in one dimension, as a transport problem onto a fine grid of [-1, 3]."""
    atoms, grid = ambiguity.atoms, np.linspace(-1, 3, 801)
    losses, distances = np.maximum(0.3 - x, x * grid - grid**2 / 2), np.abs(grid - atoms.points)
    if ambiguity.p == math.inf:
        return atoms.weights @ np.where(distances <= ambiguity.radius + 1e-12, losses, -np.inf).max(axis=1)
    sums, costs = np.kron(np.eye(len(atoms)), np.ones(len(grid))), distances.reshape(1, -1) ** ambiguity.p
    return -linprog(-np.tile(losses, len(atoms)), costs, [ambiguity.radius**ambiguity.p], sums, atoms.weights).fun


@pytest.mark.parametrize("p", [1, 1.5, 2, math.inf])
def test_the_optimum_against_a_grid(p):
    problem = hill(cp.Variable(1))
    ambiguity = odro.AmbiguitySet(odro.Distribution([-0.5, 0.4, 2.5]), 0.2, p, 2, odro.Box(-1, 3))
    solution = odro.solve(problem, ambiguity)
    assert solution.value == pytest.approx(on_a_grid(solution.x[0], ambiguity), abs=1e-5)
    assert min(on_a_grid(solution.x[0] + step, ambiguity) for step in (-0.02, 0.02)) > solution.value - 1e-5


def test_the_value_against_a_closed_form():
    # At p = 2 and the multiplier m, an atom can reach |x + 2 m u|^2 / (2 + 4 m) - m |u|^2 on the quadratic piece.
    x, ambiguity = np.array([0.8, -0.5, 0.2]), ball(0, 6, 3, 0.3, p=2)
    points, weights = ambiguity.atoms.points, ambiguity.atoms.weights

    def dual(m):
        reach = np.square(x + 2 * m * points).sum(axis=1) / (2 + 4 * m) - m * np.square(points).sum(axis=1)
        return m * 0.3**2 + weights @ np.maximum(0.3 - x[0], reach)

    expected = minimize_scalar(dual, bounds=(0, 50), options={"xatol": 1e-10}).fun
    assert hill(cp.Variable(3)).value(x, ambiguity) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "radius, p, norm, support",
    [(0, 1, 2, "box"), *zip([0.3] * 4, [1, 3, 2, math.inf], [2, 1, math.inf, 2], SUPPORTS, strict=True)],
)
def test_the_worst_case_its_duals_and_the_subgradient(radius, p, norm, support):
    problem, ambiguity = hill(cp.Variable(2, integer=p == 3)), ball(1, 5, 2, radius, p, norm, support)
    atoms, x = ambiguity.atoms, np.array([1.0, -0.4])
    worst, dual = problem.worst_case(x, ambiguity), problem.dual_bound(x, ambiguity)
    moved = worst.distribution
    assert worst.value == pytest.approx(problem.value(x, ambiguity), abs=1e-6)
    assert moved.weights @ problem.loss(x, moved.points) == pytest.approx(worst.value, abs=1e-5)
    assert np.bincount(worst.origins, moved.weights) == pytest.approx(atoms.weights)
    lengths = np.linalg.norm(moved.points - atoms.points[worst.origins], norm, axis=1)
    assert power_mean(lengths, moved.weights, p) <= radius + 1e-12

    assert dual.value == pytest.approx(worst.value, abs=1e-6)
    tangents = dual.levels + np.einsum("kjd,ikd->ikj", dual.slopes, atoms.points[:, None] - atoms.points)
    assert (dual.levels[:, None] <= tangents + 1e-4).all()

    answers = [(y, *problem.subgradient(y, ambiguity)) for y in (x, x + 0.05, x - [0.05, 0])]
    for (here, value, gradient), (there, other, _) in itertools.permutations(answers, 2):
        assert other >= value + gradient @ (there - here) - 1e-6


def test_the_learner_and_its_certificate():
    problem, points = cloudpickle.loads(cloudpickle.dumps(hill(cp.Variable(2)))), ball(2, 24, 2).atoms.points
    learner = odro.OnlineDRO(problem, odro.DecisionClustering(4), 0.1, updates=odro.Updates(every=20, at=(), step=0.1))
    solution = learner.partial_fit(points[:21]).partial_fit(points[21:]).solution_
    full = problem.value(solution.decision, odro.AmbiguitySet(odro.Distribution(points), 0.1))
    assert solution.status == "step" and full <= learner.certificate_ + 1e-6 < math.inf


@pytest.mark.parametrize("constants", [{"lipschitz": 5, "smoothness": 1}, {}], ids=["given", "unknown"])
def test_the_bounds_hold_with_the_smoothness_term(constants):
    # On [-1, 1]^2 the gradient x - u is shorter than 5. Means overstate this loss by exactly (M / 2) c^2.
    problem, table = hill(cp.Variable(2), -20, **constants), np.random.default_rng(0).uniform(-1, 1, (24, 2))
    settings = odro.Settings(
        problem=problem, T=4, n0=10, checkpoints=2, repetitions=1, K=2, radius=0, methods=("compressed", "dro")
    )
    result = odro.simulate(settings, table, workers=1)
    overstated = result.values("compressed", "in_sample") - result.values("dro", "in_sample")
    assert (overstated > 0.01).all()
    rows = result.to_frame().query("method == 'compressed' and t > 0")
    if constants:
        averages = np.cumsum(overstated[0, :-1]) / np.arange(1, len(rows) + 1)
        assert result.values("compressed", "psi_upper")[0, 1:] == pytest.approx(averages, abs=1e-6)
        assert (rows.regret <= rows.bound).all() and np.isfinite(rows.bound).all()
    else:
        assert np.isfinite(rows.regret).all() and not np.isfinite(rows.bound).any()


def squares(Z):
    return cp.sum(cp.square(Z), axis=1)


@pytest.mark.parametrize(
    "conjugate, message",
    [
        (lambda Z: squares(Z) / 2, "its conjugate implies"),
        (lambda Z: cp.sum_squares(Z) / 4, "entry for each row"),
        (lambda Z: -squares(Z), "not convex"),
        (lambda Z: Z @ np.ones(7), "one point in each row"),
        (lambda Z: cp.sum(Z, axis=1), "no finite loss"),
    ],
)
def test_a_wrong_conjugate_is_caught(conjugate, message):
    problem = odro.CustomProblem(cp.Variable(), [ConcavePiece(lambda U: -squares(U), conjugate)])
    with pytest.raises(odro.InputError, match=message):
        odro.solve(problem, ball(0, d=2))


def test_a_conjugate_with_a_domain():
    # -|u| has the conjugate 0 on |z| <= 1. The adversary moves the atom at 2 towards 0, and the best x is 1.
    x = cp.Variable()
    piece = ConcavePiece(lambda U: x - np.abs(U[:, 0]), lambda Z: (x * np.ones(Z.shape[0]), [cp.abs(Z) <= 1]))
    solution = odro.solve(odro.CustomProblem(x, [piece], [x >= 1]), odro.AmbiguitySet(odro.Distribution([2.0]), 0.5))
    assert solution.value == pytest.approx(1 - 1.5, abs=1e-7)
