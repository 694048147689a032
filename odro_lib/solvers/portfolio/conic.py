"""The game as a conic program, handed to Clarabel directly."""

import math
from typing import Any

import numpy as np

from odro_lib.solvers.portfolio.game import Game, Play


def solve_by_clarabel(game: Game) -> Play:
    """Clarabel's last iterate, whatever its status: the caller judges it by the gap that it certifies."""
    import clarabel
    from scipy import sparse

    count, assets = game.losses.shape
    moving = len(game.room)
    curved = moving > 0 and 1 < game.p < math.inf
    # Each variable is a block of rows of the identity, so constraints read as formulas in them.
    ends = np.cumsum([0, 1, count, moving * assets, moving, moving * curved])
    identity = sparse.identity(ends[-1], format="csr")
    level, tail, moves, lengths, costs = (identity[start:end] for start, end in zip(ends[:-1], ends[1:], strict=True))
    sample_of, asset_of = np.divmod(np.arange(moving * assets), assets)

    def total(rows: Any, groups: Any = None, size: int = 1) -> Any:
        index = np.arange(rows.shape[0])
        groups = np.zeros_like(index) if groups is None else groups
        return sparse.csr_matrix((np.ones(len(index)), (groups, index)), shape=(size, len(index))) @ rows

    def interleaved(rows: list[Any], cone_of: list[Any]) -> Any:
        return -sparse.vstack(rows, format="csr")[np.argsort(np.concatenate(cone_of), kind="stable")]

    # Pairs (rows, bound) that say rows @ variables <= bound. The first two give the multipliers.
    asset_losses = sparse.csr_matrix(game.losses.T) @ tail + game.reach * total(moves, asset_of, assets)
    finite = np.flatnonzero(np.isfinite(game.room))
    linear: list[tuple[Any, Any]] = [
        (level[np.zeros(assets, dtype=int)] - asset_losses, 0.0),
        (lengths - tail[:moving], 0.0) if game.p == math.inf else (total(costs if curved else lengths), 1.0),
        (-tail, 0.0),
        (tail, game.capacity),
        (moves[finite] - sparse.diags(game.room.ravel()[finite]) @ tail[sample_of[finite]], 0.0),
    ]
    if game.norm != 2:
        excess = total(moves, sample_of, moving) - lengths if game.norm == 1 else moves - lengths[sample_of]
        linear += [(-moves, 0.0), (excess, 0.0)]

    blocks = [(total(tail), 1.0), *linear]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(sum(rows.shape[0] for rows, _ in linear))]
    if game.norm == 2:
        blocks.append((interleaved([lengths, moves], [np.arange(moving), sample_of]), 0.0))
        cones += [clarabel.SecondOrderConeT(assets + 1)] * moving
    if curved:
        blocks.append((interleaved([costs, tail[:moving], lengths], [np.arange(moving)] * 3), 0.0))
        cones += [clarabel.PowerConeT(1 / game.p)] * moving

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    if curved:
        settings.max_step_fraction = 0.9  # longer steps leave the power cones badly centred, and then it stalls
    result = clarabel.DefaultSolver(
        sparse.csc_matrix(identity.shape),
        -level.toarray()[0],
        sparse.vstack([rows for rows, _ in blocks], format="csc"),
        np.concatenate([np.broadcast_to(bound, rows.shape[0]) for rows, bound in blocks]),
        cones,
        settings,
    ).solve()
    primal, dual = np.array(result.x), np.array(result.z)
    price = 0.0 if game.p == math.inf else float(dual[1 + assets])
    return Play(dual[1 : 1 + assets], price, tail @ primal, (moves @ primal).reshape(moving, assets))
