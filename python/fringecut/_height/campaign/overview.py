"""The whole scene's unwrapped phase in block means, joined from its tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from fringecut._call.checks import Array, Doubles, Flags, Floats
from fringecut._kernels import graphs
from fringecut._models.phase import TAU
from fringecut._tiling import tiles
from fringecut._tiling.tiles import Box, Tile, in_blocks


@dataclass(frozen=True)
class Overview:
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

    @property
    def land(self) -> Flags:
        """The blocks of which at least a quarter has signal in some pair."""
        return np.asarray(self.signal.max(axis=0) > 1 / 4)


def joined(parts: Sequence[Overview], plan: Sequence[Tile], block: int) -> tuple[Overview, Doubles]:
    """The scene's blocks, and the phase (tiles, pairs) that brought each tile onto them."""
    outers = [in_blocks(tile.outer, block) for tile in plan]
    shifts = TAU * _cycles(parts, outers).astype(float)
    shape = tuple(span.stop for span in outers[-1])
    images = {}
    for name in (field.name for field in fields(Overview)):
        images[name] = np.empty((*getattr(parts[0], name).shape[:-2], *shape), np.float32)
        for part, tile, outer, shift in zip(parts, plan, outers, shifts, strict=True):
            core, image = in_blocks(tile.core, block), getattr(part, name)
            image = np.broadcast_to(image, (*image.shape[:-2], *part.base.shape))
            image = tiles.part(image, tiles.relative(core, outer))
            images[name][(..., *core)] = image + shift[:, None, None] if name == "phase" else image
    return Overview(**images), shifts


def _cycles(parts: Sequence[Overview], boxes: Sequence[Box]) -> Array:
    """For each tile and pair, the cycles under which the overlaps disagree least."""
    edges, found = [], []
    for a, b in combinations(range(len(boxes)), 2):
        rows, cols = (
            slice(max(one.start, other.start), min(one.stop, other.stop))
            for one, other in zip(boxes[a], boxes[b], strict=True)
        )
        if rows.start < rows.stop and cols.start < cols.stop:
            own, other = ((..., *tiles.relative((rows, cols), boxes[at])) for at in (a, b))
            cycles = np.rint((parts[a].phase[own] - parts[b].phase[other]) / TAU).astype(int)
            weights = parts[a].signal[own] * parts[b].signal[other]
            edges.append((a, b))
            found.append([_commonest(*pair) for pair in zip(cycles, weights, strict=True)])
    if not edges:
        return np.zeros((len(parts), len(parts[0].phase)))
    wanted, support = np.array(found).T
    solved = [
        graphs.integrate_l1(len(parts), np.array(edges), differences, weights + 1)
        for differences, weights in zip(wanted, support, strict=True)
    ]
    return np.asarray(np.transpose(solved) - np.transpose(solved)[0])


def _commonest(cycles: Array, weights: Floats) -> tuple[float, float]:
    counts = np.bincount((cycles - cycles.min()).ravel(), weights.ravel() + 1e-6)
    return float(counts.argmax() + cycles.min()), float(counts.max())
