"""The learner behind each compared method."""

import copy
import inspect

from odro_lib.clustering import CLUSTERINGS, Clustering, FullData, Reclustering
from odro_lib.experiment.plan import Plan
from odro_lib.experiment.settings import Settings
from odro_lib.learner import OnlineDRO, Updates

_EARLY_ANCHORS = (1, 5, 25, 50, 100)


def learner_for(plan: Plan, method: str, repetition: int) -> OnlineDRO:
    settings = plan.settings
    if method.endswith("saa"):
        # Neither p, the norm nor the support matters at radius 0, so one run serves them all.
        clustering = FullData() if method == "saa" else Reclustering(K=settings.K, tau=settings.tau, seed=repetition)
        return OnlineDRO(plan.problem, clustering, 0.0, time_limit=plan.time_limit)
    return OnlineDRO(
        plan.problem,
        _compressor(settings, repetition) if method.startswith("compressed") else FullData(),
        plan.schedule,
        settings.p,
        settings.norm,
        plan.support,
        updates=_updates(settings) if method.endswith("subgradient") else None,
        time_limit=plan.time_limit,
    )


def _compressor(settings: Settings, repetition: int) -> Clustering:
    if isinstance(settings.clustering, Clustering):
        clustering = copy.deepcopy(settings.clustering)
    else:
        kind = CLUSTERINGS[settings.clustering]
        options = {"K": settings.K, "Q": max(settings.Q, settings.K), "tau": settings.tau, "seed": repetition}
        clustering = kind(**{name: options[name] for name in inspect.signature(kind).parameters if name in options})
    clustering.track_assignments()
    return clustering


def _updates(settings: Settings) -> Updates:
    early = _EARLY_ANCHORS if settings.anchor_every else ()
    return Updates(settings.anchor_every, early, "theorem" if settings.step_rule == "theorem" else settings.step)
