"""Whole cycles on graphs, and connected components."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix, csgraph

from fringecut._checks import Array, Flags
from fringecut._kernels import extension, runtime
from fringecut._kernels.filters import single

# The cost of n = k_q - k_p cycles on the edge from p to q: `up` for each cycle above `best`, and
# `down` for each below.
EDGE_COST = np.dtype([("best", "i2"), ("up", "u2"), ("down", "u2")])
# The solvers hold a cost in 16 bits, and the sum of four best differences too.
MAX_COST, _MAX_BEST = 60_000, 8_000


def gaussian_costs(centres: Array, weights: Array) -> Array:
    """Costs that follow ``weights * (n - centres)^2`` to the second-best integer on either side.

    Beyond that they grow linearly. No step costs less than 1 or more than `MAX_COST`.
    """
    flat = extension.gaussian_costs(single(centres).ravel(), single(weights).ravel())
    return flat.view(EDGE_COST).reshape(centres.shape)


def minimize_on_mesh(mesh: extension.Mesh, grid: Array, bridges: Array, solver: str) -> Array:
    """The cycles of least total cost at each pixel. The costs are used up as working space.

    `grid` is (2, rows, columns): the edge below each pixel, then the one on its right.
    """
    cycles = mesh.minimize(runtime.runner(), _flat(grid), _flat(bridges), solver)
    return cycles.reshape(grid.shape[1:])


def integrate_l1(nodes: int, edges: Array, differences: Array, weights: Array) -> Array:
    """The integers k that minimise ``sum weights * |k[q] - k[p] - differences|``.

    The weights are rounded, and are at least 1. The lowest node of each connected part gets 0.
    """
    costs = np.empty(len(edges), EDGE_COST)
    costs["best"] = np.clip(differences, -_MAX_BEST, _MAX_BEST)
    costs["up"] = costs["down"] = np.clip(np.rint(weights), 1, MAX_COST)
    pairs = np.ascontiguousarray(edges, np.uint32)
    return extension.minimize_by_cuts(runtime.runner(), nodes, pairs, _flat(costs))


def label_pixels(members: Flags, down: Flags, right: Flags, smallest: int) -> NDArray[np.uint32]:
    """Numbers the connected members from 1 for the largest set; sets below `smallest` get 0.

    `down` and `right` say whether a pixel is linked to that neighbour, if both are members.
    """
    members, down, right = map(np.ascontiguousarray, (members, down, right))
    return extension.label_components(runtime.runner(), members, down, right, smallest)


def label_nodes(edges: Array, sizes: Array, smallest: int = 0) -> NDArray[np.uint32]:
    """As `label_pixels`, for any graph whose nodes have these sizes."""
    links = coo_matrix((np.ones(len(edges), bool), edges.T), (len(sizes),) * 2)
    parts = csgraph.connected_components(links, directed=False)[1]
    totals = np.bincount(parts, sizes)
    ranks = np.argsort(np.argsort(-totals, kind="stable")) + 1
    return np.asarray(np.where(totals < smallest, 0, ranks)[parts], np.uint32)


def _flat(costs: Array) -> NDArray[np.int16]:
    return costs.reshape(-1).view(np.int16)
