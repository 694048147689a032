"""Live runs: worker processes fill a `Result` while the page draws it."""

from odro_lib.experiment.engine.engine import Engine

__all__ = ["Engine"]
