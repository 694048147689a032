"""Flags that several commands share."""

import argparse
from collections.abc import Callable


def whole_number(lowest: int, highest: int | None = None) -> Callable[[str], int]:
    """A `type=` for argparse."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < lowest or (highest is not None and int(text) > highest):
            span = "up" if highest is None else f"to {highest}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {lowest} {span}")
        return int(text)

    return parse


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --workers and --scheduler, which `simulate` and `sweep` take under the same names."""
    where = parser.add_argument_group("where to compute").add_mutually_exclusive_group()
    where.add_argument("--workers", type=whole_number(1), metavar="N", help="Local processes. Default: one per core.")
    where.add_argument("--scheduler", metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786.")
