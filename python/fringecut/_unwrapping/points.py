"""Unwrapping scattered points: the public call.

The default model is in `scattered`, and that of Zhou and others in `sparse`.
"""

from __future__ import annotations

from dataclasses import dataclass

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
from fringecut._unwrapping.scattered import Epoch, Network

# The core frees the edges of a point of weight zero, which would leave it on any cycle.
_LEAST_WEIGHT = 1e-3
# The exact predicates of the triangulation overflow beyond this.
_FARTHEST = 1e60
# Measured peaks: bytes for each point, and for each of its epochs.
_POINT_BYTES, _EPOCH_BYTES = 900, 40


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
    The first valid point of each connected part of the graph keeps its wrapped phase. Components
    promise what those of `unwrap` do; 0 marks a doubtful point, or no data, which gives NaN.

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
        "auto" charges an edge by how far its difference departs from the local fringe rate, and
        less where it is long. "sparse" is the L^p potential of Zhou and others.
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
    done, power = 0, exponent if method == "sparse" else None
    with runtime.running(threads, progress):
        for epochs in groups.values():
            known = valid[epochs[0]]
            graph = _Graph.of(places[known], None if pairs is None else _among(pairs, known))
            for epoch in epochs if known.any() else ():
                found = graph.unwrap(wrapped[epoch, known], weights[epoch, known], power, solver)
                result[epoch, known], components[epoch, known] = found
                done += 1
                runtime.report(done / len(valid))
    return Unwrapped(result.reshape(shape), components.reshape(shape), Axes(("epoch", "point")))


@dataclass(frozen=True)
class _Graph:
    """The points' edges. Those of a triangulation have a `mesh`, which joins only one of the points
    at a place. Each point has that one as its leader.
    """

    mesh: extension.Mesh | None
    edges: Array
    network: Network
    leaders: Array | None

    @classmethod
    def of(cls, places: Array, edges: Array | None) -> _Graph:
        mesh, leaders = None, None
        if edges is None:
            mesh = extension.Mesh.scattered(runtime.runner(), places)
            edges = mesh.bridges()
            if np.bincount(edges.ravel(), minlength=len(places)).min(initial=1) == 0:
                where = places[:, 0] + 1j * places[:, 1]
                _, firsts, place = np.unique(where, return_index=True, return_inverse=True)
                leaders = firsts[place]
        return cls(mesh, edges, Network.of(places, edges), leaders)

    def unwrap(
        self, phase: Floats, coherence: Floats, exponent: float | None, solver: str
    ) -> tuple[Floats, Array]:
        """The absolute phase and the components, by the default or by the paper's `exponent`."""
        epoch, runner = Epoch.of(self.network, phase, coherence), runtime.runner()
        if exponent is not None:
            data = Epochs(phase[None], coherence[None], exponent)
            if self.mesh is None:
                cycles = extension.unwrap_edges(runner, data, self.edges)[0]
            else:
                cycles = self.mesh.unwrap(runner, data, solver)[0]
        elif self.mesh is None:
            cycles = graphs.minimize_on_edges(len(phase), self.edges, epoch.costs(phase))
        else:
            cycles = graphs.minimize_on_mesh(self.mesh, None, epoch.costs(phase), solver)
        unwrapped = phase + TAU * cycles.astype(np.float32)
        numbers = epoch.components(unwrapped)
        if self.leaders is None:
            return unwrapped, numbers
        followed = nearest_cycle(phase, unwrapped[self.leaders])
        # Near half a cycle from its leader, a point could be on either side.
        near = np.abs(followed - unwrapped[self.leaders]) < np.pi / 2
        return followed, numbers[self.leaders] * near


def _among(edges: Array, known: Flags) -> Array:
    """The edges between known points, renumbered."""
    return np.asarray((np.cumsum(known) - 1)[edges[known[edges].all(axis=1)]], np.uint32)
