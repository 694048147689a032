import math

import numpy as np
import pytest

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError
from odro_lib.core.supports import SUPPORTS, Box, NormBall, Polyhedron, Unbounded
from odro_lib.oracles import dual_bound, piece_moments, worst_case, worst_case_value
from tests.oracles.cases import NORMS, ORDERS, check_distribution, check_dual, check_moments, piece_values, random_case

INTERVALS = [Box(-1, 1), NormBall([0.0], 1), Polyhedron([[1.0], [-1.0]], [1.0, 1.0])]


@pytest.mark.parametrize("index", range(60))
def test_reference_cases(reference_cases, index):
    case = reference_cases["worst_case"][index]
    arguments = dict(case["support"])
    support = SUPPORTS[arguments.pop("kind")](**arguments)
    atoms = Distribution(case["points"], case["weights"])
    ambiguity = AmbiguitySet(atoms, case["radius"], float(case["p"]), float(case["norm"]), support)
    slopes, offsets = np.array(case["slopes"]), np.array(case["offsets"])
    assert check_distribution(slopes, offsets, ambiguity, 1e-6) == pytest.approx(case["value"], abs=1e-6)
    assert dual_bound(slopes, offsets, ambiguity).value == pytest.approx(case["value"], abs=1e-6)


@pytest.mark.parametrize("p", ORDERS)
@pytest.mark.parametrize(
    ("kind", "norm"), [*((kind, norm) for kind in ("unbounded", "box", "open box") for norm in NORMS), ("ball", 2)]
)
def test_tuned_routes_close_the_duality_gap(kind, p, norm):
    for seed in range(30):
        scale = (1, 1e-6, 1e6)[seed % 3]
        case = random_case(np.random.default_rng(seed), kind, p, norm, scale, count=200 if seed % 10 == 9 else None)
        may_escape = p == 1 and kind in ("unbounded", "open box")
        value = check_distribution(*case, (1e-6 if may_escape else 1e-9) * scale)
        check_moments(*case, value, 1e-9 * scale)
        check_dual(*case, value, 1e-8 * scale)


@pytest.mark.parametrize("support", [Unbounded(), Box(-1, np.inf)])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_supremum_that_is_not_attained(support, scale):
    ambiguity = AmbiguitySet(Distribution([[0.0]]), radius=0.1 * scale, support=support)
    slopes, offsets = np.array([[0.0], [2.0]]), np.array([0.0, -scale])
    assert check_distribution(slopes, offsets, ambiguity, 1e-6 * min(scale, 1)) == pytest.approx(0.2 * scale, rel=1e-11)
    _, masses, moments = piece_moments(slopes, offsets, ambiguity)
    np.testing.assert_array_equal(masses, [1, 0])
    np.testing.assert_allclose(moments, [[0], [0.1 * scale]])


@pytest.mark.parametrize(
    ("support", "p", "value", "derivative"),
    [*((interval, 1, 0.75, 0.5) for interval in INTERVALS), (Unbounded(), 2, 0.525, 0.95)],
)
def test_mass_is_split_to_meet_the_budget(support, p, value, derivative):
    # CVaR at level 0.2 with threshold 0.5. One maximiser for the atom would give the derivative 1 or -4.
    ambiguity = AmbiguitySet(Distribution([[0.0]]), radius=0.1, p=p, support=support)
    found, masses, _ = piece_moments(np.array([[0.0], [-5.0]]), np.array([0.5, -2.0]), ambiguity)
    assert found == pytest.approx(value, abs=1e-8)
    assert masses @ [1, -4] == pytest.approx(derivative, abs=1e-7)


@pytest.mark.parametrize("p", [1, 1.5, math.inf])
@pytest.mark.parametrize("support", INTERVALS)
class TestOnAnInterval:
    def solve(self, slopes, offsets, radius, p, support):
        ambiguity = AmbiguitySet(Distribution([[1.0], [0.0]]), radius, p, support=support)
        return check_distribution(np.array(slopes)[:, None], np.array(offsets), ambiguity, 1e-6)

    def test_radius_zero_moves_nothing(self, p, support):
        assert self.solve([2.0, -1.0], [0.0, 0.5], 0, p, support) == 1.25

    def test_radius_beyond_the_support_reaches_the_worst_point(self, p, support):
        assert self.solve([2.0, -3.0], [0.0, 0.5], 1e4, p, support) == pytest.approx(3.5, abs=1e-7)

    def test_zero_slopes_gain_nothing(self, p, support):
        assert self.solve([0.0, 0.0], [1.0, 3.0], 0.1, p, support) == pytest.approx(3, abs=1e-7)

    def test_atom_on_a_face_leaves_the_budget_to_the_other_and_tied_pieces_count_once(self, p, support):
        expected = 0.5 + 0.5 * 0.1 * 2 ** (1 / p)
        assert self.solve([1.0, 1.0], [0.0, 0.0], 0.1, p, support) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("support", [Box(-1, 1), NormBall([0.0, 0.0], 1)])
def test_atom_a_rounding_error_outside(support, norm):
    ambiguity = AmbiguitySet(Distribution([[1 + 1e-12, 0.0]]), 0.1, 2, norm, support)
    assert check_distribution(np.array([[1.0, 0.0]]), np.zeros(1), ambiguity, 1e-7) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("support", [Unbounded(), Box(-9, np.inf)])
def test_label_without_mass_draws_no_budget(support, p):
    ambiguity = AmbiguitySet(Distribution([[0.0], [0.0]], [1, 0], labels=[-1, 1]), 0.5, p, support=support)
    assert worst_case([[[1.0]], [[100.0]]], [[0.0], [0.0]], ambiguity).value == pytest.approx(0.5)


@pytest.mark.parametrize("p", [1.0001, 1000])
@pytest.mark.parametrize("kind", ["unbounded", "box", "open box", "ball"])
def test_extreme_orders_lie_between_their_neighbours(kind, p):
    for seed in range(20):
        slopes, offsets, ambiguity = random_case(np.random.default_rng(seed), kind, p, 2)
        above, below = (
            worst_case_value(slopes, offsets, AmbiguitySet(ambiguity.atoms, ambiguity.radius, q, 2, ambiguity.support))
            for q in ((1, 1.01) if p < 2 else (20, math.inf))
        )
        assert below - 1e-9 <= check_distribution(slopes, offsets, ambiguity, 1e-8) <= above + 1e-9


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("p", [1, 1.5, 2, math.inf])
def test_wide_box_with_most_entries_on_a_face(p, norm):
    rng = np.random.default_rng(0)
    points = 0.02 * rng.normal(size=(300, 1)) + 0.03 * rng.normal(size=(300, 300))
    box = Box(*np.quantile(points, [0.3, 0.7], axis=0))
    x = rng.dirichlet(np.ones(300)) * (rng.random(300) < 0.3)
    ambiguity = AmbiguitySet(Distribution(np.clip(points, box.lower, box.upper)), 0.003, p, norm, box)
    case = np.array([0 * x, -5 * x]), np.array([0.003, -0.012]), ambiguity
    value = check_distribution(*case, 1e-11)
    check_moments(*case, value, 1e-11)
    check_dual(*case, value, 1e-10)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("p", [1, 1.5, 2, math.inf])
@pytest.mark.parametrize("kind", ["unbounded", "box", "open box", "ball", "polyhedron"])
def test_moments_are_subgradients_at_kinks(kind, p, norm):
    rng = np.random.default_rng(3)
    conic = kind == "polyhedron" or (kind == "ball" and norm != 2)
    for _ in range(1 if conic else 10):
        slopes, offsets, ambiguity = random_case(rng, kind, p, norm)
        if offsets.ndim == 1:  # every piece is tied at the first atom
            offsets = offsets - piece_values(slopes, offsets, ambiguity.atoms)[0]
        value, masses, moments = piece_moments(slopes, offsets, ambiguity)
        for size in (1e-3, 1):
            tilt, lift = size * rng.normal(size=slopes.shape), size * rng.normal(size=offsets.shape)
            linear = value + np.vdot(tilt, moments) + np.vdot(lift, masses)
            assert worst_case_value(slopes + tilt, offsets + lift, ambiguity) >= linear - (1e-6 if conic else 1e-9)


@pytest.mark.parametrize(
    ("slopes", "offsets", "message"),
    [
        ([1.0, 2.0], [0.0], "one row for each piece"),
        ([[1.0]], [0.0], r"shape \(J, 2\)"),
        (np.zeros((0, 2)), [], "one row for each piece"),
        ([[1.0, 2.0]], [0.0, 1.0], "one for each slope"),
        ([[1.0, np.nan]], [0.0], "NaN"),
        ([[1.0, 2.0]], [np.inf], "infinity"),
        ([["a", 2.0]], [0.0], "real numbers"),
        (np.zeros((2, 1, 2)), np.zeros((2, 1)), "Pass labels"),
    ],
)
def test_bad_pieces_are_refused(slopes, offsets, message):
    with pytest.raises(InputError, match=message):
        worst_case(slopes, offsets, AmbiguitySet(Distribution([[0.0, 0.0]])))


def test_atoms_in_place_of_a_set_are_refused():
    with pytest.raises(InputError, match="Pass AmbiguitySet"):
        worst_case([[1.0]], [0.0], Distribution([[0.0]]))
