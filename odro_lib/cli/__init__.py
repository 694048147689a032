"""The `odro` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`.

Those modules import the library inside `run`, so that `--help` answers at once.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from odro_lib import __version__
from odro_lib.core.errors import InputError, OdroError

_COMMANDS = {
    "dashboard": "Serve the dashboard and open it in a browser.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = _parser().parse_args(argv)
        return import_module(f"odro_lib.cli.{arguments.command}").run(arguments)
    except OdroError as error:
        print(f"odro: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="odro", description="Online Wasserstein DRO with data compression.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"odro_lib {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        import_module(f"odro_lib.cli.{name}").add_arguments(command)
    return parser
