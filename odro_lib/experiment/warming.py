"""Compiling the kernels ahead of time."""


def warm_up() -> None:
    """Compile every kernel, or load it from the cache on disk, so that no run waits for the compiler."""
    from odro_lib import clustering, learner, oracles, solvers

    for layer in (clustering, oracles, solvers, learner):
        layer.warm_up()
