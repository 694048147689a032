"""Compression that looks at the decision."""

from odro_lib.clustering.online import OnlineClustering


class DecisionClustering(OnlineClustering):
    """The name and arguments of the decision-aware clustering. So far it groups by distance, like its parent."""
