"""Compiling the kernels ahead of time. `python -m odro_lib.experiment.warming` does it on two cores."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterable
from importlib import import_module

from odro_lib.core.errors import SolverError

# The halves share no kernel, so two processes can compile them without writing to the same file of numba's cache.
_HALVES = (("clustering", "solvers.portfolio", "learner"), ("oracles", "solvers.svm"))
_QUIET_SECONDS = 5  # loading compiled code takes less than this, and compiling it takes more


def warm_up(packages: Iterable[str] = _HALVES[0] + _HALVES[1]) -> None:
    """Compile every kernel, or load it from the cache on disk, so that no run waits for the compiler."""
    for name in packages:
        import_module(f"odro_lib.{name}").warm_up()


def fill_cache(when_slow: Callable[[], object] = lambda: None) -> None:
    """Fill the cache on disk from other processes, so that this one stays small."""
    with contextlib.ExitStack() as stack:
        compilers = []
        for half in _HALVES:
            command = [sys.executable, "-P", "-c", f"from odro_lib.experiment.warming import warm_up; warm_up({half})"]
            compiler = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace")
            compilers.append(stack.enter_context(compiler))
            stack.callback(compiler.kill)
        try:
            compilers[0].wait(_QUIET_SECONDS)
        except subprocess.TimeoutExpired:
            when_slow()
        for compiler in compilers:
            _, errors = compiler.communicate()
            if compiler.returncode:
                raise SolverError((errors.strip().splitlines() or [f"status {compiler.returncode}"])[-1])


if __name__ == "__main__":
    fill_cache()
