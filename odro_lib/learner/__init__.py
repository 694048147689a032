"""The online learner."""

from odro_lib.learner.online import OnlineDRO
from odro_lib.learner.updates import Updates

__all__ = ["OnlineDRO", "Updates"]
