"""OnlineClustering against river's CluStream: the time per point, and the clustering cost of both."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import odro_lib as odro
from odro_lib.clustering import warm_up
from odro_lib.core.checks import Array
from odro_lib.experiment.plan import Plan

_PEERS = (
    Path(__file__).parent.parent / ".venv-peers" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
)
_COUNT, _K, _Q = 10_000, 15, 100
# river takes one row a call. 50 rows lie between two runs of k-means.
_FEEDS = {"one row a call": 1, "batches of 50": 50}


def run() -> list[dict[str, Any]]:
    points = Plan(odro.Settings(T=_COUNT)).source.stream(0).data.points[:_COUNT]
    points = points / points.std()  # river draws its first centres from N(0, 1), and does far worse on small numbers
    peer, rows = _river(points), []
    warm_up()
    for feed, size in _FEEDS.items():
        seconds = statistics.median(_seconds(points, size) for _ in range(5)) / _COUNT
        row: dict[str, Any] = {
            "work": f"OnlineClustering per point, d = 10, Q = {_Q}, K = {_K}, {feed}",
            "baseline": "river's CluStream, one row a call",
            "target": "100x, at no more than 1.1 times its cost",
            "seconds": seconds,
            "baseline_seconds": None,
            "ratio": None,
            "note": "skipped: river is not in .venv-peers. `make bench` installs it",
        }
        if peer is not None:
            ours, theirs, baseline = _our_cost(points, size), _their_cost(points, peer), peer["seconds"] / _COUNT
            note = (
                f"river {peer['version']}, {_COUNT:,} points; mean squared distance to the cluster's mean "
                f"{ours:.3f} against {theirs:.3f}, which is {ours / theirs:.2f} times"
            )
            row |= {"baseline_seconds": baseline, "ratio": baseline / seconds, "note": note}
        rows.append(row)
    return rows


def _seconds(points: Array, size: int) -> float:
    clustering, batches = odro.OnlineClustering(K=_K, Q=_Q), np.split(points, len(points) // size)
    started = time.process_time()
    for batch in batches:
        clustering.update(batch)
    clustering.atoms()
    return time.process_time() - started


def _our_cost(points: Array, size: int) -> float:
    clustering = odro.OnlineClustering(K=_K, Q=_Q)
    clustering.track_assignments()
    for batch in np.split(points, len(points) // size):
        clustering.update(batch)
    return _cost(points, np.asarray(clustering.assignments()))


def _their_cost(points: Array, peer: dict[str, Any]) -> float:
    """river keeps no partition, so it gets the better of two: its predictions, and the nearest of its centres."""
    nearest = np.square(points[:, None] - np.array(peer["centres"])).sum(axis=2).argmin(axis=1)
    return min(_cost(points, nearest), _cost(points, np.array(peer["groups"])))


def _cost(points: Array, groups: Any) -> float:
    members = [points[groups == group] for group in np.unique(groups)]
    return float(sum(len(rows) * rows.var(axis=0).sum() for rows in members) / len(points))


def _river(points: Array) -> dict[str, Any] | None:
    if not _PEERS.exists():
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.npy"
        np.save(path, points)
        command = [_PEERS, Path(__file__).with_name("peer_river.py"), path, _K, _Q]
        process = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if "ModuleNotFoundError" in process.stderr:
        return None
    if process.returncode:
        raise RuntimeError(f"river failed:\n{process.stderr}")
    return json.loads(process.stdout)


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
