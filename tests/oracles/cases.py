"""Random cases, and checks that need nothing of the oracles but their results."""

import math

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.distribution import Distribution
from odro_lib.core.norms import conjugate, power_mean, row_norms
from odro_lib.core.supports import Box, NormBall, Polyhedron, Unbounded
from odro_lib.oracles import dual_bound, piece_moments, worst_case, worst_case_value

ORDERS = (1, 1.01, 1.5, 2, 3, 20, math.inf)
NORMS = (1, 2, math.inf)


def support_and_points(rng, kind, count, dimension, scale=1.0):
    """A support, and points of which many lie on its boundary."""
    points = rng.normal(size=(count, dimension))
    if rng.random() < 0.25:
        points = points.round()
    if kind == "unbounded":
        return Unbounded(), scale * points
    if kind == "ball":
        center, radius = rng.normal(size=dimension), math.sqrt(dimension)
        points *= radius / np.maximum(row_norms(points, 2), radius)[:, None]
        return NormBall(scale * center, scale * radius), scale * (center + points)
    if kind == "polyhedron":
        faces = rng.normal(size=(rng.integers(1, 3 * dimension + 1), dimension))
        return Polyhedron(faces, scale * ((points @ faces.T).max(axis=0) + 0.3 * (faces[:, 0] > 0))), scale * points
    lower, upper = -rng.uniform(0.3, 2, dimension), rng.uniform(0.3, 2, dimension)
    if kind == "open box":
        lower[rng.random(dimension) < 0.4], upper[rng.random(dimension) < 0.4] = -np.inf, np.inf
    return Box(scale * lower, scale * upper), scale * np.clip(points, lower, upper)


def random_case(rng, kind, p, norm, scale=1.0, count=None):
    """Slopes, offsets and a set, often with labels, ties, zero slopes, zero weights or an extreme radius."""
    count, dimension, pieces = count or rng.integers(1, 9), rng.integers(1, 6), rng.integers(1, 5)
    support, points = support_and_points(rng, kind, count, dimension, scale)
    labelled = rng.random() < 0.3
    shape = (2, pieces) if labelled else (pieces,)
    slopes, offsets = rng.normal(size=(*shape, dimension)), 2 * rng.normal(size=shape)
    if rng.random() < 0.3:
        slopes, offsets = slopes.round(), offsets.round()
    slopes[rng.random(shape) < 0.2] = 0
    weights = rng.random(count) ** 3 * (rng.random(count) < 0.85)
    weights[rng.integers(count)] += 0.1
    atoms = Distribution(points, weights, rng.choice([-1, 1], count) if labelled else None)
    radius = rng.choice([1e-3, 0.05, 0.3, 1, 30]) * rng.uniform(0.5, 1.5)
    return slopes, scale * offsets, AmbiguitySet(atoms, scale * radius, p, norm, support)


def per_point(array, distribution, ndim):
    """Each point's slopes (ndim = 2) or offsets (ndim = 1)."""
    if array.ndim > ndim:
        return array[(distribution.labels + 1) // 2]
    return np.broadcast_to(array, (len(distribution), *array.shape))


def piece_values(slopes, offsets, distribution):
    linear = np.einsum("ijk,ik->ij", per_point(slopes, distribution, 2), distribution.points)
    return linear + per_point(offsets, distribution, 1)


def check_distribution(slopes, offsets, ambiguity, tolerance):
    """The distribution is in the set and attains the value, so the value is not too high. Returns the value."""
    result, atoms = worst_case(slopes, offsets, ambiguity), ambiguity.atoms
    moved = result.distribution
    assert (moved.weights > 0).all() and ambiguity.support.contains(moved.points).all()
    np.testing.assert_allclose(np.bincount(result.origins, moved.weights, len(atoms)), atoms.weights, atol=1e-12)
    if atoms.labels is not None:
        np.testing.assert_array_equal(moved.labels, atoms.labels[result.origins])
    lengths = row_norms(moved.points - atoms.points[result.origins], ambiguity.norm)
    assert power_mean(lengths, moved.weights, ambiguity.p) <= ambiguity.radius * (1 + 1e-9)
    values = piece_values(slopes, offsets, moved)
    assert abs(moved.weights @ values.max(axis=1) - result.value) <= tolerance
    assert abs(moved.weights @ values[np.arange(len(moved)), result.pieces] - result.value) <= tolerance
    return result.value


def check_moments(slopes, offsets, ambiguity, value, tolerance):
    found, masses, moments = piece_moments(slopes, offsets, ambiguity)
    assert masses.shape == offsets.shape and moments.shape == slopes.shape
    assert masses.min() >= 0 and abs(masses.sum() - 1) < 1e-7
    assert abs(found - value) <= tolerance and abs(worst_case_value(slopes, offsets, ambiguity) - value) <= tolerance
    assert abs(np.vdot(slopes, moments) + np.vdot(offsets, masses) - value) <= tolerance


def check_dual(slopes, offsets, ambiguity, value, tolerance):
    """The dual's levels follow from its slopes by weak duality, so the value is not too low."""
    dual, atoms, support = dual_bound(slopes, offsets, ambiguity), ambiguity.atoms, ambiguity.support
    p, radius, kept = ambiguity.p, ambiguity.radius, atoms.weights > 0
    assert abs(dual.value - value) <= tolerance
    assert abs(dual.budget + atoms.weights[kept] @ dual.levels[kept].max(axis=1) - value) <= tolerance
    blocked, points = (per_point(slopes, atoms, 2) - dual.slopes)[kept], atoms.points[kept, None]
    if isinstance(support, NormBall):
        room = np.sum(blocked * (support.center - points), axis=2) + support.radius * row_norms(blocked, 2)
    else:
        lower, upper = (support.lower, support.upper) if isinstance(support, Box) else (-np.inf, np.inf)
        distances = np.where(blocked > 0, upper, lower) - points
        assert np.abs(blocked[np.isinf(distances)]).max(initial=0) <= 1e-9
        room = np.sum(blocked * np.where(np.isinf(distances), 0, distances), axis=2)
    gains = radius * row_norms(dual.slopes[kept], conjugate(ambiguity.norm))
    if p == 1:
        assert gains.max() <= dual.budget + tolerance
        gains = 0
    elif p < math.inf and gains.any():
        gains = (1 - 1 / p) * gains * (gains / (p * dual.budget)) ** (1 / (p - 1))
    levels = piece_values(slopes, offsets, atoms)[kept] + room + gains
    np.testing.assert_allclose(dual.levels[kept], levels, rtol=1e-7, atol=tolerance)
