"""The portfolio with a limit on the number of assets: branch and bound around the tuned portfolio solver."""

from dataclasses import replace

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.distribution import Distribution
from odro_lib.core.supports import Box, Support, Unbounded
from odro_lib.problems import Portfolio, Solution
from odro_lib.solvers.portfolio import solve_portfolio
from odro_lib.solvers.subsets import Relaxation, States, SubsetSearch


def accepts(problem: Portfolio, ambiguity: AmbiguitySet) -> bool:
    return problem.max_assets is not None and type(ambiguity.support) in (Unbounded, Box)


def solve_with_few_assets(
    problem: Portfolio, ambiguity: AmbiguitySet, warm_start: Solution | None, deadline: float
) -> Solution:
    search = _AssetSearch(problem, ambiguity, deadline)
    # Solving for the root's largest weights first leaves a sensible decision and a bound, however short the time is.
    root = search.relax(np.ones(ambiguity.atoms.dimension, dtype=np.int8), None)
    first = search.relax(search.completed(root.decision[:-1] > 0, root), root)
    return search.run(first.decision, warm_start, "portfolio-subsets", floor=root.bound)


class _AssetSearch(SubsetSearch):
    """A node is the portfolio without a limit, on the assets that are not excluded."""

    def __init__(self, problem: Portfolio, ambiguity: AmbiguitySet, deadline: float) -> None:
        assert problem.max_assets is not None
        atoms = ambiguity.atoms
        size = float(atoms.weights @ np.abs(atoms.points).mean(axis=1)) + ambiguity.radius / problem.omega
        # The unit leaves room for the gap that the nodes' solver may keep.
        super().__init__(problem, ambiguity, problem.max_assets, deadline, 30 * size)
        self.unlimited = Portfolio(problem.omega)

    def relax(self, states: States, parent: Relaxation | None) -> Relaxation:
        whole, assets = self.ambiguity, np.flatnonzero(states)
        support: Support = whole.support
        if isinstance(support, Box):
            support = Box(*(side[assets] for side in support.bounds(len(states))))
        atoms = Distribution.trusted(whole.atoms.points.take(assets, axis=1), whole.atoms.weights)
        part = AmbiguitySet.trusted(atoms, whole.radius, whole.p, whole.norm, support)
        start = None if parent is None else replace(parent.hint, x=parent.decision[assets])
        solution = solve_portfolio(self.unlimited, part, start)
        self.fallback = self.fallback or solution.fallback
        decision = np.zeros(len(states) + 1)
        decision[assets], decision[-1] = solution.x, solution.decision[-1]
        return Relaxation(solution.value - solution.gap, decision, decision[:-1], solution)
