"""The paper's two experiments: their settings, and the tables behind their figures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from odro_lib.core.checks import Array
from odro_lib.experiment.plan import Plan
from odro_lib.experiment.result import Result
from odro_lib.experiment.settings import METHODS, Settings
from odro_lib.experiment.simulation import Folder, Progress, run_plans
from odro_lib.experiment.sources import as_data
from odro_lib.experiment.sweeps import score

if TYPE_CHECKING:
    import pandas as pd

_CURVES = ("in_sample", "out_of_sample", "seconds", "cumulative_seconds")
_REGRETS = ("regret", "bound", "run_bound")


@dataclass(frozen=True)
class Design:
    """`settings` hold the compressed methods' radius. Each method is tuned alone, so full DRO has its own."""

    settings: Settings
    full_radius: float
    full_decay: float
    full_repetitions: int  # for the methods that solve on all the data


DESIGNS = {
    "portfolio": Design(
        Settings(d=300, support="box", T=5000, checkpoints=50, test_size=1000, radius=0.007, decay=0.05),
        full_radius=0.001,
        full_decay=0.05,
        full_repetitions=30,
    ),
    # The authors' figures penalise the l1 norm of the weights, which is the l-infinity ground norm.
    "svm": Design(
        Settings(
            problem="svm",
            data="file",
            norm=float("inf"),
            T=5000,
            checkpoints=25,
            test_size=8300,
            radius=0.16,
            decay=0.02,
            time_limit=20,
        ),
        full_radius=0.15,
        full_decay=0.25,
        full_repetitions=30,
    ),
}
QUICK: dict[str, dict[str, Any]] = {
    "portfolio": {"T": 1500, "checkpoints": 15, "repetitions": 6},
    "svm": {"T": 1000, "checkpoints": 5, "repetitions": 3, "time_limit": 0.5},
}


@dataclass(frozen=True)
class Reproduction:
    """`runs` gives each method's result. `regret` has the compressed method beside full DRO at the same radius."""

    runs: dict[str, Result]
    regret: Result

    def remarks(self) -> list[str]:
        """What to know about the data, and about solves that were cut short."""
        runs = (*self.runs.values(), self.regret)
        return list(
            dict.fromkeys(text for part in ("notes", "warnings") for run in runs for text in getattr(run, part))
        )

    def rows(self) -> "pd.DataFrame":
        """Every repetition of every method."""
        import pandas as pd

        frames = [run.to_frame(details=True).query(f"method == {method!r}") for method, run in self.runs.items()]
        return pd.concat(frames, ignore_index=True).drop(columns="regret")

    def curves(self) -> "pd.DataFrame":
        """All that the figure draws: a mean and its interval for each metric, method and checkpoint."""
        import pandas as pd

        def curve(metric: str, method: str, run: Result, *values: Array) -> "pd.DataFrame":
            columns = dict(zip(("mean", "low", "high"), values, strict=False))
            return pd.DataFrame({"metric": metric, "method": method, "t": run.times} | columns)

        runs, regret = self.runs.items(), self.regret
        return pd.concat(
            [
                *(curve(name, method, run, *run.band(method, name)) for method, run in runs for name in _CURVES),
                *(curve("confidence", method, run, *run.confidence(method)) for method, run in runs),
                *(curve(name, "compressed", regret, *regret.band("compressed", name)) for name in _REGRETS),
                curve("out_of_sample", "optimum", regret, regret.optimum),
            ],
            ignore_index=True,
        )

    def summary(self) -> "pd.DataFrame":
        """Each method at the last checkpoint, with the solves that hit the time limit over the whole run.

        The subgradient methods solve exactly at the last checkpoint, so only the `late` columns, which are means over
        the last tenth of the run, tell their values from those of the exact methods.
        """
        import numpy as np
        import pandas as pd

        final = (
            self.curves().query(f"t == {self.regret.times[-1]}").pivot(index="method", columns="metric", values="mean")
        )
        table = final.loc[[*self.runs, "optimum"], [*_CURVES, "confidence", *_REGRETS]]
        extras = {}
        for method, run in self.runs.items():
            limited, late = run.values(method, "time_limited") == 1, score(run, method)
            extras[method] = {
                "late_out_of_sample": late["out_of_sample"],
                "late_confidence": late["confidence"],
                "repetitions": run.plan.repetitions,
                "accuracy": run.values(method, "accuracy")[:, -1].mean(),
                "time_limited_share": limited.mean(),
                "largest_gap": np.max(run.values(method, "gap")[limited], initial=0.0),
            }
        joined = table.join(pd.DataFrame.from_dict(extras, orient="index"))
        return joined.dropna(axis=1, how="all").rename_axis(index="method", columns=None).reset_index()


def reproduce(
    design: Design, data: Any, workers: int | None, scheduler: str | None, store: Folder, progress: Progress | None
) -> Reproduction:
    on_atoms = design.settings
    fewer = on_atoms.replace(repetitions=design.full_repetitions)
    on_all_data = fewer.replace(radius=design.full_radius, decay=design.full_decay)
    # Scored only where they have just solved exactly, the subgradient methods would look like the exact ones.
    often = max(on_atoms.checkpoints, 2 * on_atoms.T // (on_atoms.anchor_every or on_atoms.T))
    wanted = [
        fewer.replace(methods=("compressed", "dro")),
        on_all_data.replace(methods=("dro", "saa")),
        on_all_data.replace(methods=("dro_subgradient",), checkpoints=often),
        on_atoms.replace(methods=("compressed", "clustered_saa")),
        on_atoms.replace(methods=("compressed_subgradient",), checkpoints=often),
    ]
    data = as_data(data, on_atoms)
    regret, *runs = run_plans([Plan(each, data) for each in wanted], workers, scheduler, store, progress)
    return Reproduction({name: run for name in METHODS for run in runs if name in run.methods}, regret)
