"""Distributions, supports, ambiguity sets, radius schedules, transport distances, errors and atomic writes."""
