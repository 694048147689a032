"""Worst-case expectations."""
