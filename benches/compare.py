"""fringecut beside its peers: `python benches/compare.py [JOB ...]`. It needs the extra `peers`."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import cases
import fringecut
import peers
from fringecut import simulate
from fringecut._nlsar.estimator import Estimator
from harness import isolated, publish, run_chosen, timed

_PATIENCE = 25
_ONE_EDGE = np.int32([3, 0]), np.int32([0, 3]), np.uint32([[0, 1]]), np.int32([2]), np.int32([2])


def unwrap() -> None:
    accuracy, speed = [], []
    for name, make in cases.PAIRS.items():
        pair, best, fastest = make(0), [], []
        for module, settings in peers.UNWRAPPERS.values():
            runs = {
                key: isolated(module, call, pair, warm_up=[pair.middle()], limit=_PATIENCE)
                for key, call in settings.items()
            }
            found = [(pair.wrong(run.value), run.seconds, key) for key, run in runs.items() if run]
            wrong, seconds, key = min(found)
            best.append(f"{wrong:.3f}%" + f" ({key}; {seconds:.1f} s)" * bool(key))
            fastest.append(min(seconds for _, seconds, _ in found))
        own, *others = fastest
        accuracy.append([name, *best])
        speed.append([name, f"{own:.2f} s", *(f"{s:.2f} s, {s / own:.1f} x" for s in others)])
    publish("unwrap", ["wrong cycles", *peers.UNWRAPPERS], accuracy)
    publish("unwrap speed", ["time", *peers.UNWRAPPERS], speed)


def points() -> None:
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 500, (50_000, 2))
    truth = np.outer([1, 2, 3, 4, 5], 5 * np.exp(-((xy - 250) ** 2).sum(axis=1) / 2e4))
    truth += rng.normal(0, 0.7, truth.shape)
    epochs, rows = np.angle(np.exp(1j * truth)).astype("f4"), []
    for solver, call in peers.POINT_UNWRAPPERS.items():
        few = xy[:500], epochs[:, :500].copy()
        run = isolated(solver, call, xy, epochs, warm_up=few, limit=2 * _PATIENCE)
        if run is None:
            rows.append([solver, f"stopped after {2 * _PATIENCE} s", ""])
            continue
        wrong = np.mean(list(map(cases.wrong_cycles, np.array(run.value) - truth)))
        rows.append([solver, f"{run.seconds:.2f} s", f"{wrong:.2f}%"])
    publish("points", ["", "time", "wrong cycles"], rows)


def _grid_edges(shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The edges node by node, and the axis of each."""
    nodes = np.arange(np.prod(shape), dtype="u4").reshape(shape)
    lines = [np.moveaxis(nodes, axis, 0) for axis in range(len(shape))]
    parts = [np.c_[line[:-1].ravel(), line[1:].ravel()] for line in lines]
    edges, axes = np.vstack(parts), np.repeat(range(len(shape)), [len(part) for part in parts])
    order = np.argsort(edges[:, 0], kind="stable")
    return edges[order], axes[order]


def _graphs() -> Any:
    rng = np.random.default_rng(0)
    land = simulate.terrain((1200, 1200), dimension=2.5)
    pull = 20 * np.sign(land - np.median(land)) + rng.normal(0, 50, land.shape)
    edges, _ = _grid_edges(land.shape)
    yield "4-connected grid", pull.ravel(), edges, *[rng.integers(10, 60, len(edges))] * 2
    town = cases.town()
    rise = 100 * np.diff(peers.label_costs(town, np.linspace(*town.span, 32)))
    edges, axes = _grid_edges(rise.shape)
    yield (
        "layered",
        -rise.ravel(),
        edges,
        np.where(axes == 2, 0, 35),
        np.where(axes == 2, 2**20, 35),
    )
    chosen = rng.random(land.shape) < 0.3
    edges, _ = peers.delaunay_edges(np.argwhere(chosen) + rng.uniform(0, 0.1, (chosen.sum(), 2)))
    yield "Delaunay", pull[chosen], edges.astype("u4"), *[rng.integers(10, 40, len(edges))] * 2


def maxflow() -> None:
    rows = []
    for name, pull, edges, along, against in _graphs():
        source, sink = (np.maximum(side, 0).astype("i4") for side in (pull, -pull))
        graph = source, sink, edges, along.astype("i4"), against.astype("i4")
        runs = [
            min(
                (isolated(module, call, *graph, warm_up=_ONE_EDGE) for _ in range(2)),
                key=lambda run: run.seconds,
            )
            for module, call in peers.MAX_FLOWS.values()
        ]
        if len({run.value for run in runs}) > 1:
            raise SystemExit(f"the flows differ on {name}: {[run.value for run in runs]}")
        cells = [f"{run.seconds:.2f} s, {run.peak / 1e6:.0f} MB" for run in runs]
        ratios = f"{runs[1].seconds / runs[0].seconds:.1f} x, {runs[0].peak / runs[1].peak:.2f} x"
        rows.append([name, f"{len(pull):,}", *cells, ratios])
    publish(
        "maxflow", ["graph", "nodes", *peers.MAX_FLOWS, "speed and memory against PyMaxflow"], rows
    )


def height() -> None:
    rows = []
    for name, stack in (
        ("town (rad)", cases.town()),
        ("highland (rad)", cases.highland()),
        ("dense town on a hill (m)", cases.hill_town()),
        ("mountains (m)", cases.mountains((160, 240))),
    ):
        small = replace(stack, igrams=stack.igrams[:, :32, :32], truth=stack.truth[:32, :32])
        own = isolated("fringecut", peers.height_fringecut, stack, warm_up=[small])
        labels, weight = own.value.labels, own.value.smoothness
        exact = isolated(
            "maxflow",
            peers.height_pymaxflow,
            stack,
            labels,
            weight,
            warm_up=[small, labels, weight],
        )
        # Our exact solver finds that cut's minimum, and hands it to the same refinement.
        for solver, run, plain, refined in (
            ("fringecut", own, stack.estimate(refinement=None).height, own.value.height),
            ("exact cut", exact, exact.value, stack.estimate(solver="exact").height),
        ):
            errors = [
                "{:.3f}%, {:.3f}".format(*cases.height_errors(each, stack.truth, stack.kz))
                for each in (plain, refined)
            ]
            ratio = f", {run.seconds / own.seconds:.0f} x" * (run is exact)
            costs = [f"{run.seconds:.2f} s{ratio}", f"{run.peak / 1e6:.0f} MB"]
            rows.append([name, len(labels), solver, *errors, *costs])
    publish("height", ["scene", "labels", "solver", "unrefined", "refined", "time", "memory"], rows)


def expansion() -> None:
    town, weight, rows = cases.town(), 0.5, []
    heights = np.linspace(*town.span, 32)
    costs = fringecut.label_costs(town.igrams, town.gamma, town.kz, heights)
    for name, cap in (("total variation", len(heights)), ("truncated at 5 labels", 5)):
        row, small = [name], (costs[:, :16, :16], weight, cap)
        for module, call in (
            ("fringecut", peers.expansion_fringecut),
            ("maxflow.fastmin", peers.expansion_pymaxflow),
        ):
            run = isolated(module, call, costs, weight, cap, warm_up=small)
            labels = run.value.astype(int)
            steps = sum(np.minimum(np.abs(np.diff(labels, axis=n)), cap).sum() for n in (0, 1))
            energy = np.take_along_axis(costs, labels[None], 0).sum(dtype=float) + weight * steps
            gross, _ = cases.height_errors(heights[labels], town.truth, town.kz)
            row.append(f"{gross:.2f}%, {energy:,.0f}, {run.seconds:.1f} s")
        rows.append(row)
    publish("expansion", ["gross errors, energy, time", "fringecut", "PyMaxflow"], rows)


def nlsar() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    import plain_nlsar

    slcs = simulate.images(simulate.town((512, 512)), [0, 0.05, 0.11], 0.6)
    fringecut.nlsar(slcs[:, :32, :32])
    whole = timed(fringecut.nlsar, slcs)[1]
    learnt = Estimator.learn(slcs, None)
    kernel, plain = (
        timed(call, learnt, learnt.read(slcs, None))[1]
        for call in (Estimator.estimate, plain_nlsar.estimate)
    )
    # For each scale and pair of pixels: 60 to compare, 65 for the patch sums, 27 for each weighted
    # sum.
    operations = 512**2 * 3 * len(plain_nlsar.half_ring(0, 12)) * (60 + 65 + 2 * 5 * 27)
    row = [
        f"{whole:.2f} s",
        f"{kernel:.2f} s",
        f"{plain:.0f} s",
        f"{plain / whole:.0f} x",
        f"{operations / kernel / 1e9:.0f}",
    ]
    publish("nlsar", ["whole call", "its sums", "the sums in NumPy", "ratio", "GFLOP/s"], [row])


if __name__ == "__main__":
    run_chosen([unwrap, points, maxflow, height, expansion, nlsar], sys.argv[1:])
