"""The paper's two experiments: their settings, and the tables behind their figures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from odro_lib.experiment.plan import Plan
from odro_lib.experiment.result import Result
from odro_lib.experiment.settings import METHODS, Settings
from odro_lib.experiment.simulation import Folder, Progress, run_plans

if TYPE_CHECKING:
    import pandas as pd

_COMPRESSED = ("compressed", "compressed_subgradient")
_CURVES = ("in_sample", "out_of_sample", "seconds", "cumulative_seconds")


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
        ),
        full_radius=0.15,
        full_decay=0.25,
        full_repetitions=10,
    ),
}
QUICK: dict[str, dict[str, Any]] = {
    "portfolio": {"T": 1500, "checkpoints": 15, "repetitions": 6},
    "svm": {"T": 1000, "checkpoints": 5, "repetitions": 3, "time_limit": 0.5},
}


@dataclass(frozen=True)
class Reproduction:
    """`runs` gives each method's result. `regret` has the compressed methods beside full DRO at their own radius."""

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

        bands = {(name, method): run.band(method, name) for method, run in self.runs.items() for name in _CURVES}
        bands |= {("confidence", method): run.confidence(method) for method, run in self.runs.items()}
        for name in ("regret", "bound", "run_bound"):
            bands |= {(name, method): self.regret.band(method, name) for method in _COMPRESSED}
        frames = [
            pd.DataFrame(
                {"metric": name, "method": method, "t": self.regret.times, "mean": mean, "low": lo, "high": hi}
            )
            for (name, method), (mean, lo, hi) in bands.items()
        ]
        optimum = {"metric": "out_of_sample", "method": "optimum", "t": self.regret.times, "mean": self.regret.optimum}
        return pd.concat([*frames, pd.DataFrame(optimum)], ignore_index=True)

    def summary(self) -> "pd.DataFrame":
        """Each method at the last checkpoint, with the solves that hit the time limit over the whole run."""
        import numpy as np
        import pandas as pd

        final = (
            self.curves().query(f"t == {self.regret.times[-1]}").pivot(index="method", columns="metric", values="mean")
        )
        table = final.loc[[*self.runs, "optimum"], [*_CURVES, "confidence", "regret", "bound", "run_bound"]]
        extras = {}
        for method, run in self.runs.items():
            limited = run.values(method, "time_limited") == 1
            extras[method] = {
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
    compressed = Plan(design.settings.replace(methods=(*_COMPRESSED, "clustered_saa")), data)
    fewer = design.settings.replace(repetitions=design.full_repetitions)
    full = fewer.replace(radius=design.full_radius, decay=design.full_decay, methods=("dro", "dro_subgradient", "saa"))
    plans = [
        Plan(full, compressed.data),
        Plan(fewer.replace(methods=(*_COMPRESSED, "dro")), compressed.data),
        compressed,
    ]
    on_all_data, regret, on_atoms = run_plans(plans, workers, scheduler, store, progress)
    return Reproduction({name: on_atoms if name in on_atoms.methods else on_all_data for name in METHODS}, regret)
