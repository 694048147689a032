import numpy as np
import pytest

from odro_lib.core.ambiguity import AmbiguitySet
from odro_lib.core.distribution import Distribution
from odro_lib.core.supports import SUPPORTS
from odro_lib.problems import Portfolio
from odro_lib.solvers import solve


def ambiguity_of(case, factor=1.0):
    arguments = {
        name: np.array(value) * (1 if name == "A" else factor)
        for name, value in case["support"].items()
        if name != "kind"
    }
    if "radius" in arguments:
        arguments["radius"] = float(arguments["radius"])
    atoms = Distribution(np.array(case["points"]) * factor, case["weights"])
    support = SUPPORTS[case["support"]["kind"]](**arguments)
    return AmbiguitySet(atoms, case["radius"] * factor, float(case["p"]), float(case["norm"]), support)


@pytest.mark.parametrize("index", range(60))
def test_reference_portfolios_at_any_scale(reference_cases, index):
    case = reference_cases["portfolio"][index]
    for factor in (1.0, (1e-6, 1e6)[index // 4 % 2]):
        solution = solve(Portfolio(case["omega"]), ambiguity_of(case, factor), method="general")
        assert solution.value / factor == pytest.approx(case["value"], abs=1e-6)
        assert 0 <= solution.gap <= 1e-6 * factor
        assert solution.x.min() >= 0
        assert solution.x.sum() == pytest.approx(1, abs=1e-12)
