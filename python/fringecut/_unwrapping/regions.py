"""The regions of one tile, and the offsets in whole cycles that the tile finds between them.

As in SNAPHU's tile mode (Chen and Zebker, IEEE TGRS 40(8), 2002), tiles are joined region by
region. Here a region is a connected set of trusted pixels within one small square cell, together
with the untrusted pixels nearest to it. Cells are small so that a link that a tile got wrong, as
across a fault whose ends it cannot see, can be undone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._checks import Array, Flags, Floats
from fringecut._kernels import graphs
from fringecut._tiles import Box, relative
from fringecut._unwrapping import components
from fringecut._unwrapping.parameters import BLOCK

# In pixels. Fitted: most rivers are narrower. A tile may not see the far shore of a wider gap.
WIDE_GAP = 32
# An offset's weight is that of so many edges between trusted pixels. A bridge weighs 1 over its
# length in pixels, and what an untrusted pixel says weighs this. Two hundred of them, the
# strip beside one cell, count like one long bridge.
GUESS = 2e-4
# Measured: a cut over this many regions takes about as long as one tile. Cells of fewer pixels a
# side than the second number would only add nodes.
_MOST_REGIONS, _SMALLEST_CELL = 100_000, 12

# Region `second` should move by `cycles` more than region `first`. A `trusted` offset also puts the
# two into one component, if the solve keeps to it.
OFFSET = np.dtype(
    [("first", "u4"), ("second", "u4"), ("cycles", "i2"), ("weight", "f4"), ("trusted", "?")]
)
# A trusted pixel beside a gap, in the coordinates of the scene.
SHORE = np.dtype([("row", "i4"), ("col", "i4"), ("region", "u4"), ("phase", "f4")])


def offsets(
    first: Array, second: Array, cycles: Array | int, weight: Array | float, trusted: Flags | bool
) -> Array:
    """A list of `OFFSET`, in which equal ones are merged and their weights added."""
    found = np.empty(len(first), OFFSET)
    found["first"], found["second"], found["cycles"] = first, second, cycles
    found["weight"], found["trusted"] = weight, trusted
    keys = ("first", "second", "cycles", "trusted")
    found = found[np.lexsort([found[key] for key in keys])]
    fresh = np.ones(len(found), bool)
    fresh[1:] = np.any([found[key][1:] != found[key][:-1] for key in keys], axis=0)
    merged = found[fresh]
    merged["weight"] = np.bincount(np.cumsum(fresh) - 1, found["weight"])
    return merged


@dataclass(frozen=True)
class Cells:
    """The regions' trusted pixels, numbered from 1, and the `links` that the cells' borders cut."""

    labels: Array
    links: Array

    @classmethod
    def of(cls, phase: Floats, trusted: Flags, scene_pixels: int) -> Cells:
        side = max(_SMALLEST_CELL, math.isqrt(scene_pixels // _MOST_REGIONS))
        before, after = slice(side - 1, -1, side), slice(side, None, side)
        down, right = components.links(phase)
        severed = down[before].copy(), right.T[before].copy()
        down[before] = right.T[before] = False
        labels, links = graphs.label_pixels(trusted, down, right, 1), []
        for lines, linked in zip((labels, labels.T), severed, strict=True):
            linked &= (lines[before] > 0) & (lines[after] > 0)
            links.append(offsets(lines[before][linked], lines[after][linked], 0, 1, True))
        return cls(labels, np.concatenate(links))


@dataclass(frozen=True)
class NearestRegions:
    """For the first pixel of each block of a tile's core: the nearest region, and its distance."""

    core: Box
    region: Array
    distance: Array

    @classmethod
    def of(cls, core: Box, labels: Array) -> NearestRegions:
        coarse = labels[::BLOCK, ::BLOCK]
        if not coarse.any():
            return cls(core, coarse, np.full(coarse.shape, np.inf))
        distance, places = ndimage.distance_transform_edt(coarse == 0, BLOCK, return_indices=True)
        return cls(core, coarse[tuple(places)], distance)

    def filled(self, box: Box, labels: Array) -> Array:
        """The labels of a box in or beside the core, with the nearest region in place of 0."""
        rows, cols = (
            np.clip(np.arange(span.start, span.stop) // BLOCK, 0, size - 1)
            for span, size in zip(relative(box, self.core), self.region.shape, strict=True)
        )
        return np.where(labels > 0, labels, self.region[rows][:, cols])

    def bridges(self) -> Array:
        """Neighbouring regions keep the difference that the tile found, unless over a wide gap."""
        found = []
        for regions, distance in ((self.region, self.distance), (self.region.T, self.distance.T)):
            meet = regions[1:] != regions[:-1]
            width = BLOCK + 2 * distance[1:][meet]
            weight = np.where(width <= WIDE_GAP, 1 / width, GUESS)
            found.append(offsets(regions[:-1][meet], regions[1:][meet], 0, weight, False))
        return np.concatenate(found)

    def shores(self, phase: Floats) -> Array:
        """A list of `SHORE`: two blocks deep along the core's border, and along gaps of three."""
        trusted = self.distance == 0
        gaps = ndimage.binary_opening(~trusted, np.ones((3, 3)))
        beside = ndimage.binary_dilation(gaps, iterations=2, border_value=1)
        rows, cols = np.nonzero(trusted & beside)
        shores = np.empty(len(rows), SHORE)
        shores["row"] = BLOCK * rows + self.core[0].start
        shores["col"] = BLOCK * cols + self.core[1].start
        shores["region"] = self.region[rows, cols]
        shores["phase"] = phase[BLOCK * rows, BLOCK * cols]
        return shores
