"""One general CVXPY model, and tuned solvers that are tested against it."""

from odro_lib.solvers.dispatch import solve

__all__ = ["solve"]
