"""Seeded ambiguity sets that the tests of the problems and the solvers share."""

import itertools
import math

import numpy as np

import odro_lib as odro

ORDERS, NORMS = (1, 1.5, 2, 3, math.inf), (1, 2, math.inf)
GEOMETRIES = list(itertools.product(ORDERS, NORMS))
SUPPORTS = ("unbounded", "box", "polyhedron", "ball")
DEGENERACIES = ("duplicates", "constant column", "one column", "one point", "uneven weights", "zero weights")


def support_around(points, kind):
    """A support that the outermost points touch, so that it binds."""
    if kind == "box":
        return odro.Box(points.min(axis=0), points.max(axis=0))
    if kind == "floor":
        return odro.Box(points.min(axis=0), math.inf)
    if kind == "polyhedron":
        rows = np.vstack((-np.eye(points.shape[1]), np.ones(points.shape[1])))
        return odro.Polyhedron(rows, (points @ rows.T).max(axis=0))
    if kind == "ball":
        return odro.NormBall(points.mean(axis=0), np.linalg.norm(points - points.mean(axis=0), axis=1).max())
    return odro.Unbounded()


def ball(
    seed, n=8, d=3, radius=0.3, p=1, norm=2, support="unbounded", *, labelled=False, mean=0.0, scale=1.0, flaw=None
):
    rng = np.random.default_rng(seed)
    n, d = 1 if flaw == "one point" else n, 1 if flaw == "one column" else d
    points, weights, labels = mean + rng.normal(size=(n, d)), rng.uniform(0.5, 1.5, n), None
    if labelled:
        labels = np.resize([1, -1, 1], n)
        points += labels[:, None] * rng.uniform(0.3, 1.0, d)
    if flaw == "duplicates":
        points[n // 2 :], points[:, -1] = points[0], points[:, 0]
    elif flaw == "constant column":
        points[:, 0] = 2.0
    elif flaw == "uneven weights":
        weights = np.logspace(0, -9, n)
    elif flaw == "zero weights":
        weights[::3] = 0
    atoms = odro.Distribution(scale * points, weights, labels)
    return odro.AmbiguitySet(atoms, scale * radius, p, norm, support_around(atoms.points, support))


def on_columns(ambiguity, columns):
    atoms, support, columns = ambiguity.atoms, ambiguity.support, list(columns)
    if isinstance(support, odro.Box):
        support = odro.Box(*(side[columns] for side in support.bounds(atoms.dimension)))
    atoms = odro.Distribution(atoms.points[:, columns], atoms.weights, atoms.labels)
    return odro.AmbiguitySet(atoms, ambiguity.radius, ambiguity.p, ambiguity.norm, support)


def best_over_subsets(problem, ambiguity, size):
    """The optimum by brute force: the general model on every subset of the columns."""
    subsets = itertools.combinations(range(ambiguity.atoms.dimension), size)
    return min(odro.solve(problem, on_columns(ambiguity, subset), method="general").value for subset in subsets)
