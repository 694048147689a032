import numpy as np
import pytest

from odro_lib.clustering import Clustering, check_clustering
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError


class BySign(Clustering):
    """A user's algorithm with the two required methods only."""

    def __init__(self):
        self.groups = {}

    def update(self, points, labels=None):
        for index, point in enumerate(points):
            key = (point[0] > 0, None if labels is None else labels[index])
            self.groups.setdefault(key, []).append(point)

    def summary(self, group):
        return np.mean(group, axis=0), len(group)

    def atoms(self):
        points, weights = zip(*map(self.summary, self.groups.values()), strict=True)
        labels = [label for _, label in self.groups]
        return Distribution(points, weights, None if None in labels else labels)


class Medians(BySign):
    def summary(self, group):
        return np.median(group, axis=0), len(group)


class EqualWeights(BySign):
    def summary(self, group):
        return np.mean(group, axis=0), 1


class IgnoresLabels(BySign):
    def update(self, points, labels=None):
        super().update(points)


class TooMany(BySign):
    K = 1


class WrongAssignments(BySign):
    def assignments(self):
        return np.zeros(sum(map(len, self.groups.values())), dtype=int)


class Forgetful(BySign):
    def state(self):
        return {}

    def restore(self, state):
        pass


class NeedsTwoColumns(BySign):
    def update(self, points, labels=None):
        super().update(points + 0 * points[:, [1]], labels)


def test_a_users_algorithm_passes_and_stays_fresh():
    clustering = BySign()
    check_clustering(clustering)
    assert not clustering.groups
    check_clustering(IgnoresLabels(), labelled=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Medians, "mean"),
        (EqualWeights, "weight"),
        (IgnoresLabels, "labels"),
        (TooMany, "more than K"),
        (WrongAssignments, "assignments"),
        (Forgetful, "restored"),
        (NeedsTwoColumns, "one column: it raised IndexError"),
        (object, "not a Clustering"),
    ],
)
def test_each_fault_is_named(make, message):
    with pytest.raises(InputError, match=message):
        check_clustering(make())
