"""One call to each solver. The first argument is its module, already imported."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import spatial

from cases import Pair, Stack
from fringecut._models.noise.density import log_density


def unwrap(module: Any, pair: Pair, **options: Any) -> Any:
    """Zeros around a footprint are masked, which SNAPHU needs to be told."""
    mask = None if pair.igram.all() else pair.igram != 0
    found = module.unwrap(pair.igram, pair.coherence, float(pair.nlooks), mask=mask, **options)
    return next(iter(found))


def unwrap_skimage(restoration: Any, pair: Pair) -> Any:
    return restoration.unwrap_phase(np.ma.array(np.angle(pair.igram), mask=pair.igram == 0)).data


# Each solver's module, and its documented settings.
UNWRAPPERS = {
    "fringecut": ("fringecut", {"": unwrap}),
    "SNAPHU": (
        "snaphu",
        {
            f"{cost}, {init}": partial(unwrap, cost=cost, init=init)
            for cost in ("smooth", "defo")
            for init in ("mst", "mcf")
        },
    ),
    "whirlwind": (
        "whirlwind",
        {
            "default": unwrap,
            "Goldstein": partial(unwrap, goldstein_alpha=0.7),
            "gaps": partial(unwrap, connect_gaps=True),
            "interpolate": partial(unwrap, interpolate=True, interp_cutoff=0.45),
            "downsample": partial(unwrap, downsample=2),
        },
    ),
    "scikit-image": ("skimage.restoration", {"": unwrap_skimage}),
}


def points_fringecut(fringecut: Any, xy: Any, epochs: Any) -> Any:
    return fringecut.unwrap_points(xy, epochs).phase


def points_whirlwind(whirlwind: Any, xy: Any, epochs: Any) -> Any:
    return [whirlwind.unwrap_sparse(xy, phase, np.full_like(phase, 0.3), 20.0) for phase in epochs]


def points_spurt(spurt: Any, xy: Any, epochs: Any) -> Any:
    graph = spurt.graph.DelaunayGraph(xy)
    solver, costs = spurt.mcf.ORMCFSolver(graph), np.ones(len(graph.links), int)
    return [solver.unwrap_one(phase, costs)[0] for phase in epochs]


def delaunay_edges(xy: Any) -> tuple[Any, Any]:
    triangles = spatial.Delaunay(xy).simplices
    sides = np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])
    return np.unique(np.sort(sides), axis=0), triangles


def points_kamui(kamui: Any, xy: Any, epochs: Any) -> Any:
    edges, triangles = delaunay_edges(xy)
    return [kamui.unwrap_arbitrary(phase.astype(float), edges, triangles) for phase in epochs]


POINT_UNWRAPPERS = {
    "fringecut": points_fringecut,
    "whirlwind": points_whirlwind,
    "spurt": points_spurt,
    "kamui": points_kamui,
}


def flow_fringecut(
    fringecut: Any, source: Any, sink: Any, edges: Any, along: Any, against: Any
) -> int:
    return int(
        fringecut.graphcut.max_flow(source, sink, along, reverse_capacity=against, edges=edges).flow
    )


def flow_pymaxflow(
    maxflow: Any, source: Any, sink: Any, edges: Any, along: Any, against: Any
) -> int:
    graph = maxflow.Graph[int](len(source), len(edges))
    nodes = graph.add_nodes(len(source))
    graph.add_edges(edges[:, 0], edges[:, 1], along, against)
    graph.add_grid_tedges(nodes, source, sink)
    return int(graph.maxflow())


def flow_thinhpf(thinhpf: Any, source: Any, sink: Any, edges: Any, along: Any, against: Any) -> int:
    count, back = len(source), against > 0
    fed, drained = np.flatnonzero(source), np.flatnonzero(sink)
    graph = thinhpf.hpf(count + 2, len(edges) + int(back.sum()) + count)
    graph.add_node(count + 2)
    graph.set_source(count)
    graph.set_sink(count + 1)
    for tails, heads, capacities in (
        (np.full(len(fed), count), fed, source[fed]),
        (drained, np.full(len(drained), count + 1), sink[drained]),
        (*edges.T, along),
        (*edges[back].T[::-1], against[back]),
    ):
        graph.add_edges(tails.astype("u4"), heads.astype("u4"), capacities)
    graph.mincut()
    return int(graph.compute_maxflow())


MAX_FLOWS = {
    "fringecut": ("fringecut", flow_fringecut),
    "PyMaxflow": ("maxflow", flow_pymaxflow),
    "thinhpf": ("thinhpf", flow_thinhpf),
}


def label_costs(stack: Stack, labels: Any) -> Any:
    """(rows, columns, labels), in nats."""
    table = -log_density(np.arange(1024) * np.pi / 512, stack.gamma, stack.nlooks).astype("f4")
    costs = np.zeros((*stack.truth.shape, len(labels)), "f4")
    for igram, kz in zip(stack.igrams, stack.kz, strict=True):
        seen, expected = (
            np.rint(phase * 512 / np.pi).astype(int) for phase in (np.angle(igram), kz * labels)
        )
        costs += table[(seen[..., None] - expected) % 1024]
    return costs


def expansion_fringecut(fringecut: Any, costs: Any, weight: float, cap: int) -> Any:
    return fringecut.graphcut.minimize(
        costs, weight, prior=lambda d: np.minimum(np.abs(d), cap), solver="expansion"
    ).labels


def expansion_pymaxflow(fastmin: Any, costs: Any, weight: float, cap: int) -> Any:
    steps = np.abs(np.subtract.outer(*[np.arange(len(costs))] * 2))
    by_site = np.moveaxis(costs, 0, -1).astype(float, order="C")
    return fastmin.aexpansion_grid(by_site, weight * np.minimum(steps, cap))


def height_fringecut(_: Any, stack: Stack) -> Any:
    return stack.estimate()


def height_pymaxflow(maxflow: Any, stack: Stack, labels: Any, weight: float) -> Any:
    """Ishikawa's exact cut."""
    steps = np.rint(256 * np.diff(label_costs(stack, labels))).astype(int)
    graph = maxflow.Graph[int](steps.size, 3 * steps.size)
    nodes = graph.add_grid_nodes(steps.shape)
    for offset, capacity, both in (
        ((2, 1, 1), None, True),
        ((1, 2, 1), None, True),
        ((1, 1, 0), 2**29, False),
    ):
        structure = np.zeros((3, 3, 3), int)
        structure[offset] = 1
        graph.add_grid_edges(
            nodes, capacity or round(256 * weight * (labels[1] - labels[0])), structure, both
        )
    graph.add_grid_tedges(nodes, np.maximum(-steps, 0), np.maximum(steps, 0))
    graph.maxflow()
    return labels[np.count_nonzero(~graph.get_grid_segments(nodes), axis=2)]
