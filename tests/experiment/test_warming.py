"""Compiling ahead of time."""

import pytest

from odro_lib.core.errors import SolverError
from odro_lib.experiment import warming


def test_a_compiler_that_fails_is_reported_with_its_cause(monkeypatch):
    monkeypatch.setattr(warming, "_HALVES", ((), ("missing",)))
    with pytest.raises(SolverError, match=r"No module named 'odro_lib\.missing'"):
        warming.fill_cache()
