"""Norms and conjugate exponents."""

import math

import numpy as np

from odro_lib.core.checks import Array


def conjugate(exponent: float) -> float:
    """The q with 1/p + 1/q = 1. It turns a norm into its dual norm, too.

    >>> conjugate(1), conjugate(3), conjugate(math.inf)
    (inf, 1.5, 1.0)
    """
    if exponent == 1:
        return math.inf
    return 1.0 if exponent == math.inf else exponent / (exponent - 1)


def row_norms(vectors: Array, norm: float) -> Array:
    """The l1, l2 or l-infinity norm along the last axis."""
    if norm == 2:
        return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.abs(vectors).sum(axis=-1) if norm == 1 else np.abs(vectors).max(axis=-1)


def power_mean(lengths: Array, masses: Array, p: float) -> float:
    """(sum of mass * length^p)^(1/p), or the longest length that has mass when p is infinite."""
    if p == 1:
        return float(np.vdot(masses, lengths))
    lengths, masses = lengths[masses > 0], masses[masses > 0]
    longest = float(lengths.max(initial=0.0))
    if p == math.inf or longest == 0:
        return longest
    return longest * float(masses @ (lengths / longest) ** p) ** (1 / p)  # scaled, so a large p cannot overflow
