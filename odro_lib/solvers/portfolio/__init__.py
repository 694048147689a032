"""The tuned solver of the CVaR portfolio on unbounded and box supports. See docs/portfolio-solver.md."""

from odro_lib.solvers.portfolio.solver import accepts, solve_portfolio, warm_up

__all__ = ["accepts", "solve_portfolio", "warm_up"]
