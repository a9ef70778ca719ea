"""Offsets and slopes for a scene that is solved in tiles.

One tile with signal and relief gives a start. Patches from all over the scene, and around the
control points, are then solved and the delays fitted to them all, by turns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fringecut import _tiles
from fringecut._checks import Doubles, Flags, Floats
from fringecut._height import advice, atmosphere, discrete, gauge, joint
from fringecut._height.atmosphere import Delays
from fringecut._height.scene import Scene
from fringecut._height.search import Search
from fringecut._kernels import runtime
from fringecut._models.likelihood import Likelihood
from fringecut._tiles import Box, Tile

_PATCH, _PATCHES_A_SIDE, _MOST_POINTS = 48, 8, 64


def busiest(scene: Scene, plan: Sequence[Tile]) -> Box:
    """The tile, of a sample, in whose middle the fringes are densest and clearest."""

    def promise(tile: Tile) -> float:
        rows, cols = (
            slice((s.start + s.stop) // 2, (s.start + s.stop) // 2 + 1) for s in tile.core
        )
        pairs = scene.cutout(_tiles.grown((rows, cols), _PATCH, scene.shape)).interferograms()
        phasors = np.exp(1j * pairs.phase) * pairs.valid
        steps = np.abs(np.mean(phasors[..., 1:] * phasors[..., :-1].conj(), axis=(1, 2)))
        return float(np.sum(steps * (steps - np.abs(phasors.mean(axis=(1, 2))) ** 2 + 0.01)))

    return max(plan[:: len(plan) // 32 + 1], key=promise).outer


@dataclass(frozen=True)
class _Sample:
    """The patches one below the other, solved under the present delays."""

    observed: Likelihood
    height: Floats
    reliable: Flags
    dem: Floats | None


def refitted(scene: Scene, found: joint.Joint, span: tuple[float, float]) -> joint.Joint:
    points = np.empty((0, 3)) if scene.points is None else scene.points
    points = points[:: len(points) // _MOST_POINTS + 1]
    boxes = [_around(point, scene.shape) for point in points]
    boxes += _tiles.sample_boxes(scene.shape, (_PATCH, _PATCH), _PATCHES_A_SIDE)
    tall = min(_PATCH, scene.shape[0])
    corners = np.array(
        [[index * tall - box[0].start, -box[1].start] for index, box in enumerate(boxes)]
    )
    at = tuple((points[:, :2].astype(int) + corners[: len(points)]).T)
    search, sloped = _widened(found.search, span), scene.options.model.slopes
    kz, delays, free = scene.reader.pairs.rates, found.delays, found.free
    usable = np.ones(len(points), bool)
    for done in range(joint.MOST_ROUNDS):
        with runtime.stage(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
            sample = _solved(scene, boxes, search, delays)
        usable = sample.reliable[at]
        if not sample.reliable.any():
            break
        trusted = sample.observed.without(~sample.reliable)
        fitted = atmosphere.fit(trusted, sample.height, sloped)
        scale = gauge.smallest_slopes(kz, fitted.slopes) if sloped else None
        pin = gauge.to_control(sample.height[at], usable, points[:, 2], scale, kz)
        if sample.dem is not None:
            pin = gauge.to_dem(sample.height, sample.reliable, sample.dem, scale)
        pin = pin or gauge.centred(sample.height, sample.reliable, span, scale)
        low, high = np.quantile(sample.height[sample.reliable], [0.001, 0.999])
        moved = fitted.distance(delays, (low, high))
        delays, free = atmosphere.fit(trusted, pin.apply(sample.height), sloped), pin.free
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


def _widened(search: Search, span: tuple[float, float]) -> Search:
    """The first tile's datum is a guess, so the rest of the scene may lie beyond the range."""
    reach = (span[1] - span[0]) / 2
    count = min(2 * len(search.labels) - 1, discrete.MAX_LABELS)
    labels = np.linspace(span[0] - reach, span[1] + reach, count)
    return replace(search, labels=labels, solver="auto", refinement="auto", lower_bound=False)


def _solved(scene: Scene, boxes: Sequence[Box], search: Search, delays: Delays) -> _Sample:
    observed, solutions, dems = [], [], []
    for index, box in enumerate(boxes):
        with runtime.stage(index / len(boxes), (index + 1) / len(boxes)):
            view = scene.cutout(box).view()
            solutions.append(view.solve(search, delays))
        observed.append(view.observed)
        dems += [] if view.dem is None else [view.dem]
    return _Sample(
        Likelihood.stacked(observed),
        np.vstack([solution.height for solution in solutions]),
        np.vstack([solution.reliable for solution in solutions]),
        np.vstack(dems) if dems else None,
    )
