"""Distributions, supports, ambiguity sets, radius schedules, transport distances and errors."""
