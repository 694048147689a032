"""The newsvendor on unbounded and box supports, by a predictor-corrector interior-point method.

Each piece depends on one coordinate of u, so the adversary moves along that axis whatever the norm is, and what it
gains at a given price of transport has a closed form. That leaves

    minimise  budget * price + sum_k weight_k max_j (piece j at atom k + gain_kj(price))

over the d orders and the price. The atoms are eliminated from the Newton system, so a step costs n d^2.
"""

import math

import numpy as np

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.checks import Array
from odro_lib.core.errors import SolverError
from odro_lib.core.supports import Box, Unbounded
from odro_lib.problems import Newsvendor, Solution

_TOLERANCE, _ACCEPTED = 2e-8, 5e-7  # on the gap, relative to the cost of ordering the mean demand
_MOST_STEPS = 100


def accepts(problem: Newsvendor, ambiguity: AmbiguitySet) -> bool:
    return ambiguity.radius == 0 or type(ambiguity.support) in (Unbounded, Box)


def solve_newsvendor(
    problem: Newsvendor, ambiguity: AmbiguitySet, warm_start: Solution | None, deadline: float
) -> Solution:
    mean = ambiguity.atoms.mean
    orders = problem.project(mean)
    value = unit = problem.value(orders, ambiguity)
    bound = 0.0
    if unit > 1e-14 * problem.shortage * np.abs(mean).max():  # or else the demand is certain
        model = _Model(problem, ambiguity, unit)
        with np.errstate(all="ignore"):
            variables, bound = _minimise(model)
        orders = problem.project(mean + model.length * variables[:-1])
        value, bound = problem.value(orders, ambiguity), unit * bound
        if not value - bound <= _ACCEPTED * unit + 1e-14 * problem.shortage * np.abs(mean).max():
            raise SolverError(f"The tuned newsvendor solver stalled at a relative gap of {(value - bound) / unit:.1e}.")
    return Solution(orders, value, max(value - bound, 0.0), orders, solver="newsvendor")


class _Model:
    """The variables are the orders less the mean demand, and then the price. Arrays have shape (sides, d, n).

    Losses are in units of `unit` and distances in units of `length`, so that the steepest piece has slope 1.
    """

    def __init__(self, problem: Newsvendor, ambiguity: AmbiguitySet, unit: float) -> None:
        atoms, steepest = ambiguity.atoms, max(problem.holding, problem.shortage)
        self.length, mean = unit / steepest, atoms.mean
        self.radius, self.p = ambiguity.radius / self.length, ambiguity.p
        self.weights, points = atoms.weights[atoms.weights > 0], atoms.points[atoms.weights > 0].T
        self.slopes = np.array([problem.holding, -problem.shortage])[:, None, None] / steepest
        self.rates = np.abs(self.slopes)
        self.levels = np.ascontiguousarray(self.slopes * (mean[:, None] - points) / self.length)
        self.rooms = np.full((2, atoms.dimension, 1), np.inf)
        if isinstance(ambiguity.support, Box) and self.radius > 0:
            lower, upper = (side[:, None] for side in ambiguity.support.bounds(atoms.dimension))
            self.rooms = np.ascontiguousarray(np.maximum([points - lower, upper - points], 0.0) / self.length)

        # By Jensen's inequality, orders beyond these limits cost more than twice `unit`. No price need exceed 1.
        self.lower = np.append(np.maximum(-mean / self.length, -2 / self.rates[1, 0]), 0.0)
        self.upper = np.append(np.full(atoms.dimension, 2 / self.rates[0, 0]), 2.0)
        self.curved = self.radius > 0 and 1 < self.p < math.inf
        self.budget, self.spends = self.radius / self.p, np.zeros((2, 1, 1))
        if self.p == math.inf:
            self.levels += self.rates * np.minimum(self.rooms, self.radius)
        elif self.p == 1 and self.radius > 0:
            self._split_sides()

    def _split_sides(self) -> None:
        """At p = 1 an atom stays or goes all the way to a face. Where there is none, the price must deter the move."""
        endless = np.isinf(self.rooms)
        self.lower[-1] = (self.rates * endless).max()
        if self.lower[-1] < 1:
            rooms = np.where(endless, 0.0, self.rooms)
            self.levels = np.concatenate((self.levels, self.levels + self.rates * rooms))
            self.spends = np.concatenate((np.zeros(rooms.shape), rooms))
            self.slopes = np.concatenate((self.slopes, self.slopes))

    def at(self, variables: Array) -> tuple[Array, Array, Array | float]:
        """The levels, the budget that each one spends (minus its derivative in the price), and its curvature."""
        price, levels = variables[-1], self.levels + self.slopes * variables[:-1, None]
        if not self.curved:
            return levels - price * self.spends, self.spends, 0.0
        wanted = self.radius * (self.rates / price) ** (1 / (self.p - 1))
        moves = np.minimum(wanted, self.rooms)
        spends = self.budget * (moves / self.radius) ** self.p
        curvature = spends * (wanted < self.rooms) * (self.p / (self.p - 1) / price)
        return levels + (self.rates * moves - price * spends), spends, curvature

    def gradients(self, factors: Array, spends: Array) -> Array:
        """For each atom, the sum of the levels' gradients times `factors`. The shape is (d + 1, n)."""
        gradients = np.empty((len(self.lower), len(self.weights)))
        np.sum(factors * self.slopes, axis=0, out=gradients[:-1])
        gradients[-1] = -(factors * spends).sum(axis=(0, 1))
        return gradients


def _minimise(model: _Model) -> tuple[Array, float]:
    """The best variables found and a lower bound. `shares` split each atom's mass between its levels."""
    weights, size = model.weights, len(model.lower)
    cost = np.append(np.zeros(size - 1), model.budget)
    margin = 0.05 * (model.upper - model.lower)
    variables = np.clip(np.append(np.zeros(size - 1), 1.0), model.lower + margin, model.upper - margin)
    levels, spends, curvature = model.at(variables)
    tops = levels.max(axis=(0, 1)) + 0.3
    slacks = tops - levels
    shares = 1 / slacks
    shares /= shares.sum(axis=(0, 1))
    signs, pieces = np.array([[1.0], [-1.0]]), slacks.size // len(weights)
    distances = np.array([variables - model.lower, model.upper - variables])
    limit_weight = 1 / math.sqrt(len(weights))  # of the barrier of a limit, beside an atom's total of 1
    pushes = limit_weight * 0.5 / pieces / distances
    best, upper, lower = variables, math.inf, 0.0

    def products(slacks: Array, shares: Array, distances: Array, pushes: Array) -> float:
        return float(np.einsum("sdk,sdk->k", slacks, shares) @ weights + np.vdot(distances, pushes))

    for _ in range(_MOST_STEPS):
        shares /= shares.sum(axis=(0, 1))
        gradient = cost + model.gradients(shares, spends) @ weights
        value = cost @ variables + levels.max(axis=(0, 1)) @ weights
        mean_level = cost @ variables + np.einsum("sdk,sdk->k", shares, levels) @ weights
        lower = max(lower, mean_level - (signs * gradient * distances).max(axis=0).sum())
        if value < upper:
            best, upper = variables, value
        if not (upper - lower > _TOLERANCE and math.isfinite(value)):
            break

        stiffness, mismatch = shares / slacks, slacks - tops + levels
        totals = stiffness.sum(axis=(0, 1))
        pulls = model.gradients(stiffness, spends)
        spent = stiffness * spends
        own = np.diag(np.append((stiffness @ weights * model.slopes[..., 0] ** 2).sum(axis=0), 0.0))
        own[-1, :-1] = own[:-1, -1] = -(spent @ weights * model.slopes[..., 0]).sum(axis=0)
        own[-1, -1] = ((spent * spends + shares * curvature) @ weights).sum()
        matrix = own - (pulls * (weights / totals)) @ pulls.T
        matrix.flat[:: size + 1] += (pushes / distances).sum(axis=0) + 1e-14 * own.diagonal()
        gap = products(slacks, shares, distances, pushes)

        aims: Array | float = 0.0
        limit_aims: Array | float = 0.0
        for corrects in (False, True):
            wishes = aims / slacks + stiffness * mismatch  # the next shares, if nothing else moved
            excess = (wishes.sum(axis=(0, 1)) - 1) / totals
            residual = cost + (model.gradients(wishes, spends) - pulls * excess) @ weights
            try:
                step = np.linalg.solve(matrix, (signs * limit_aims / distances).sum(axis=0) - residual)
            except np.linalg.LinAlgError:
                return best, lower
            top_steps = excess + step @ pulls / totals
            slack_steps = top_steps - mismatch - (model.slopes * step[:-1, None] - spends * step[-1])
            share_steps = aims / slacks - shares - stiffness * slack_steps
            distance_steps = signs * step
            push_steps = (limit_aims - pushes * distance_steps) / distances - pushes

            primal = -min((slack_steps / slacks).min(), (distance_steps / distances).min())
            dual = -min((share_steps / shares).min(), (push_steps / pushes).min())
            if model.curved:  # the linear model of the gains holds only while the moves change little
                primal = dual = max(primal, dual, abs(step[-1]) / variables[-1] / min(0.8, model.p - 1))
            reach = 0.99 if corrects else 1.0
            primal, dual = reach / max(primal, reach), reach / max(dual, reach)
            moved = slacks + primal * slack_steps, shares + dual * share_steps
            moved_limits = distances + primal * distance_steps, pushes + dual * push_steps
            if not corrects:
                kept = min(products(*moved, *moved_limits) / gap, 1.0)
                # The barrier must not fall far below the true gap, which counts the error of that linear model too.
                target = max(kept**3 * gap, 0.01 * min(upper - lower, 50 * gap)) / (pieces + 2 * size * limit_weight)
                aims = target - primal * dual * slack_steps * share_steps
                limit_aims = target * limit_weight - primal * dual * distance_steps * push_steps
        (slacks, shares), (distances, pushes) = moved, moved_limits
        variables, tops = variables + primal * step, tops + primal * top_steps
        levels, spends, curvature = model.at(variables)
    return best, lower
