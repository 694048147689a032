"""Each lesson's answer, on several seeds, with the lesson's own settings but fewer repetitions."""

import math

import numpy as np
import pytest

from odro_lib import simulate
from odro_lib.dashboard.lessons import LESSONS
from odro_lib.experiment.regret import TERMS
from odro_lib.experiment.settings import FIELDS

pytestmark = pytest.mark.parametrize("seed", [0, 1, 2])


def run(name, seed, repetitions=6, **changes):
    return simulate(LESSONS[name].settings.replace(seed=seed, repetitions=repetitions, **changes), workers=1)


def before_and_after(name, seed, repetitions=6):
    lesson = LESSONS[name]
    return run(name, seed, repetitions), run(name, seed, repetitions, **{lesson.control: lesson.move_to})


def final(result, column, method="compressed"):
    return result.band(method, column).centre[-1]


def confidence(result, start, stop, method="compressed"):
    return result.confidence(method).centre[(result.times >= start) & (result.times <= stop)].mean()


def test_every_lesson_has_a_test_and_a_real_control(seed):
    for name, lesson in LESSONS.items():
        assert f"test_{name}" in globals()
        assert lesson.control in FIELDS
        assert lesson.settings.replace(seed=seed, **{lesson.control: lesson.move_to}) != lesson.settings.replace(
            seed=seed
        )
        assert lesson.mark_method in (None, *lesson.settings.methods)


def test_curse(seed):
    _, robust = before_and_after("curse", seed, 12)
    assert (robust.band("saa", "in_sample").centre < robust.band("saa", "out_of_sample").centre).all()
    assert confidence(robust, 0, 100, "saa") < 0.3 < 0.8 < confidence(robust, 0, 100, "dro")
    early = robust.times <= 5
    assert (robust.band("dro", "out_of_sample").centre < robust.band("saa", "out_of_sample").centre)[early].all()


@pytest.mark.parametrize("norm", [1, 2, math.inf])
@pytest.mark.parametrize("p", [1, 2, math.inf])
def test_adversary(seed, p, norm):
    shot = run("adversary", seed, 1, p=p, norm=norm, methods=["compressed"]).snapshot(-1)
    radius, masses = LESSONS["adversary"].settings.radius, shot.worst_case.weights
    starts = shot.atoms.points[shot.origins]
    moves = shot.worst_case.points - starts
    lengths = np.linalg.norm(moves, ord=norm, axis=1)
    moved = lengths > 1e-9
    assert (starts[moved] @ shot.x).max() <= (starts[~moved] @ shot.x).min() + 1e-6  # the worst outcomes
    if p == math.inf:
        np.testing.assert_allclose(lengths[moved], radius)
    elif p == 2:
        assert masses[moved].sum() == pytest.approx(0.2, abs=1e-4)
        np.testing.assert_allclose(lengths[moved], math.sqrt(5) * radius, rtol=1e-3)
    else:
        assert masses @ lengths == pytest.approx(radius)
        assert lengths.max() > math.sqrt(5) * radius
    direction = -moves[moved] / lengths[moved, None]
    if norm == 1:
        np.testing.assert_allclose(direction @ shot.x, shot.x.max(), atol=1e-6)
    else:
        expected = shot.x / np.linalg.norm(shot.x) if norm == 2 else np.ones(2)
        np.testing.assert_allclose(direction - expected, 0, atol=1e-6)


def test_atoms(seed):
    few, many = before_and_after("atoms", seed)
    assert final(few, "in_sample") < final(many, "in_sample") < final(many, "in_sample", "dro")
    assert final(many, "regret") < 0.6 * final(few, "regret")
    assert (len(few.snapshot(-1).atoms), len(many.snapshot(-1).atoms)) == (3, 50)


def test_decay(seed):
    fast, slow = before_and_after("decay", seed)
    assert confidence(fast, 1500, 2000) < 0.2 < 0.5 < confidence(fast, 0, 10)
    assert confidence(fast, 1500, 2000, "dro") > 0.5
    assert confidence(slow, 1500, 2000) > 0.9


def test_regret(seed):
    few, many = before_and_after("regret", seed, 3)
    for result in (few, many):
        assert np.nanargmax([final(result, term) for term in TERMS]) == list(TERMS).index("drift")
        assert final(result, "bound") > 10 * final(result, "regret")
    assert final(many, "psi_lower") < final(few, "psi_lower")
    assert final(many, "regret") < final(few, "regret")


def test_steps(seed):
    alone, anchored = (
        final(result, "regret", "compressed_subgradient") - final(result, "regret")
        for result in before_and_after("steps", seed, 3)
    )
    assert alone > 0
    assert anchored < alone / 2


def test_compressions(seed):
    lesson = LESSONS["compressions"]
    for changes in ({}, {lesson.control: lesson.move_to}):
        aware, blind = (run("compressions", seed, 3, **changes, **other) for other in ({}, lesson.beside))
        assert final(aware, "regret") < final(blind, "regret")
        full = final(aware, "in_sample", "dro")
        assert abs(final(aware, "in_sample") - full) < abs(final(blind, "in_sample") - full)


def test_shift(seed):
    usual, wide = before_and_after("shift", seed, 4)
    assert confidence(usual, 300, 480) > 0.6
    assert confidence(usual, 500, 520) == confidence(wide, 500, 520) == 0
    assert confidence(wide, 520, 1000) > confidence(usual, 520, 1000)
