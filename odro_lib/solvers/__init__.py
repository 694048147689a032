"""One general CVXPY model, and tuned solvers that are tested against it."""

from odro_lib.solvers.dispatch import solve

__all__ = ["solve", "warm_up"]


def warm_up() -> None:
    """Compile or load every kernel of the tuned solvers."""
    from odro_lib.solvers import portfolio, svm

    portfolio.warm_up()
    svm.warm_up()
