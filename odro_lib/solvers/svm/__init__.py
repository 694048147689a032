"""The exact sparse SVM on unbounded and box supports. See docs/problems.md."""

from odro_lib.solvers.svm.search import accepts, solve_svm, warm_up

__all__ = ["accepts", "solve_svm", "warm_up"]
