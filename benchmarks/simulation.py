"""The default simulation against the same solves in a plain CVXPY loop, both on one core."""

import time
from typing import Any

import numpy as np

import odro_lib as odro
from benchmarks.textbook import solve_textbook
from odro_lib.experiment.methods import learner_for
from odro_lib.experiment.warming import warm_up

# The repetitions are independent and alike, so the slow loop runs a few and is scaled up.
_LOOP_REPETITIONS = 2


def run() -> list[dict[str, Any]]:
    settings = odro.Settings()
    warm_up()
    odro.simulate(settings.replace(repetitions=1), workers=1)
    started = time.perf_counter()
    result = odro.simulate(settings, workers=1)
    seconds = time.perf_counter() - started

    plan, loop_seconds = result.plan, 0.0
    for repetition in range(_LOOP_REPETITIONS):
        batches = np.split(plan.source.stream(repetition).data.points, settings.n0 + plan.times[:-1])
        for method in settings.methods:
            learner = learner_for(plan, method, repetition)
            for batch, ours in zip(batches, result.values(method, "in_sample")[repetition], strict=True):
                ambiguity = learner.partial_fit(batch).ambiguity_
                started = time.perf_counter()
                _, value = solve_textbook(ambiguity, settings.omega)
                loop_seconds += time.perf_counter() - started
                if abs(value - ours) > 1e-6:
                    raise AssertionError(f"{method} gives {ours}, and the textbook model {value}")
    loop_seconds *= settings.repetitions / _LOOP_REPETITIONS
    return [
        {
            "work": "the default simulation, with clustering, scoring and bounds",
            "baseline": "its solves alone in a plain CVXPY loop",
            "target": "20x",
            "seconds": seconds,
            "baseline_seconds": loop_seconds,
            "ratio": loop_seconds / seconds,
            "note": f"the loop ran {_LOOP_REPETITIONS} of the {settings.repetitions} repetitions and is scaled up",
        }
    ]
