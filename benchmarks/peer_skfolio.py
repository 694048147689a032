"""Time skfolio's DistributionallyRobustCVaR. This runs in the peers' environment, which has no odro_lib.

Usage: python peer_skfolio.py RETURNS.npy OMEGA RADIUS. It prints one JSON object.
"""

import json
import sys
import time

import numpy as np
import skfolio
from skfolio.optimization import DistributionallyRobustCVaR


def main(path: str, omega: str, radius: str) -> None:
    returns = np.load(path)
    model = DistributionallyRobustCVaR(
        risk_aversion=1.0, cvar_beta=1 - float(omega), wasserstein_ball_radius=float(radius)
    )
    model.fit(returns[:20])  # so that imports and first calls are not timed
    started = time.perf_counter()
    model.fit(returns)
    seconds = time.perf_counter() - started
    print(
        json.dumps(
            {"seconds": seconds, "value": float(model.problem_values_["objective"]), "version": skfolio.__version__}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
