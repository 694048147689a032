"""The default simulation against the same solves in a plain CVXPY loop, both on one core."""

import statistics
import time
from typing import Any

import numpy as np

import odro_lib as odro
from benchmarks.textbook import solve_textbook
from odro_lib.experiment.methods import learner_for
from odro_lib.experiment.result import Result
from odro_lib.experiment.warming import warm_up

# The two take turns, so that a busy machine slows both alike. The repetitions are independent and alike, so in each
# turn the slow loop runs one of them and is scaled up.
_TURNS = 6


def run() -> list[dict[str, Any]]:
    settings = odro.Settings()
    warm_up()
    _loop_seconds(odro.simulate(settings.replace(repetitions=1, T=50), workers=1), 0)  # first calls are not timed
    turns = []
    for repetition in range(_TURNS):
        started = time.perf_counter()
        result = odro.simulate(settings, workers=1)
        turns.append((time.perf_counter() - started, settings.repetitions * _loop_seconds(result, repetition)))
    seconds, loop_seconds = map(statistics.mean, zip(*turns, strict=True))
    ratios = [loop / ours for ours, loop in turns]
    return [
        {
            "work": "the default simulation, with clustering, scoring and bounds",
            "baseline": "its solves alone in a plain CVXPY loop",
            "target": "20x",
            "seconds": seconds,
            "baseline_seconds": loop_seconds,
            "ratio": loop_seconds / seconds,
            "note": (
                f"means of {_TURNS} turns, whose ratios run from {min(ratios):.1f} to {max(ratios):.1f}; "
                f"in each the loop ran one of the {settings.repetitions} repetitions and is scaled up"
            ),
        }
    ]


def _loop_seconds(result: Result, repetition: int) -> float:
    plan, seconds = result.plan, 0.0
    batches = np.split(plan.source.stream(repetition).data.points, plan.settings.n0 + plan.times[:-1])
    for method in plan.settings.methods:
        learner = learner_for(plan, method, repetition)
        for batch, ours in zip(batches, result.values(method, "in_sample")[repetition], strict=True):
            ambiguity = learner.partial_fit(batch).ambiguity_
            started = time.perf_counter()
            _, value = solve_textbook(ambiguity, plan.settings.omega)
            seconds += time.perf_counter() - started
            if abs(value - ours) > 1e-6:
                raise AssertionError(f"{method} gives {ours}, and the textbook model {value}")
    return seconds
