"""A problem in CVXPY terms, as the general model takes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class AffinePiece:
    """f(u, x) = slope @ u + offset, with `slope` of shape (d,) affine in x and the scalar `offset` convex in x."""

    slope: Any
    offset: Any


@dataclass(frozen=True)
class ConcavePiece:
    """A piece f(u, x) that is concave in u and convex in x, given in two ways.

    `value(U)` takes an (n, d) matrix of points and gives the CVXPY expression f(U[i], x), of shape (n,).

    `conjugate(Z)` takes an (n, d) CVXPY matrix and gives sup_u {Z[i] @ u + f(u, x)}, of shape (n,) and convex in
    (Z, x). Where that is finite on part of the space only, it gives a pair: the expression and a list of constraints.
    """

    value: Callable[[Any], Any]
    conjugate: Callable[[Any], Any]


Piece = AffinePiece | ConcavePiece


@dataclass(frozen=True)
class Formulation:
    """The decision as a CVXPY vector, its constraints, and the pieces: one list, or one for each label (-1 first).

    `loss_unit` is the typical size of the loss. The model divides by it, since solvers' tolerances are absolute.
    """

    decision: Any
    constraints: list[Any]
    pieces: list[list[Piece]]
    loss_unit: float = 1.0
