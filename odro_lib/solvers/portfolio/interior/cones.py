"""Second-order cones {(head, body) : head >= ||body||} under Nesterov-Todd scaling.

The scaling W maps the dual to the same point as its inverse maps the slack. It is stored as a vector w and a number
`spread`, with W^2 = spread * (2 w w' - J) and J = diag(1, -1, ..., -1).
"""

import math

from odro_lib.core.checks import Array
from odro_lib.solvers.portfolio.interior.dense import dot, inlined


@inlined
def _lorentz(a: Array, b: Array) -> float:
    return a[0] * b[0] - dot(a[1:], b[1:])


@inlined
def scaling(slack: Array, dual: Array, w: Array) -> float:
    """Fill w and return the spread."""
    slack_size, dual_size = math.sqrt(_lorentz(slack, slack)), math.sqrt(_lorentz(dual, dual))
    normaliser = 1 / math.sqrt(2 + 2 * dot(slack, dual) / (slack_size * dual_size))
    of_slack, of_dual = normaliser / slack_size, normaliser / dual_size
    for i in range(len(w)):
        w[i] = of_slack * slack[i] - of_dual * dual[i]
    w[0] = of_slack * slack[0] + of_dual * dual[0]
    return slack_size / dual_size


@inlined
def _unscale(w: Array, factor: float, vector: Array, out: Array) -> None:
    """out = W^-1 @ vector, where factor = spread^(-1/2)."""
    along = dot(w[1:], vector[1:])
    head, multiple = w[0] * vector[0] - along, along / (1 + w[0]) - vector[0]
    for i in range(len(w)):
        out[i] = factor * (vector[i] + multiple * w[i])
    out[0] = factor * head


@inlined
def corrected_pull(
    slack: Array, step: Array, w: Array, spread: float, target: float, pull: Array, spare: Array
) -> None:
    """Mehrotra's pull, target / slack - step * dual step / slack in the cone's own algebra, from a predictor's step."""
    factor, point, scaled = 1 / math.sqrt(spread), pull, spare
    _unscale(w, factor, slack, point)
    _unscale(w, factor, step, scaled)
    # The scaled dual step is -point - scaled, so the pull is W^-1 (scaled + (target + scaled^2) / point).
    square_head, twice = target + dot(scaled, scaled), 2 * scaled[0]
    head = (point[0] * square_head - twice * dot(point[1:], scaled[1:])) / _lorentz(point, point)
    of_scaled, of_point = 1 + twice / point[0], head / point[0]
    for i in range(len(w)):
        scaled[i] = of_scaled * scaled[i] - of_point * point[i]
    scaled[0] = twice / 2 + head
    _unscale(w, factor, scaled, pull)


@inlined
def dual_step(dual: Array, pull: Array, step: Array, w: Array, spread: float, out: Array) -> None:
    """out = pull - dual - W^-2 @ step."""
    along, inverse = 2 * _lorentz(w, step), 1 / spread
    for i in range(len(w)):
        out[i] = pull[i] - dual[i] + inverse * (along * w[i] - step[i])
    out[0] = pull[0] - dual[0] - inverse * (along * w[0] - step[0])


@inlined
def longest_step(point: Array, step: Array, longest: float) -> float:
    """The largest multiple of `step`, up to `longest`, that keeps `point` in the cone."""
    a, b, c = _lorentz(step, step), _lorentz(point, step), _lorentz(point, point)
    denominator = math.sqrt(max(b * b - a * c, 0.0)) - b
    return c / denominator if denominator * longest > c else longest
