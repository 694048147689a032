"""The online learner."""

from odro_lib.learner.online import OnlineDRO
from odro_lib.learner.updates import Updates

__all__ = ["OnlineDRO", "Updates", "warm_up"]


def warm_up() -> None:
    """Compile this package's kernels, or load them from the cache."""
    from odro_lib.learner import certificate

    certificate.warm_up()
