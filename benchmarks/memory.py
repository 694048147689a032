"""How much memory this process has used."""

import sys


def peak_megabytes() -> float | None:
    """None on Windows, which has no `resource` module."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
