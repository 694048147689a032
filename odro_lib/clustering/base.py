"""The interface of a clustering algorithm."""

from abc import ABC, abstractmethod

from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution


class Clustering(ABC):
    """Compresses a stream into a few atoms. A subclass gives `update` and `atoms`.

    Each atom must be the mean of a group of the points seen, weighted by the group's share of them. The groups must
    partition the points, and no group may mix labels.
    """

    @abstractmethod
    def update(self, points: Array, labels: IntArray | None = None) -> None:
        """Take in points of shape (n, d), which the learner has checked already."""

    @abstractmethod
    def atoms(self) -> Distribution:
        """The compressed distribution of all points so far."""

    def track_assignments(self) -> None:  # noqa: B027 (optional, so not abstract)
        """Remember from the first point on where each one goes. Experiments ask for this; it may cost memory."""

    def assignments(self) -> IntArray | None:
        """For each point so far, the index of its atom in `atoms()`, or None if that is not tracked."""
        return None
