import itertools
import math
import subprocess
import sys

import cloudpickle
import cvxpy as cp
import numpy as np
import pytest

import odro_lib as odro
from tests.solvers.cases import SUPPORTS, ball


def portfolio(d=3, most=None):
    weights, gamma = cp.Variable(d, nonneg=True), cp.Variable()
    constraints = [cp.sum(weights) == 1]
    if most:
        held = cp.Variable(d, boolean=True)
        constraints += [weights <= held, cp.sum(held) <= most]
    return odro.CustomProblem([weights, gamma], [(np.zeros(d), gamma), (-5 * weights, -4 * gamma)], constraints)


def shop(integer=False):
    """Two items whose costs add up, with a shelf that holds 7."""
    orders = cp.Variable(2, integer=integer)
    slopes = [np.array(rates) for rates in itertools.product([-1.0, 3.0], repeat=2)]
    return odro.CustomProblem(orders, [(a, -a @ orders) for a in slopes], [orders >= 0, cp.sum(orders) <= 7])


def demand(rng, count):
    return rng.lognormal(1.2, 0.3, (count, 2))


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("p, norm", [(1, 2), (3, 1), (math.inf, math.inf)])
def test_a_restated_portfolio_is_the_portfolio(p, norm, support):
    ambiguity, own, shipped = ball(0, 8, 3, 0.1, p, norm, support), portfolio(), odro.Portfolio()
    assert odro.solve(own, ambiguity).value == pytest.approx(odro.solve(shipped, ambiguity).value, abs=1e-6)
    decision = np.array([0.2, 0.5, 0.3, 0.4])
    assert own.subgradient(decision, ambiguity)[1] == pytest.approx(shipped.subgradient(decision, ambiguity)[1])


@pytest.mark.parametrize("most", [None, 2])
def test_projection(most):
    own, shipped = portfolio(most=most), odro.Portfolio(max_assets=most)
    for point in np.random.default_rng(0).normal(0.3, 0.3, (3, 4)):
        assert own.project(point) == pytest.approx(shipped.project(point), abs=1e-3 if most else 1e-6)


@pytest.mark.parametrize("p, support", [(1, "unbounded"), (2, "box"), (1.5, "unbounded"), (math.inf, "box")])
def test_integer_orders_against_enumeration(p, support):
    problem, ambiguity = shop(integer=True), ball(1, 5, 2, 0.3, p, 2, support, mean=3.6)
    orders = [np.array(pair, dtype=float) for pair in itertools.product(range(8), repeat=2) if sum(pair) <= 7]
    best = min(orders, key=lambda order: problem.value(order, ambiguity))
    solution = odro.solve(problem, ambiguity)
    assert solution.x.tolist() == best.tolist() and solution.status == "optimal" and solution.gap <= 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_free_integers_with_a_curved_offset(seed):
    x, target = cp.Variable(3, integer=True), np.random.default_rng(seed).uniform(-2, 2, 3)
    problem = odro.CustomProblem(x, [(x[:2], 3 * cp.sum_squares(x - target) + cp.exp(cp.sum(x) / 3))])
    ambiguity = ball(seed, 4, 2, p=3)
    best = min(problem.value(np.array(point, float), ambiguity) for point in itertools.product(range(-3, 4), repeat=3))
    assert odro.solve(problem, ambiguity).value == pytest.approx(best, abs=1e-6)


def test_a_piecewise_offset_of_free_integers():
    # CVXPY's own inference of bounds gets this offset wrong.
    x, mixing = cp.Variable(2, integer=True), np.array([[1.0, 0.0], [1.0, 2.0]])
    problem = odro.CustomProblem(x, [([1], cp.sum(cp.pos(3 * (mixing @ x) + 1)) - x[0] - x[1])], [x >= -4, x <= 4])
    ambiguity = odro.AmbiguitySet(odro.Distribution([0.0]), 0)
    best = min(problem.value(np.array(pair, float), ambiguity) for pair in itertools.product(range(-4, 5), repeat=2))
    assert odro.solve(problem, ambiguity).value == pytest.approx(best)


def test_a_convex_offset_and_a_matrix_decision():
    # The loss is -<u, x> + |x|^2 / 2 with x read row by row, so the best x is the mean shrunk by the radius.
    x = cp.Variable((2, 2))
    problem = odro.CustomProblem(x, [(-cp.vec(x, order="C"), cp.sum_squares(x) / 2)])
    ambiguity, mean = odro.AmbiguitySet(odro.Distribution([[1.0, 2, 2, 4]]), radius=1), np.array([1.0, 2, 2, 4])
    assert odro.solve(problem, ambiguity).x == pytest.approx(0.8 * mean, abs=1e-4)
    point = np.array([0.0, 3, 4, 0])
    assert problem.subgradient(point, ambiguity)[1] == pytest.approx(point - mean + point / 5)


def test_an_offset_that_cvxpy_cannot_differentiate():
    x = cp.Variable(2)
    problem = odro.CustomProblem(x, [([1], cp.norm_inf(x))])
    value, gradient = problem.subgradient(np.array([1.0, -2.0]), odro.AmbiguitySet(odro.Distribution([3.0]), 0.5))
    assert (value, *gradient) == pytest.approx((5.5, 0, -1), abs=1e-6)


def test_the_constants_of_the_bounds():
    assert [shop().lipschitz(2, norm) for norm in (1, 2, math.inf)] == pytest.approx([3, math.sqrt(18), 6])
    assert portfolio().lipschitz(3, 1) == pytest.approx(5)
    assert shop().step_constants(ball(0, d=2)) == pytest.approx((7 * math.sqrt(2), math.sqrt(18)))
    x = cp.Variable(1)
    assert odro.CustomProblem(x, [(x, 0)]).lipschitz(1, 2) == math.inf


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("clustering", [odro.OnlineClustering(5), odro.DecisionClustering(5)], ids=["online", "kinks"])
def test_the_learner_solves_steps_and_certifies(clustering, integer):
    problem, points = shop(integer), demand(np.random.default_rng(0), 40)
    learner = odro.OnlineDRO(problem, clustering, 0.1, updates=odro.Updates(every=30, at=(), step=0.3))
    solution = learner.partial_fit(points[:5]).partial_fit(points[5:]).solution_
    assert solution.status == "step" and solution.x.sum() <= 7 + 1e-7
    full = problem.value(solution.decision, odro.AmbiguitySet(odro.Distribution(points), 0.1))
    assert solution.value - 1e-9 <= full <= learner.certificate_


def test_a_simulation_keeps_the_regret_under_its_bound():
    settings = odro.Settings(problem=shop(), T=40, checkpoints=2, repetitions=1, K=4, radius=0.1, time_limit=None)
    table = np.random.default_rng(1).permutation(demand(np.random.default_rng(0), 100))
    rows = odro.simulate(settings, table, workers=1).to_frame().query("method == 'compressed' and t > 0")
    assert (rows.regret > -1e-6).all() and (rows.regret <= rows.bound).all() and np.isfinite(rows.bound).all()


def test_it_means_the_same_in_a_new_process():
    # A new process numbers its CVXPY variables from the start, so they could collide with the problem's own.
    sender = """
import sys, cloudpickle, cvxpy as cp, odro_lib as odro
x, pad = cp.Variable(), [cp.Variable() for _ in range(60)]
problem = odro.CustomProblem([x, *pad], [(-1, x), (3, -3 * x)], [entry == 7 for entry in pad])
sys.stdout.buffer.write(cloudpickle.dumps(problem))
"""
    receiver = """
import sys, pickle, odro_lib as odro
problem = pickle.load(sys.stdin.buffer)
print(odro.solve(problem, odro.AmbiguitySet(odro.Distribution([2.0]), 0)).x.round(5).tolist())
"""
    sent = subprocess.run([sys.executable, "-c", sender], capture_output=True, check=True).stdout
    answer = subprocess.run([sys.executable, "-c", receiver], input=sent, capture_output=True, check=True).stdout
    assert answer.decode().strip() == str([2.0] + [7.0] * 60)


def test_it_can_be_pickled_after_use():
    problem, ambiguity = shop(integer=True), ball(2, d=2, mean=3)
    value, nearest = odro.solve(problem, ambiguity).value, problem.project(np.array([9.0, 1.2]))
    copy = cloudpickle.loads(cloudpickle.dumps(problem))
    assert odro.solve(copy, ambiguity).value == pytest.approx(value)
    assert copy.project(np.array([9.0, 1.2])).tolist() == nearest.tolist() == [7, 0]


X, Y, WHOLE = cp.Variable(2), cp.Variable(), cp.Variable(integer=True)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((2 * X, [(X, 0)]), "Pass a cvxpy.Variable"),
        ((X, []), "pair for each piece"),
        ((X, [X]), "Pass a pair"),
        ((X, [("many", 0)]), "Pass numbers"),
        ((X, [(X, X)]), "a vector and a scalar"),
        ((X, [(X, 0), ([1, 2, 3], 0)]), r"lengths \[2, 3\]"),
        ((X, [([1, 2, 3], 0)]), "the data has 2 columns"),
        ((X, [(cp.square(X), 0)]), "not affine"),
        ((X, [(X, -cp.norm(X))]), "offset of piece 0 is not convex"),
        ((X, [(X, Y)]), "List that in `decision`"),
        ((X, [(X, cp.Parameter(value=1))]), "Parameter"),
        ((X, [([1, math.nan], 0)]), "NaN"),
        ((X, [(X, 0)], X >= 0), "Pass a list"),
        ((X, [(X, 0)], [True]), "Write it in CVXPY"),
        ((X, [(X, 0)], [cp.norm(X) >= 1]), "Constraint 0.*not convex"),
        ((X, [(X, 0)], [X >= 1, X <= 0]), "No decision meets"),
        ((WHOLE, [([1, 1], WHOLE)], [WHOLE >= 0.2, WHOLE <= 0.8]), "No decision meets"),
        ((Y, [([1, 1], Y)]), "without end"),
        ((WHOLE, [([1, 1], WHOLE)], [WHOLE <= 0]), "without end"),
        ((WHOLE, [([1, 1], cp.inv_pos(WHOLE))], [WHOLE <= -1]), "infinite worst-case loss"),
    ],
)
def test_a_bad_statement_is_explained(arguments, message):
    with pytest.raises(odro.InputError, match=message):
        odro.solve(odro.CustomProblem(*arguments), ball(0, d=2))
