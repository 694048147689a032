"""The check that any clustering algorithm must pass for the bounds to hold."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odro_lib.clustering.base import Clustering
from odro_lib.core.checks import Array, IntArray
from odro_lib.core.distribution import Distribution
from odro_lib.core.errors import InputError

_CUTS = (1, 2, 5, 6, 40, 41, 170, 300)
_ROUNDING = 1e-9


class _Breach(Exception):
    """A rule of the interface is broken."""


class _Levels(NamedTuple):
    value: float
    levels: Array
    slopes: Array


class PlainGuide:
    """The guide of a small problem with no adversary: choose x to minimise E|u_0 - x|."""

    def trial(self, atoms: Distribution, judge: Distribution) -> _Levels:
        order = atoms.points[:, 0].argsort()
        median = atoms.points[order[np.searchsorted(atoms.weights[order].cumsum(), 0.5)], 0]
        levels = np.outer(judge.points[:, 0] - median, (1.0, -1.0))
        slopes = np.zeros((len(judge), 2, judge.dimension))
        slopes[:, :, 0] = 1.0, -1.0
        return _Levels(float(judge.weights @ levels.max(axis=1)), levels, slopes)


def check_clustering(clustering: Clustering, *, labelled: bool = True) -> None:
    """Run copies of a fresh `clustering` on several streams, and raise InputError at the first rule that it breaks.

    After every batch the atoms must be weighted means of a partition that mixes no labels, at most `clustering.K` of
    them if that attribute exists. Where `assignments()` gives the partition this is checked exactly; otherwise by the
    weights, the mean and the covariance, as `finest()` is. If `state()` is given, a restored copy must continue
    identically. Pass `labelled=False` for an algorithm that is not meant for labelled data.

    >>> from odro_lib.clustering import Reclustering
    >>> check_clustering(Reclustering(K=3))
    """
    if not isinstance(clustering, Clustering):
        raise InputError(f"{clustering!r} is not a Clustering. Pass an instance of a subclass that has seen no data.")
    for name, points, labels in _streams():
        if labels is not None and not labelled:
            continue
        try:
            _follow(clustering, points, labels)
        except Exception as error:
            cause = str(error) if isinstance(error, _Breach) else f"it raised {error!r}."
            raise InputError(f"{type(clustering).__name__} fails on {name}: {cause}") from error


def _streams() -> Iterator[tuple[str, Array, IntArray | None]]:
    generator = np.random.default_rng(0)
    count = _CUTS[-1]
    points = generator.normal(size=(count, 3)) + 4 * generator.integers(0, 2, size=(count, 3))
    labels = np.where(generator.random(count) < 0.3, 1, -1)
    yield "a mixture of normals", points, None
    yield "one column", points[:, :1], None
    yield "repeated points", points[generator.integers(0, 3, count)], None
    yield "a constant column", points * [1, 0, 1] + 0.1, None
    yield "data scaled by 1e-6", points * 1e-6, None
    yield "data scaled by 1e6", points * 1e6, None
    yield "labelled data", points, labels
    yield "data whose second label comes late", points, np.where(np.arange(count) < 100, -1, labels)


def _follow(fresh: Clustering, points: Array, labels: IntArray | None) -> None:
    clustering, restored = copy.deepcopy(fresh), None
    clustering.track_assignments()
    handed_out: list[tuple[Distribution, Distribution]] = []
    for start, stop in zip((0, *_CUTS), _CUTS, strict=False):
        for algorithm in (clustering,) if restored is None else (clustering, restored):
            batch = points[start:stop].copy()
            algorithm.update(batch, None if labels is None else labels[start:stop].copy())
            _require(np.array_equal(batch, points[start:stop]), "update() changed the points. Work on a copy.")
            if stop % 5 == 0:
                algorithm.refine(PlainGuide())
        atoms = clustering.atoms()
        _require(isinstance(atoms, Distribution), "atoms() must return a Distribution.")
        limit = max(getattr(clustering, "K", stop), 1 if labels is None else len(set(labels[:stop])))
        _require(len(atoms) <= limit, f"there are {len(atoms)} atoms, more than K. Merge some.")
        check_partition(atoms, points[:stop], None if labels is None else labels[:stop], clustering.assignments())
        check_partition(clustering.finest(), points[:stop], None if labels is None else labels[:stop], None)
        _require(all(_same(*pair) for pair in handed_out), "update() changed atoms that were handed out. Copy them.")
        handed_out.append((atoms, copy.deepcopy(atoms)))
        if restored is not None:
            _require(_same(atoms, restored.atoms()), "a restored copy goes another way. Put everything in state().")
        elif stop > 40 and (state := clustering.state()) is not None:
            restored = copy.deepcopy(fresh)
            restored.restore(copy.deepcopy(state))


def check_partition(atoms: Distribution, points: Array, labels: IntArray | None, member: IntArray | None) -> None:
    """Raise unless `atoms` are the weighted means of a partition of the points: `member`, if that is given."""
    count, scale = len(points), np.abs(points).max()
    _require(atoms.dimension == points.shape[1], "the atoms and the points differ in dimension.")
    _require((atoms.labels is None) == (labels is None), "atoms must carry labels exactly when the points do.")
    sizes = atoms.weights * count
    _require(
        sizes.min() > 0.5 and np.abs(sizes - sizes.round()).max() <= _ROUNDING * count,
        "a weight is not a group's share of the points. Weigh by counts, and leave out empty groups.",
    )
    kinds = np.zeros(count) if labels is None else labels
    atom_kinds = np.zeros(len(atoms)) if atoms.labels is None else atoms.labels
    for kind in np.union1d(kinds, atom_kinds):
        rows, means, masses = points[kinds == kind], atoms.points[atom_kinds == kind], sizes[atom_kinds == kind]
        _require(round(masses.sum()) == len(rows), "the atoms do not weigh what their points do. Never mix labels.")
        rows, means = (rows - rows.mean(axis=0)) / scale, (means - rows.mean(axis=0)) / scale
        _require(
            np.abs(masses @ means).max() <= _ROUNDING * count,
            "the atoms' weighted mean is not the mean of the data. Use each group's mean, weighted by its count.",
        )
        _require(
            np.linalg.eigvalsh(rows.T @ rows - (means.T * masses) @ means)[0] >= -_ROUNDING * count,
            "the atoms spread more than the data, which means of groups cannot. Use each group's mean.",
        )
    if member is None:
        return
    member = np.asarray(member)
    _require(
        member.shape == (count,) and member.dtype.kind in "iu" and 0 <= member.min() <= member.max() < len(atoms),
        "assignments() must give the index of an atom for each point so far.",
    )
    sums = np.zeros(atoms.points.shape)
    np.add.at(sums, member, points)
    _require(
        np.array_equal(np.bincount(member, minlength=len(atoms)), sizes.round())
        and np.array_equal(atom_kinds[member], kinds)
        and np.abs(sums / sizes[:, None] - atoms.points).max() <= _ROUNDING * scale,
        "an atom is not the mean of the points that assignments() gives it. Keep the two in step.",
    )


def _same(first: Distribution, second: Distribution) -> bool:
    return np.array_equal(first.points, second.points) and np.array_equal(first.weights, second.weights)


def _require(condition: object, rule: str) -> None:
    if not condition:
        raise _Breach(rule)
