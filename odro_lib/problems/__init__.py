"""The problems that ship with the library, and the way to state one's own."""

from odro_lib.problems.base import Problem, Solution
from odro_lib.problems.custom import CustomProblem
from odro_lib.problems.formulation import ConcavePiece
from odro_lib.problems.newsvendor import Newsvendor
from odro_lib.problems.portfolio import Portfolio
from odro_lib.problems.svm import SparseSVM

PROBLEMS: dict[str, type[Problem]] = {"portfolio": Portfolio, "svm": SparseSVM, "newsvendor": Newsvendor}

__all__ = ["PROBLEMS", "ConcavePiece", "CustomProblem", "Newsvendor", "Portfolio", "Problem", "Solution", "SparseSVM"]
