"""Offsets and slopes for a scene that is solved in tiles.

One tile with signal and relief gives a start. Patches from all over the scene, and around the
control points, are then solved and the delays fitted to them all, alternately.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height import advice
from fringecut._height.inputs.scene import Scene
from fringecut._height.mrf import atmosphere, discrete, joint, scale_datum
from fringecut._height.mrf.atmosphere import Delays
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.search import Search
from fringecut._models.likelihood import Likelihood
from fringecut._tiling import tiles
from fringecut._tiling.tiles import Box, Tile

# The side of a patch, their number along each axis, and the most that go around control points.
# Together they are about one tile's work.
_PATCH, _PATCHES_A_SIDE, _MOST_POINTS = 48, 8, 64
# The tiles that are tried as the first. A level one with signal has this merit, to beat noise.
_CANDIDATES, _LEVEL_MERIT = 32, 0.01


def busiest(scene: Scene, plan: Sequence[Tile]) -> Box:
    """The tile, of a sample, in whose middle the fringes are densest and clearest.

    A flat tile, as the first may be, shows no slope with height.
    """

    def merit(tile: Tile) -> float:
        rows, cols = (
            slice((s.start + s.stop) // 2, (s.start + s.stop) // 2 + 1) for s in tile.core
        )
        pairs = scene.tile(tiles.grown((rows, cols), _PATCH, scene.shape)).interferograms()
        phasors = np.exp(1j * pairs.phase) * pairs.valid
        steps = np.abs(np.mean(phasors[..., 1:] * phasors[..., :-1].conj(), axis=(1, 2)))
        return float(
            np.sum(steps * (steps - np.abs(phasors.mean(axis=(1, 2))) ** 2 + _LEVEL_MERIT))
        )

    return max(plan[:: len(plan) // _CANDIDATES + 1], key=merit).outer


@dataclass(frozen=True)
class _Sample:
    """The patches one below the other, solved under the present delays."""

    observed: Likelihood
    height: Floats
    reliable: Flags
    dem: Floats | None


def refitted(scene: Scene, found: joint.Joint, span: Span) -> joint.Joint:
    points = np.empty((0, 3)) if scene.points is None else scene.points
    points = points[:: len(points) // _MOST_POINTS + 1]
    boxes = [_around(point, scene.shape) for point in points]
    boxes += tiles.sample_boxes(scene.shape, (_PATCH, _PATCH), _PATCHES_A_SIDE)
    tall = min(_PATCH, scene.shape[0])
    corners = np.array(
        [[index * tall - box[0].start, -box[1].start] for index, box in enumerate(boxes)]
    )
    placed = np.column_stack([points[:, :2].astype(int) + corners[: len(points)], points[:, 2]])
    search, sloped = _widened(found.search, span), scene.options.model.slopes
    kz, delays, free = scene.reader.pairs.channel_kz, found.delays, found.free
    usable = np.ones(len(points), bool)
    for done in range(joint.MOST_ROUNDS):
        with runtime.stage(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
            sample = _solved(scene, boxes, search, delays)
        anchors = scale_datum.Anchors(sample.dem, placed, span, kz, sloped)
        usable = sample.reliable[anchors.at]
        if not sample.reliable.any():
            break
        trusted = sample.observed.without(~sample.reliable)
        fitted = atmosphere.fit(trusted, sample.height, sloped)
        tie = anchors.tie(sample.height, sample.reliable, fitted.slopes)
        low, high = np.quantile(sample.height[sample.reliable], scale_datum.EXTREMES)
        moved = fitted.distance(delays, Span(low, high))
        delays, free = atmosphere.fit(trusted, tie.apply(sample.height), sloped), tie.free
        if moved < joint.SETTLED / 2:
            break
    advice.unused_points(points, usable)
    return replace(found, delays=delays, free=free)


def _around(point: Doubles, shape: Sequence[int]) -> Box:
    firsts = (
        max(0, min(int(at) - _PATCH // 2, n - _PATCH))
        for at, n in zip(point[:2], shape, strict=True)
    )
    rows, cols = (
        slice(first, min(n, first + _PATCH)) for first, n in zip(firsts, shape, strict=True)
    )
    return rows, cols


def _widened(search: Search, span: Span) -> Search:
    """The first tile's datum is a guess, so the rest of the scene may lie beyond the range."""
    reach = span.length / 2
    count = min(2 * len(search.labels) - 1, discrete.MAX_LABELS)
    labels = np.linspace(span.low - reach, span.high + reach, count)
    return replace(search, labels=labels, solver="auto", refinement="auto", lower_bound=False)


def _solved(scene: Scene, boxes: Sequence[Box], search: Search, delays: Delays) -> _Sample:
    observed, solutions, dems = [], [], []
    for index, box in enumerate(boxes):
        with runtime.stage(index / len(boxes), (index + 1) / len(boxes)):
            model = scene.tile(box).model()
            solutions.append(model.solve(search, delays))
        observed.append(model.observed)
        dems += [] if model.dem is None else [model.dem]
    return _Sample(
        Likelihood.stacked(observed),
        np.vstack([solution.height for solution in solutions]),
        np.vstack([solution.reliable for solution in solutions]),
        np.vstack(dems) if dems else None,
    )
