"""The connected parts of a graph, numbered as components are."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from fringecut._checks import Array


def ranked_parts(edges: Array, sizes: Array) -> tuple[Array, Array]:
    """For each node: its part's number, from 1 for the largest, and that part's total size."""
    links = coo_matrix((np.ones(len(edges), bool), edges.T), (len(sizes),) * 2)
    parts = csgraph.connected_components(links, directed=False)[1]
    totals = np.bincount(parts, sizes)
    ranks = np.argsort(np.argsort(-totals, kind="stable")) + 1
    return ranks[parts], totals[parts]
