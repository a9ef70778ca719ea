"""fringecut beside its peers: `python benches/compare.py [JOB ...]`. It needs the extra `peers`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

import cases
import fringecut
import peers
from fringecut import simulate
from fringecut._speckle.estimator import Estimator
from harness import isolated, publish, run_chosen, timed

_PATIENCE = 25


def unwrap() -> None:
    scenes = {name: [make(seed) for seed in (0, 1)] for name, make in cases.PAIRS.items()}
    rows = []
    for solver, (module, call) in peers.UNWRAPPERS.items():
        row, runs = [solver], []
        for pairs in scenes.values():
            found = []
            for pair in pairs:
                # A solver that has run out of time once is not asked again.
                runs.append(isolated(module, call, pair, limit=_PATIENCE) if all(runs) else None)
                found += [(pair.wrong(runs[-1].value), runs[-1].seconds)] if runs[-1] else []
            row.append("{:.3f}%, {:.2f} s".format(*np.mean(found, axis=0)) if found else "")
        peak = max((run.peak for run in runs if run), default=0) / 512**2
        rows.append(
            [
                *row,
                "not measured"
                if solver == "SNAPHU"
                else f"{peak:.0f}"
                if all(runs)
                else f"stopped after {_PATIENCE} s",
            ]
        )
    publish("unwrap", ["wrong cycles, time", *scenes, "bytes a pixel"], rows)


def points() -> None:
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 500, (50_000, 2))
    truth = np.outer([1, 2, 3, 4, 5], 5 * np.exp(-((xy - 250) ** 2).sum(axis=1) / 2e4))
    truth += rng.normal(0, 0.7, truth.shape)
    epochs, rows = np.angle(np.exp(1j * truth)).astype("f4"), []
    for solver, call in peers.POINT_UNWRAPPERS.items():
        run = isolated(solver, call, xy, epochs, limit=_PATIENCE)
        if run is None:
            rows.append([solver, f"stopped after {_PATIENCE} s", ""])
            continue
        cycles = np.rint((np.array(run.value) - truth) / cases.TAU)
        wrong = np.mean(cycles != np.nanmedian(cycles, axis=1, keepdims=True))
        rows.append([solver, f"{run.seconds:.2f} s", f"{wrong:.2%}"])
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
            min((isolated(module, call, *graph) for _ in range(2)), key=lambda run: run.seconds)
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
    ):
        own = isolated("fringecut", peers.height_fringecut, stack)
        exact = isolated("maxflow", peers.height_pymaxflow, stack, own.value[1])
        for solver, run in (("fringecut", own), ("exact cut in PyMaxflow", exact)):
            gross, rest = cases.height_errors(run.value[0], stack.truth, stack.kz)
            rows.append(
                [
                    name,
                    solver,
                    f"{gross:.3f}%",
                    f"{rest:.3f}",
                    f"{run.seconds:.2f} s",
                    f"{run.peak / 1e6:.0f} MB",
                ]
            )
    publish(
        "height", ["scene", "solver", "gross errors", "RMSE of the rest", "time", "memory"], rows
    )


def nlsar() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    import plain_nlsar

    slcs = simulate.images(simulate.town((512, 512)), [0, 0.05, 0.11], 0.6)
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
    run_chosen([unwrap, points, maxflow, height, nlsar], sys.argv[1:])
