"""A primal-dual interior-point method that eliminates each sample's variables in O(m)."""

from odro_lib.solvers.portfolio.interior.method import solve_by_interior_point

__all__ = ["solve_by_interior_point"]
