"""`odro run`: one simulation."""

import argparse
from typing import TYPE_CHECKING

from odro_lib.cli.inputs import add_input_arguments, read_data, read_settings
from odro_lib.cli.progress import ProgressBar

if TYPE_CHECKING:
    import pandas as pd

    from odro_lib.experiment.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: odro run --data prices.csv --K 25 --radius 0.004 --out results"
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = read_settings(arguments)
    reading = read_data(arguments, settings)

    from odro_lib.cli.outputs import Output, show
    from odro_lib.experiment.simulation import simulate

    output = Output(arguments, settings, reading)
    with ProgressBar("Repetitions of all methods") as progress:
        result = simulate(
            settings,
            reading,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            store=output.store,
            progress=progress,
        )

    from odro_lib.dashboard.export import run_report

    summary = _summary(result)
    output.write([result], result.to_frame(details=True), summary, run_report(result))
    show(summary[summary["t"] == result.times[-1]].dropna(axis="columns", how="all"))
    return 0


def _summary(result: "Result") -> "pd.DataFrame":
    """One row for each method and checkpoint: means over the repetitions, and the empirical confidence."""
    import pandas as pd

    def rows(method: str) -> "pd.DataFrame":
        def means(*columns: str) -> dict[str, object]:
            return {column: result.values(method, column).mean(axis=0) for column in columns}

        values = means("radius", "in_sample", "out_of_sample", *["accuracy"] * result.plan.problem.labelled)
        confidence = {"confidence": result.confidence(method).centre}
        return pd.DataFrame(
            {"method": method, "t": result.times} | values | confidence | means("regret", "bound", "seconds")
        )

    return pd.concat(map(rows, result.methods), ignore_index=True)
