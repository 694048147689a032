import numpy as np
import pytest

from odro_lib.clustering import elbow
from odro_lib.core.errors import InputError


def test_finds_the_number_of_blobs():
    points = np.repeat(20 * np.eye(5), 60, axis=0) + np.random.default_rng(0).normal(size=(300, 5))
    result = elbow(points, range(15, 0, -1))
    assert result.K == 5
    assert list(result.Ks) == list(range(1, 16))
    assert result.costs[0] == pytest.approx(points.var(axis=0).sum())
    assert result.costs[4] == pytest.approx(points.reshape(5, 60, 5).var(axis=1).sum() / 5)
    assert (np.diff(result.costs) <= 0).all()


def test_labels_are_not_mixed():
    result = elbow([0, 0, 4, 4], [1, 2, 4, 50], labels=[1, -1, 1, -1])
    assert list(result.costs) == [4, 4, 0, 0]


def test_identical_points_need_one_atom():
    assert elbow(np.ones((9, 2)), [1, 2, 3]).K == 1


@pytest.mark.parametrize("Ks", [[], [0], 5])
def test_bad_grids_are_refused(Ks):
    with pytest.raises(InputError):
        elbow([1, 2, 3], Ks)
