"""The whole scene's unwrapped phase in block means, joined from its windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from fringecut import _core
from fringecut._checks import Array, Doubles, Floats
from fringecut._execution import runtime, windows
from fringecut._execution.windows import Box, Window
from fringecut._models.phase import TAU


@dataclass(frozen=True)
class Blocks:
    """Means over square blocks of pixels.

    `phase` is each pair's less the DEM's, and `signal` the share of each pair's pixels that have
    some. `kz` has each pair's, or one value for each. `void` is the share without a DEM.
    """

    phase: Floats
    signal: Floats
    kz: Floats
    base: Floats
    void: Floats
    quality: Floats
    cover: Floats


def in_blocks(box: Box, block: int) -> Box:
    rows, cols = (slice(-(-span.start // block), -(-span.stop // block)) for span in box)
    return rows, cols


def aligned(plan: Sequence[Window], block: int, shape: Sequence[int]) -> list[Window]:
    """The windows with their inner borders on those of the blocks."""

    def snapped(box: Box) -> Box:
        rows, cols = (
            slice(s.start // block * block, n if s.stop == n else s.stop // block * block)
            for s, n in zip(box, shape, strict=True)
        )
        return rows, cols

    return [Window(snapped(window.core), snapped(window.outer)) for window in plan]


def joined(parts: Sequence[Blocks], plan: Sequence[Window], block: int) -> tuple[Blocks, Doubles]:
    """The scene's blocks, and the phase (windows, pairs) that brought each window onto them."""
    outers = [in_blocks(window.outer, block) for window in plan]
    shifts = TAU * _cycles(parts, outers).astype(float)
    shape = tuple(span.stop for span in outers[-1])
    images = {}
    for name in (field.name for field in fields(Blocks)):
        images[name] = np.empty((*getattr(parts[0], name).shape[:-2], *shape), np.float32)
        for part, window, outer, shift in zip(parts, plan, outers, shifts, strict=True):
            core, image = in_blocks(window.core, block), getattr(part, name)
            image = np.broadcast_to(image, (*image.shape[:-2], *part.base.shape))
            image = windows.cut(image, windows.relative(core, outer))
            images[name][(..., *core)] = image + shift[:, None, None] if name == "phase" else image
    return Blocks(**images), shifts


def _cycles(parts: Sequence[Blocks], boxes: Sequence[Box]) -> Array:
    """For each window and pair, the cycles under which the overlaps disagree least."""
    edges, votes = [], []
    for a, b in combinations(range(len(boxes)), 2):
        rows, cols = (
            slice(max(one.start, other.start), min(one.stop, other.stop))
            for one, other in zip(boxes[a], boxes[b], strict=True)
        )
        if rows.start < rows.stop and cols.start < cols.stop:
            own, other = ((..., *windows.relative((rows, cols), boxes[at])) for at in (a, b))
            cycles = np.rint((parts[a].phase[own] - parts[b].phase[other]) / TAU).astype(int)
            weights = parts[a].signal[own] * parts[b].signal[other]
            edges.append((a, b))
            votes.append([_commonest(*pair) for pair in zip(cycles, weights, strict=True)])
    if not edges:
        return np.zeros((len(parts), len(parts[0].phase)))
    wanted, support = np.array(votes).T
    links = np.array(edges, np.uint32)
    found = [
        _core.reconcile(
            runtime.runner(),
            len(parts),
            links,
            np.clip(differences, -8000, 8000).astype(np.int16),
            np.clip(4 * weights + 1, 1, 60_000).astype(np.uint16),
        )
        for differences, weights in zip(wanted, support, strict=True)
    ]
    return np.asarray(np.transpose(found) - np.transpose(found)[0])


def _commonest(cycles: Array, weights: Floats) -> tuple[float, float]:
    counts = np.bincount((cycles - cycles.min()).ravel(), weights.ravel() + 1e-6)
    return float(counts.argmax() + cycles.min()), float(counts.max())
