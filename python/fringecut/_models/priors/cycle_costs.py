"""A caller's own convex costs on whole cycles, brought into the form that the solvers take.

The solvers' edge costs `up` for each cycle above its `best` difference, and `down` for each below.
A convex table is a sum of such hinges, one for each difference at which it bends. So it becomes
parallel edges, which the cuts take. Where no table bends twice, a grid goes to the faster flow.
"""

from __future__ import annotations

import numpy as np

from fringecut._call.checks import Array, Doubles
from fringecut._kernels import extension, graphs, runner

# An exact answer needs so many of the solvers' steps in a typical edge's steepest slope.
_FEWEST_STEPS = 64


def minimized(costs: Doubles, edges: Array, shape: tuple[int, ...], used: Array | None) -> Array:
    """`costs` is (differences, edges). On a grid, `used` marks the edges among its slots."""
    hinges = _hinges(costs)
    bent = (hinges["up"] > 0) | (hinges["down"] > 0)
    if used is None or len(shape) != 2 or bent.sum(axis=0).max(initial=0) > 1:
        return graphs.minimize_on_edges(int(np.prod(shape)), edges[bent.nonzero()[1]], hinges[bent])
    grid = np.zeros((2, *shape), graphs.EDGE_COST)
    grid.reshape(-1)[used] = np.take_along_axis(hinges, bent.argmax(axis=0)[None], 0)[0]
    mesh = extension.Mesh.bridged(runner(), np.ones(shape, bool))
    bridges = np.zeros(len(mesh.bridges()), graphs.EDGE_COST)
    return graphs.minimize_on_mesh(mesh, grid, bridges, "flow").ravel()


def energy(costs: Doubles, edges: Array, cycles: Array) -> float:
    """Beyond its ends, a table goes on at its last slope."""
    places = cycles[edges[:, 1]] - cycles[edges[:, 0]] + len(costs) // 2
    inside, each = np.clip(places, 0, len(costs) - 1), np.arange(len(edges))
    slopes = np.where(places < 0, costs[1] - costs[0], costs[-1] - costs[-2])
    return float(np.sum(costs[inside, each] + slopes * (places - inside)))


def _hinges(costs: Doubles) -> Array:
    """One for each edge and each difference but the outermost two."""
    slopes = np.diff(costs, axis=0)
    steepest = np.abs(slopes).max(axis=0)
    # Costs of single precision are convex only to their rounding.
    rounding = 1e-4 * steepest
    for wrong, rule in (
        ((np.diff(slopes, axis=0) < -rounding).any(axis=0), "be convex"),
        (
            (slopes[0] > rounding) | (slopes[-1] < -rounding),
            "not be least at an end alone",
        ),
    ):
        if wrong.any():
            raise ValueError(f"costs must {rule}, but an edge has {costs[:, wrong.argmax()]}")
    largest = steepest.max(initial=0)
    if largest > graphs.MAX_COST or np.any(slopes != np.rint(slopes)):
        if largest * _FEWEST_STEPS > np.median(steepest[steepest > 0]) * graphs.MAX_COST:
            raise ValueError(
                f"costs span too much for an exact answer: beside a step of {largest:.0e}, most "
                "of them round away"
            )
        slopes = slopes / largest * graphs.MAX_COST
    hinges = np.empty((len(costs) - 2, costs.shape[1]), graphs.EDGE_COST)
    hinges["best"] = np.arange(1, len(costs) - 1)[:, None] - len(costs) // 2
    for side, part in (("up", np.maximum(slopes, 0)), ("down", np.minimum(slopes, 0))):
        hinges[side] = np.rint(np.diff(part, axis=0)).clip(0)
    return hinges
