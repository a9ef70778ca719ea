"""Overlapping windows over an image, and how a task gets at its own."""

from __future__ import annotations

import math
import mmap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fringecut import _checks
from fringecut._checks import Sliceable, Writable
from fringecut._execution import memory

Box = tuple[slice, slice]

# What one task of a cluster takes on, unless the memory limit says less.
CLUSTER_PIXELS = 2048**2


@dataclass(frozen=True)
class Window:
    """A task reads `outer` and answers for `core`."""

    core: Box
    outer: Box

    @property
    def inner(self) -> Box:
        """The core, within the outer box."""
        return relative(self.core, self.outer)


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


def plan(shape: Sequence[int], pixels: float, overlap: int) -> list[Window]:
    """Near-square windows of at most `pixels`, overlap included, in raster order."""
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
    return [Window((r, c), grown((r, c), overlap, shape)) for r in spans[0] for c in spans[1]]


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


@dataclass(frozen=True)
class Budget:
    """What a job needs for each pixel: to work on it, and to hold its results. It needs
    `besides` bytes more.
    """

    job: str
    working: float
    results: float
    overlap: int
    besides: float = 0

    def plan(self, shape: Sequence[int], limit: int, in_memory: bool, most: float) -> list[Window]:
        """Windows that keep within `limit` bytes and `most` pixels, or a MemoryError."""
        pixels = math.prod(shape)
        if pixels <= most and pixels * self.working + self.besides <= limit:
            return plan(shape, pixels, 0)
        held = self.besides + (pixels * self.results if in_memory else 0)
        smallest = min(pixels, (4 * self.overlap) ** 2) * self.working
        way_out = "raise memory_limit"
        if held - self.besides > smallest:
            way_out += ", or pass arrays on disk (memory maps, h5py, zarr) as out="
        memory.require(
            held + smallest, limit, f"{self.job} {shape[0]} x {shape[1]} pixels", way_out
        )
        return plan(shape, min(most, (limit - held) / self.working), self.overlap)


def outputs(out: Any, wanted: Mapping[str, tuple[tuple[int, ...], type]]) -> list[Writable]:
    """The caller's output arrays, checked against the wanted shapes and types, or new ones."""
    if out is None:
        return [np.empty(shape, dtype) for shape, dtype in wanted.values()]
    if not isinstance(out, tuple | list) or len(out) != len(wanted):
        found = f"one of {len(out)}" if isinstance(out, tuple | list) else type(out)
        raise TypeError(f"out must be a tuple of arrays for ({', '.join(wanted)}), not {found}")
    for array, (name, (shape, dtype)) in zip(out, wanted.items(), strict=True):
        if not hasattr(array, "dtype") or not np.can_cast(dtype, array.dtype):
            found = getattr(array, "dtype", type(array))
            raise TypeError(f"out's {name} must be an array of {np.dtype(dtype)}, not {found}")
        _checks.matching(f"out's {name}", array, shape)
    return list(out)


def cut(source: Sliceable | None, box: Box) -> Any:
    """A window of the last two axes. Values without image axes hold everywhere."""
    if source is None or len(source.shape) < 2:
        return source
    return source[(*[slice(None)] * (len(source.shape) - 2), *box)]


@dataclass(frozen=True)
class Piece:
    """A window of an array, which is read where it is used: in this process or on a worker."""

    source: Any
    box: Box

    def read(self) -> Any:
        return cut(self.source, self.box)

    def __reduce__(self) -> tuple[Any, ...]:
        source = self.source
        if (
            isinstance(source, np.memmap)
            and isinstance(source.base, mmap.mmap)
            and source.mode != "c"
        ):
            order = "C" if source.flags.c_contiguous else "F"
            layout = (source.filename, source.dtype, "r", source.offset, source.shape, order)
            return Piece, (_Reopened(np.memmap, layout), self.box)
        if type(source).__module__.startswith("h5py") and source.file.mode == "r":
            return Piece, (_Reopened(_open_dataset, (source.file.filename, source.name)), self.box)
        if type(source).__module__.startswith("fringecut") or _is_stored_zarr(source):
            return Piece, (source, self.box)
        return Piece, (self.read(), (slice(None), slice(None)))


@dataclass(frozen=True)
class _Reopened:
    """Unpickles as ``opener(*arguments)``."""

    opener: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.opener, self.arguments


def _open_dataset(filename: str, name: str) -> Any:
    import h5py

    return h5py.File(filename, "r")[name]


def _is_stored_zarr(source: Any) -> bool:
    is_zarr = type(source).__module__.startswith("zarr")
    return is_zarr and "Memory" not in type(source.store).__name__
