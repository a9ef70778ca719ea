"""Minimum cuts, and Markov random fields of labels or of whole cycles, under a caller's own costs.

The functions work on a grid of any dimension, or on an edge list. On a grid, each site is joined
to the next along every axis, and a value per edge has shape ``(ndim, *grid)``: entry
``[axis, *site]`` belongs to the edge that leaves `site` along `axis`. The last entry along that
axis is unused.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fringecut._call import checks, runtime
from fringecut._call.checks import Array, Sliceable
from fringecut._call.journal import Notice
from fringecut._kernels import extension, runner
from fringecut._kernels.graphs import MAX_BEST
from fringecut._kernels.records import Capacities
from fringecut._models.priors import cycle_costs, labelling
from fringecut._models.priors.field import Field, concave_at, edge_ends, shortcut
from fringecut._tiling import memory

__all__ = ["Cut", "Labelling", "max_flow", "minimize", "minimize_cycles"]


@dataclass(frozen=True, eq=False)
class Cut:
    """The result of `max_flow`.

    Attributes
    ----------
    flow
        The value of the maximum flow, which is also the capacity of a minimum cut.
    source_side
        True for the nodes on the source's side of the cut, in the shape of `source`. Where several
        cuts are minimal, this is the smallest such side.
    warnings
        What the call warned of, as records with a stable `code` and a `message`.

    Examples
    --------
    >>> from fringecut import graphcut
    >>> cut = graphcut.max_flow([4, 0], [0, 9], [3], edges=[[0, 1]])
    >>> cut.flow, cut.source_side.tolist()
    (3, [True, False])
    """

    flow: int
    source_side: NDArray[np.bool_]
    warnings: tuple[Notice, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Labelling:
    """The result of `minimize`, or of `minimize_cycles`.

    Attributes
    ----------
    labels
        The label of each site, counted from 0, or its whole cycles, which are signed. It has the
        shape of the grid.
    energy
        The sum of the costs and of the weighted prior under these labels, in the unit of the costs.
    warnings
        What the call warned of, as records with a stable `code` and a `message`.

    Examples
    --------
    >>> from fringecut import graphcut
    >>> best = graphcut.minimize([[0, 5], [5, 0]], 2)  # Each of two sites prefers another label.
    >>> best.labels.tolist(), best.energy
    ([0, 1], 2.0)
    """

    labels: NDArray[Any]
    energy: float
    warnings: tuple[Notice, ...] = field(default=(), kw_only=True)


def max_flow(
    source: ArrayLike,
    sink: ArrayLike,
    capacity: ArrayLike,
    *,
    reverse_capacity: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> Cut:
    """Finds a maximum flow by the Boykov-Kolmogorov algorithm.

    All capacities are integers from 0 to 2**62 - 1, and no sum of them can overflow.

    Parameters
    ----------
    source, sink
        Each node's capacity from the source and to the sink: grids, or (n,) with `edges`.
    capacity
        The capacity along each edge, or one for all.
    reverse_capacity
        The capacity against each edge. By default, the same as along it.
    edges
        (m, 2) node numbers. By default the nodes form a grid.
    threads, progress
        As for `fringecut.unwrap`.

    Returns
    -------
    Cut
        The value of the flow, and the nodes on the source's side of a minimum cut.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range, or a capacity is not an integer.
    MemoryError
        If the graph does not fit in memory.
    Cancelled
        If `progress` returns False.

    Examples
    --------
    >>> from fringecut import graphcut
    >>> cut = graphcut.max_flow([9, 0, 0], [0, 0, 9], [5, 2], edges=[[0, 1], [1, 2]])
    >>> cut.flow, cut.source_side.tolist()  # The chain breaks at its weaker edge.
    (2, [True, True, False])
    """
    shape = np.shape(source)
    topology, edge_shape = _topology("source", shape, edges)
    from_source, to_sink = _capacities("source", source, shape), _capacities("sink", sink, shape)
    along = _capacities("capacity", capacity, edge_shape, ())
    against = along
    if reverse_capacity is not None:
        against = _capacities("reverse_capacity", reverse_capacity, edge_shape, ())
    capacities = Capacities(from_source.values, to_sink.values, along.values, against.values)
    # A residual capacity can grow to the sum of an edge's two.
    wide = max(from_source.largest, to_sink.largest, along.largest + against.largest) >= 2**31
    size = (36 * math.prod(shape) + 24 * math.prod(edge_shape)) * (1.4 if wide else 1)
    memory.require(size, memory.limit(None), "the graph", "split it")
    with runtime.running(threads, progress):
        found = extension.max_flow(runner(), topology, capacities, wide)
    return Cut(found.flow, found.source_side.reshape(shape))


def minimize(
    costs: ArrayLike,
    weights: ArrayLike = 1,
    *,
    edges: ArrayLike | None = None,
    prior: Callable[[Array], ArrayLike] | None = None,
    solver: str = "exact",
    packet_size: int = 8,
    start: ArrayLike | None = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> Labelling:
    """Minimises ``sum_p costs[x_p, p] + sum_pq weights_pq * prior(x_p - x_q)``.

    Costs and weights may span any range: those that are too large to be in the minimum are capped
    first. Integers below 2**24 are then used exactly. Other values are rounded to about one part in
    2**24 of the largest, and a real prior to 2**-12 of its first step. Where that is too coarse,
    "exact" raises a ValueError. The energy is that of the labels under the costs as they were
    given.

    Parameters
    ----------
    costs
        (labels, *grid), or (labels, n) with `edges`. +Inf forbids a label, and NaN is refused.
        There may be up to 65,536 labels.
    weights
        A non-negative weight for each edge, or one for all.
    edges
        (m, 2) site numbers. By default the sites form a grid.
    prior
        A function of an array of label differences. By default, their absolute value. "exact" and
        "lmpm" need it convex. "expansion" also takes a metric, for which ``prior(a + b) + prior(0)
        <= prior(a) + prior(b)``, such as a truncated absolute value. "icm" takes any.
    solver
        "exact" is Ishikawa's single cut, whose memory grows with the label count. "lmpm" sweeps
        packets of `packet_size` labels, and "expansion" single labels, until none helps. "icm" is
        iterated conditional modes, and "ml" each site's cheapest label. "auto" is message passing
        finished by cuts, for the default prior on a 2-D grid; elsewhere it is "lmpm", or
        "expansion" where the prior is not convex.
    packet_size
        How many labels "lmpm" offers to each site at a time.
    start
        The labels at which "lmpm", "expansion" and "icm" begin. By default, the cheapest.
    threads, progress
        As for `fringecut.unwrap`.

    Returns
    -------
    Labelling
        The labels and their energy. Only "exact" is sure to reach the minimum.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range, if `prior` does not suit the solver, or
        if a site has no label of finite cost.
    MemoryError
        If the solver's graph does not fit in memory.
    OverflowError
        If the weighted prior of all edges together exceeds what 60 bits resolve.
    Cancelled
        If `progress` returns False.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import graphcut
    >>> noisy = np.array([0, 0, 2, 0, 0, 3, 3, 3])
    >>> costs = np.abs(np.arange(4)[:, None] - noisy)
    >>> graphcut.minimize(costs, 0.8).labels.tolist()  # The spike goes, and the step stays.
    [0, 0, 0, 0, 0, 3, 3, 3]
    """
    checks.choice("solver", solver, labelling.SOLVERS)
    packet_size = checks.integer("packet_size", packet_size, 1)
    source = checks.sliceable("costs", costs)
    count, shape = (source.shape or (0,))[0], tuple(source.shape[1:])
    topology, edge_shape = _topology("each label's costs", shape, edges)
    checks.integer("the number of labels in costs", count, 1, 65536)
    penalties = _prior_values(prior, count)
    if solver == "auto" and (prior is not None or len(shape) != 2):
        solver = "lmpm" if concave_at(penalties) is None else "expansion"
    _check_prior(penalties, solver)
    links = math.prod(edge_shape) / max(1, math.prod(shape))
    size = 44 * count + labelling.bytes_per_site(solver, count, packet_size, links, prior is None)
    way_out = "use solver='lmpm' with a small packet_size, or fewer labels"
    memory.require(size * math.prod(shape), memory.limit(None), f"solver={solver!r}", way_out)

    volume = _costs(source).reshape(count, -1)
    strengths = _finite("weights", checks.matching("weights", weights, edge_shape, ()))
    checks.number("weights", float(strengths.min(initial=0)), 0)
    # Their sums must stay finite.
    checks.number("weights", float(strengths.max(initial=0)), 0, 1e280)
    field = Field.from_costs(volume, strengths, topology, penalties)
    labels = None if start is None else _start(start, shape, count)
    with runtime.running(threads, progress):
        labels = field.from_zero().minimized(solver, min(packet_size, count), labels, prior is None)
    return Labelling(labels.reshape(shape), field.energy(labels))


def minimize_cycles(
    costs: ArrayLike,
    *,
    edges: ArrayLike | None = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> Labelling:
    """Finds the whole cycles k that minimise ``sum_pq costs_pq(k_q - k_p)``, for convex costs.

    k has no bounds. The minimum is exact for integer costs whose steps are up to 60,000. Other
    steps are rounded, to about a thousandth of a typical edge's gentlest, so an edge that is far
    weaker is free. A huge cost may forbid a difference. The solver is the sparse MRF's cut. Where
    each cost is V-shaped, a 2-D grid goes to the much faster flow.

    Parameters
    ----------
    costs
        (2 n + 1, ndim, *grid), or (2 n + 1, m) with `edges`: what each edge from p to q costs where
        ``k_q - k_p`` is -n, ..., n. The least must not lie at an end alone. Beyond the ends, a cost
        goes on at its last slope. A level cost leaves its edge free.
    edges
        (m, 2) numbers of the sites p and q, from 0 to the highest that they name. By default the
        sites form a grid.
    threads, progress
        As for `fringecut.unwrap`.

    Returns
    -------
    Labelling
        The cycles of each site as its `labels`, which are 0 at the first site, and their energy.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range, if a cost is not convex, or if the costs
        span so much that most would round away.
    MemoryError
        If the graph does not fit in memory.
    Cancelled
        If `progress` returns False.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import graphcut
    >>> phase = np.angle(np.exp(4j * np.arange(5)))  # It is aliased, but its slope is known.
    >>> steps = np.diff(phase, append=0) + 2 * np.pi * np.arange(-2, 3).reshape(-1, 1, 1)
    >>> cycles = graphcut.minimize_cycles((steps - 4) ** 2).labels
    >>> (phase + 2 * np.pi * cycles).round(6).tolist()
    [0.0, 4.0, 8.0, 12.0, 16.0]
    """
    source = checks.sliceable("costs", costs)
    count, shape = (source.shape or (0,))[0], tuple(source.shape[2:])
    if count % 2 == 0 or not 3 <= count <= 2 * MAX_BEST:
        raise ValueError(f"costs must be for the differences -n to n, not of shape {source.shape}")
    if edges is None and not shape:
        raise ValueError(f"costs must be (2 n + 1, ndim, *grid) without edges, not {source.shape}")
    if edges is not None:
        shape = (int(checks.edge_list(edges, 2**31 - 2).max(initial=0)) + 1,)
    topology, edge_shape = _topology("each axis's costs", shape, edges)
    checks.matching("costs", source, (count, *edge_shape))
    # Measured peaks: of the tables and their parallel edges, and of a site.
    size = 80 * count * math.prod(edge_shape) + 100 * math.prod(shape)
    memory.require(size, memory.limit(None), "the graph", "split it")
    first, second, used = edge_ends(topology)
    tables = _finite("costs", np.asanyarray(source).reshape(count, -1)[:, used])
    # Their sums must stay finite.
    checks.number("the size of costs", float(np.abs(tables).max(initial=0)), 0, 1e280)
    ends = np.column_stack([first[used], second[used]])
    with runtime.running(threads, progress):
        cycles = cycle_costs.minimized(tables, ends, shape, used if edges is None else None)
    return Labelling(cycles.reshape(shape), cycle_costs.energy(tables, ends, cycles))


def _topology(
    name: str, shape: tuple[int, ...], edges: ArrayLike | None
) -> tuple[Array | tuple[int, ...], tuple[int, ...]]:
    """What the extension takes, and the shape of a value per edge."""
    if not shape or (edges is not None and len(shape) != 1):
        wanted = "a grid" if edges is None else "one-dimensional when edges are given"
        raise ValueError(f"{name} must be {wanted}, not of shape {shape}")
    if edges is None:
        return shape, (len(shape), *shape)
    pairs = checks.edge_list(edges, shape[0])
    return pairs, (len(pairs),)


@dataclass(frozen=True)
class _Integers:
    """A flat array in a width that the extension reads in place, and its largest value."""

    values: Array
    largest: int


def _capacities(name: str, value: ArrayLike, *shapes: tuple[int, ...]) -> _Integers:
    array = np.asarray(checks.matching(name, value, *shapes))
    if array.size and array.dtype.kind not in "biu":
        raise TypeError(f"{name} must hold integers, not dtype {array.dtype}: scale and round it")
    largest = int(array.max(initial=0))
    for extreme in (int(array.min(initial=0)), largest):
        if not 0 <= extreme < 2**62:
            raise ValueError(f"{name} must lie between 0 and 2**62 - 1, but it holds {extreme}")
    width = np.int32 if np.can_cast(array.dtype, np.int32) else np.int64
    return _Integers(np.ascontiguousarray(array, width).ravel(), largest)


def _finite(name: str, value: Sliceable) -> Array:
    array = checks.real(name, value, np.float64)
    if np.isnan(array).any():
        raise ValueError(f"{name} must be finite, but it holds NaN, Inf or masked values")
    return array


def _costs(source: Sliceable) -> Array:
    costs, known = checks.real("costs", source, np.float64), checks.load(source)[0]
    costs[(known == np.inf) & ~np.ma.getmask(cast(Array, source))] = np.inf
    if np.isnan(costs).any():
        raise ValueError("costs must be finite or +Inf, but it holds NaN, -Inf or masked values")
    if np.isinf(costs).all(axis=0).any():
        raise ValueError("costs must be finite for some label at each site, but one has only Inf")
    return costs


def _prior_values(prior: Callable[[Array], ArrayLike] | None, count: int) -> Array:
    """The prior at every difference."""
    differences = np.arange(1 - count, count)
    if prior is None:
        return np.abs(differences).astype(float)
    return _finite("prior", checks.matching("prior(d)", prior(differences), differences.shape))


def _check_prior(penalties: Array, solver: str) -> None:
    if solver in ("icm", "ml") or (bend := concave_at(penalties)) is None:
        return
    if solver != "expansion":
        raise ValueError(
            f"prior must be convex for solver={solver!r}, but it is not at {bend}: use "
            "solver='expansion' for a metric, or 'icm' for any prior"
        )
    if steps := shortcut(penalties):
        raise ValueError(
            f"prior must be convex or a metric for expansion, but the steps {steps[0]} and "
            f"{steps[1]} cost less than one of {sum(steps)}: use solver='icm'"
        )


def _start(start: ArrayLike, shape: tuple[int, ...], count: int) -> Array:
    labels = np.asarray(checks.matching("start", start, shape))
    for extreme in (labels.min(initial=0), labels.max(initial=0)):
        checks.integer("each label in start", extreme, 0, count - 1)
    return np.ascontiguousarray(labels, np.uint32)
