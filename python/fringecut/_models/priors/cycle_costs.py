"""A caller's own convex costs on whole cycles, brought into the form that the solvers take.

The solvers' edge costs `up` for each cycle above its `best` difference, and `down` for each below.
A convex table is a sum of such hinges, one for each difference at which it bends. So it becomes
parallel edges, which the cuts take. Where no table bends twice, a grid goes to the faster flow.

A wall, as for a forbidden jump, would round all else to nothing, so steep slopes are capped. That
lowers only their own costs: a minimum that pays none of them is the true minimum too.
"""

from __future__ import annotations

import numpy as np

from fringecut._call.checks import Array, Doubles
from fringecut._kernels import extension, graphs, runner
from fringecut._models.priors.field import rounding

# A typical edge's gentlest slope gets the first number of the solvers' steps. Where steeper slopes
# have to be paid, it may fall to the second.
_USUAL_STEPS, _FEWEST_STEPS = 1024, 16


def minimized(costs: Doubles, edges: Array, shape: tuple[int, ...], used: Array | None) -> Array:
    """`costs` is (differences, edges). On a grid, `used` marks the edges among its slots."""
    slopes = _slopes(costs)
    sizes, each = np.abs(slopes), np.arange(len(edges))
    cap: float = graphs.MAX_COST
    gentlest = np.min(sizes, 0, where=sizes > 0, initial=np.inf)[sizes.any(axis=0)]
    typical = np.median(gentlest) if gentlest.size else 1.0
    if sizes.max(initial=0) > cap or np.any(slopes != np.rint(slopes)):
        cap = min(sizes.max(), typical * graphs.MAX_COST / _USUAL_STEPS)
    while True:
        cycles = _solved(slopes.clip(-cap, cap) / cap * graphs.MAX_COST, edges, shape, used)
        above = cycles[edges[:, 1]] - cycles[edges[:, 0]] + len(costs) // 2
        rising, falling = (slopes[x.clip(0, len(slopes) - 1), each] for x in (above - 1, above))
        if (paid := np.maximum(rising, -falling).max(initial=0)) <= cap:
            return cycles
        if (cap := min(sizes.max(), 2 * paid)) * _FEWEST_STEPS > typical * graphs.MAX_COST:
            raise ValueError(
                f"costs span too much for an exact answer: a step of {paid:.0e} may have to be "
                "paid, beside which most of them round away"
            )


def energy(costs: Doubles, edges: Array, cycles: Array) -> float:
    """Beyond its ends, a table goes on at its last slope."""
    places = cycles[edges[:, 1]] - cycles[edges[:, 0]] + len(costs) // 2
    inside, each = np.clip(places, 0, len(costs) - 1), np.arange(len(edges))
    slopes = np.where(places < 0, costs[1] - costs[0], costs[-1] - costs[-2])
    return float(np.sum(costs[inside, each] + slopes * (places - inside)))


def _slopes(costs: Doubles) -> Doubles:
    """The rise from each difference to the next. What is only rounding becomes zero."""
    slopes, errors = np.diff(costs, axis=0), rounding(costs)
    slopes[np.abs(slopes) <= errors[1:] + errors[:-1]] = 0
    bends = np.diff(slopes, axis=0) + 2 * (errors[2:] + 2 * errors[1:-1] + errors[:-2])
    for wrong, rule in (
        ((bends < 0).any(axis=0), "be convex"),
        ((slopes[0] > 0) | (slopes[-1] < 0), "not be least at an end alone"),
    ):
        if wrong.any():
            raise ValueError(f"costs must {rule}, but an edge has {costs[:, wrong.argmax()]}")
    return slopes


def _solved(slopes: Doubles, edges: Array, shape: tuple[int, ...], used: Array | None) -> Array:
    hinges = np.empty((len(slopes) - 1, len(edges)), graphs.EDGE_COST)
    hinges["best"] = np.arange(1, len(slopes))[:, None] - len(slopes) // 2
    for side, part in (("up", np.maximum(slopes, 0)), ("down", np.minimum(slopes, 0))):
        hinges[side] = np.rint(np.diff(part, axis=0)).clip(0)
    bent = (hinges["up"] > 0) | (hinges["down"] > 0)
    if used is None or len(shape) != 2 or bent.sum(axis=0).max(initial=0) > 1:
        return graphs.minimize_on_edges(int(np.prod(shape)), edges[bent.nonzero()[1]], hinges[bent])
    grid = np.zeros((2, *shape), graphs.EDGE_COST)
    grid.reshape(-1)[used] = np.take_along_axis(hinges, bent.argmax(axis=0)[None], 0)[0]
    mesh = extension.Mesh.bridged(runner(), np.ones(shape, bool))
    bridges = np.zeros(len(mesh.bridges()), graphs.EDGE_COST)
    return graphs.minimize_on_mesh(mesh, grid, bridges, "flow").ravel()
