"""Unwrapping scattered points, by the sparse MRF of Zhou and others (see `sparse`).

The whole cycles minimise ``sum over edges of mean coherence * V(unwrapped difference)``.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fringecut import _checks
from fringecut._checks import Array, Flags, Floats
from fringecut._execution import memory
from fringecut._kernels import extension, graphs, runtime
from fringecut._kernels.records import Epochs
from fringecut._models.phase import TAU, nearest_cycle, read_phase
from fringecut._results import Axes
from fringecut._unwrapping.methods import SOLVERS
from fringecut._unwrapping.result import Unwrapped

# The core frees the edges of a point of weight zero, which would leave it on any cycle.
_LEAST_WEIGHT = 1e-3
# The exact predicates of the triangulation overflow beyond this.
_FARTHEST = 1e60
# Measured peaks: bytes for each point, and for each of its epochs.
_POINT_BYTES, _EPOCH_BYTES = 500, 40


def unwrap_points(
    xy: ArrayLike,
    phase: ArrayLike,
    coherence: ArrayLike | None = None,
    *,
    edges: ArrayLike | None = None,
    method: str = "auto",
    solver: str = "auto",
    exponent: float = 1.0,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> Unwrapped:
    """Unwraps scattered points over their Delaunay triangulation, or over given edges.

    Epochs are unwrapped independently. Those with the same valid points share one triangulation.
    The first valid point of each component keeps its wrapped phase. Components are the connected
    parts of the graph; 0 marks no data, which gives NaN.

    Parameters
    ----------
    xy
        (n, 2) coordinates.
    phase
        (n,) or (epochs, n): complex values, or wrapped phase in radians.
    coherence
        (n,) or the shape of `phase`, from 0 to 1. An edge weighs the mean of its ends.
    edges
        (m, 2) point numbers. The graph need not be planar.
    method
        "auto" charges an edge by its squared difference, so that cycles break where the wrapped
        difference is already large. "sparse" is the L^p potential of Zhou and others.
    solver
        "flow" needs the triangulation; "cut" takes any graph. "auto" is the flow where it applies.
    exponent
        For "sparse": p, at least 1.
    threads, progress
        As for `unwrap`.
    """
    _checks.choice("method", method, ("auto", "sparse"))
    _checks.choice("solver", solver, SOLVERS)
    if _checks.number("exponent", exponent, 1, 16) != 1 and method != "sparse":
        raise ValueError(f"exponent applies to method 'sparse', not {method!r}")
    if solver == "flow" and edges is not None:
        raise ValueError("solver must be 'cut' or 'auto' when edges are given, not 'flow'")
    source = _checks.sliceable("phase", phase, ndim=[1, 2])
    shape, count = tuple(source.shape), source.shape[-1]
    needed = count * (_POINT_BYTES + _EPOCH_BYTES * (shape[0] if len(shape) == 2 else 1))
    memory.require(needed, memory.limit(None), "unwrapping these points", "take fewer at a time")
    places = _checks.real("xy", _checks.matching("xy", xy, (count, 2)), np.float64)
    pairs = None if edges is None else _checks.edge_list(edges, count)
    with runtime.running(threads):
        wrapped, valid = read_phase("phase", source)
    wrapped, valid = np.atleast_2d(wrapped), np.atleast_2d(valid)
    weights = np.ones(count, np.float32)
    if coherence is not None:
        weights = _checks.coherence(
            "coherence", _checks.matching("coherence", coherence, (count,), shape)
        )
    weights = np.broadcast_to(np.maximum(weights, np.float32(_LEAST_WEIGHT)), wrapped.shape)
    valid &= ~np.isnan(weights) & ~np.isnan(places).any(axis=1)
    farthest = np.abs(places[valid.any(axis=0)]).max(initial=0)
    if edges is None and farthest > _FARTHEST:
        raise ValueError(f"xy must lie within {_FARTHEST:g} of zero, not at {farthest:g}")

    result, components = np.full(valid.shape, np.nan, np.float32), np.zeros(valid.shape, np.uint32)
    groups: dict[bytes, list[int]] = {}
    for epoch, known in enumerate(valid):
        groups.setdefault(np.packbits(known).tobytes(), []).append(epoch)
    with runtime.running(threads, progress):
        for done, epochs in enumerate(groups.values()):
            known = valid[epochs[0]]
            if known.any():
                index = (np.array(epochs),) if known.all() else np.ix_(np.array(epochs), known)
                data = Epochs(
                    wrapped[index],
                    np.ascontiguousarray(weights[index]),
                    exponent if method == "sparse" else None,
                )
                if pairs is None:
                    result[index], components[index] = _on_triangles(places[known], data, solver), 1
                else:
                    result[index], components[index] = _on_edges(_among(pairs, known), data)
            runtime.report((done + 1) / len(groups))
    return Unwrapped(result.reshape(shape), components.reshape(shape), Axes(("epoch", "point")))


def _on_triangles(places: Array, data: Epochs, solver: str) -> Floats:
    mesh = extension.Mesh.scattered(runtime.runner(), places)
    phase = data.phase + TAU * mesh.unwrap(runtime.runner(), data, solver).astype(np.float32)
    joined = np.zeros(len(places), bool)
    joined[mesh.bridges().ravel()] = True
    if not joined.all():
        # Of the points at one place, the mesh took one. The others follow it.
        place = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)[1]
        leader = np.zeros(place.max() + 1, int)
        leader[place[joined]] = np.flatnonzero(joined)
        phase = nearest_cycle(data.phase, phase[:, leader[place]])
        phase = nearest_cycle(data.phase, phase - (phase[:, :1] - data.phase[:, :1]))
    return np.asarray(phase)


def _among(edges: Array, known: Flags) -> Array:
    """The edges between known points, renumbered."""
    return np.asarray((np.cumsum(known) - 1)[edges[known[edges].all(axis=1)]], np.uint32)


def _on_edges(edges: Array, data: Epochs) -> tuple[Floats, Array]:
    cycles = extension.unwrap_edges(runtime.runner(), data, edges)
    numbers = graphs.label_nodes(edges, np.ones(data.phase.shape[1]))
    return data.phase + TAU * cycles.astype(np.float32), numbers
