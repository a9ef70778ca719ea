"""Cutting an image into tiles that overlap. Every job does it this way, for memory or for cache."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fringecut._call.checks import Array

Box = tuple[slice, slice]

# A strip of this many pixels is a few megabytes.
_STRIP_PIXELS = 1 << 21


@dataclass(frozen=True)
class Tile:
    """A task reads `outer` and answers for `core`."""

    core: Box
    outer: Box

    @property
    def inner(self) -> Box:
        """The core, within the outer box."""
        return relative(self.core, self.outer)


def area(box: Box) -> int:
    return int(math.prod(span.stop - span.start for span in box))


def relative(box: Box, within: Box) -> Box:
    rows, cols = (
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, within, strict=True)
    )
    return rows, cols


def grown(box: Box, margin: int, shape: Sequence[int]) -> Box:
    rows, cols = (
        slice(max(0, s.start - margin), min(n, s.stop + margin))
        for s, n in zip(box, shape, strict=True)
    )
    return rows, cols


def plan(shape: Sequence[int], pixels: float, overlap: int) -> list[Tile]:
    """Near-square tiles of at most `pixels`, overlap included, in raster order."""
    rows, cols = shape
    counts = [1, 1]
    if rows * cols > pixels:
        side = int(math.sqrt(pixels))
        # A narrow image is cut along its length only.
        reach = [max(side, int(pixels // cols)), max(side, int(pixels // rows))]
        counts = [
            1 if length <= most else math.ceil(length / (most - 2 * overlap))
            for length, most in zip(shape, reach, strict=True)
        ]
    spans = [
        [slice(a, b) for a, b in pairwise(length * step // count for step in range(count + 1))]
        for length, count in zip(shape, counts, strict=True)
    ]
    return [Tile((r, c), grown((r, c), overlap, shape)) for r in spans[0] for c in spans[1]]


def in_blocks(box: Box, block: int) -> Box:
    """A box that begins on a block's border, in blocks of this side."""
    rows, cols = (slice(-(-span.start // block), -(-span.stop // block)) for span in box)
    return rows, cols


def aligned(plan: Sequence[Tile], block: int, shape: Sequence[int]) -> list[Tile]:
    """The tiles with their inner borders on those of the blocks."""

    def snapped(box: Box) -> Box:
        rows, cols = (
            slice(s.start // block * block, n if s.stop == n else s.stop // block * block)
            for s, n in zip(box, shape, strict=True)
        )
        return rows, cols

    return [Tile(snapped(tile.core), snapped(tile.outer)) for tile in plan]


def sample_boxes(shape: Sequence[int], size: tuple[int, int], count: int = 4) -> list[Box]:
    """Equal patches on a lattice of at most `count` by `count` over the image."""
    spans = []
    for side, length in zip(shape, size, strict=True):
        patches = min(count, max(1, side // length))
        firsts = (
            max(0, (2 * index + 1) * side // (2 * patches) - length // 2)
            for index in range(patches)
        )
        spans.append([slice(first, min(side, first + length)) for first in firsts])
    return [(rows, cols) for rows in spans[0] for cols in spans[1]]


def sample_step(shape: Sequence[int], count: int) -> int:
    """A step through the flattened image that takes about `count` pixels, from all its columns."""
    step = max(math.prod(shape) // count, 1)
    while math.gcd(step, shape[-1]) > 1:
        step += 1
    return step


def row_strips(shape: Sequence[int], most_pixels: int = _STRIP_PIXELS) -> Iterator[slice]:
    """The rows of an image a few at a time, in the order in which files hold them."""
    step = max(1, min(most_pixels, _STRIP_PIXELS) // shape[-1])
    return (slice(first, min(shape[-2], first + step)) for first in range(0, shape[-2], step))


def box_index(shape: Sequence[int], box: Box) -> tuple[slice, ...]:
    """The index of a box of the last two axes, for arrays in files that take no ellipsis."""
    return (*[slice(None)] * (len(shape) - 2), *box)


def part(images: Array, box: Box) -> Array:
    """A box of the last two axes."""
    return images[..., box[0], box[1]]
