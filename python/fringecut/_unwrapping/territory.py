"""The regions of one window, and its votes on the whole cycles between regions.

A region is a connected set of trusted pixels within one small cell, with the untrusted pixels
nearest to it. Cells are small so that a wrong link, as across a fault, spoils little.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._checks import Array, Flags, Floats
from fringecut._execution.windows import Box, relative
from fringecut._unwrapping import methods

WIDE_GAP = 32
# The weight of a pixel's vote where it is trusted and elsewhere, and of a bridge one pixel long.
TRUSTED_VOTE, OTHER_VOTE, BRIDGE_VOTE = 100, 0.02, 100
_STEP = 4

# Region b should move by `cycles` more than region a. Firm votes also join components.
VOTE = np.dtype([("a", "u4"), ("b", "u4"), ("cycles", "i2"), ("weight", "f4"), ("firm", "?")])
SHORE = np.dtype([("row", "i4"), ("col", "i4"), ("region", "u4"), ("phase", "f4")])


def tally(
    a: Array, b: Array, cycles: Array | int, weights: Array | float, firm: Flags | bool
) -> Array:
    """The votes, with equal ones added up."""
    votes = np.empty(len(a), VOTE)
    for name, values in zip(
        ("a", "b", "cycles", "weight", "firm"), (a, b, cycles, weights, firm), strict=True
    ):
        votes[name] = values
    keys = ("a", "b", "cycles", "firm")
    votes = votes[np.lexsort([votes[key] for key in keys])]
    fresh = np.ones(len(votes), bool)
    fresh[1:] = np.any([votes[key][1:] != votes[key][:-1] for key in keys], axis=0)
    totals = votes[fresh]
    totals["weight"] = np.bincount(np.cumsum(fresh) - 1, votes["weight"])
    return totals


def cell_side(pixels: int) -> int:
    """As small as keeps the graph of all regions to some hundred thousand nodes."""
    return max(12, math.isqrt(pixels // 100_000))


def cut_into_cells(phase: Floats, trusted: Flags, cell: int) -> tuple[Array, Array]:
    """Labels of the trusted regions, and the votes of the links that the cells sever."""
    rows, cols = (np.arange(side) // cell % 2 == 1 for side in phase.shape)
    apart = np.where(rows[:, None] ^ cols, phase + np.float32(1000), phase)
    labels = methods.components_of(apart, np.ascontiguousarray(trusted), 1)
    votes = []
    for names, values in ((labels, phase), (labels.T, phase.T)):
        before, after = slice(cell - 1, -1, cell), slice(cell, None, cell)
        linked = (
            (names[before] > 0)
            & (names[after] > 0)
            & (np.abs(values[before] - values[after]) < np.pi)
        )
        votes.append(tally(names[before][linked], names[after][linked], 0, TRUSTED_VOTE, True))
    return labels, np.concatenate(votes)


@dataclass(frozen=True)
class Territory:
    """The nearest label to each pixel of a window's core, and its distance, on a coarse grid."""

    core: Box
    nearest: Array
    distance: Array

    @classmethod
    def of(cls, core: Box, labels: Array) -> Territory:
        coarse = labels[::_STEP, ::_STEP]
        if not coarse.any():
            return cls(core, coarse, np.full(coarse.shape, np.inf))
        distance, places = ndimage.distance_transform_edt(coarse == 0, _STEP, return_indices=True)
        return cls(core, coarse[tuple(places)], distance)

    def regions(self, box: Box, labels: Array) -> Array:
        """The labels of a box in or beside the core, with the zeros filled in."""
        rows, cols = (
            np.clip(np.arange(span.start, span.stop) // _STEP, 0, size - 1)
            for span, size in zip(relative(box, self.core), self.nearest.shape, strict=True)
        )
        return np.where(labels > 0, labels, self.nearest[rows][:, cols])

    def contacts(self) -> Array:
        """Regions hold to the difference that the window found; more firmly over a narrow gap."""
        votes = []
        for names, distance in ((self.nearest, self.distance), (self.nearest.T, self.distance.T)):
            meet = names[1:] != names[:-1]
            width = _STEP + 2 * distance[1:][meet]
            weights = np.where(width <= WIDE_GAP, BRIDGE_VOTE / width, OTHER_VOTE)
            votes.append(tally(names[:-1][meet], names[1:][meet], 0, weights, False))
        return np.concatenate(votes)

    def shores(self, phase: Floats) -> Array:
        """A sample of the trusted pixels beside the gaps and the seams."""
        trusted = self.distance == 0
        gaps = ndimage.binary_opening(~trusted, np.ones((3, 3)))
        rows, cols = np.nonzero(
            trusted & ndimage.binary_dilation(gaps, iterations=2, border_value=1)
        )
        shores = np.empty(len(rows), SHORE)
        shores["row"], shores["col"] = (
            _STEP * rows + self.core[0].start,
            _STEP * cols + self.core[1].start,
        )
        shores["region"], shores["phase"] = (
            self.nearest[rows, cols],
            phase[_STEP * rows, _STEP * cols],
        )
        return shores
