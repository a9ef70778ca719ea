"""Tiles that keep a job within its memory limit, and the arrays that take its results."""

from __future__ import annotations

import math
import mmap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut._call import checks
from fringecut._call.checks import Writable
from fringecut._tiling import memory, tiles
from fringecut._tiling.pieces import Plane
from fringecut._tiling.tiles import Tile

# What one task of a cluster takes on, unless the memory limit says less.
CLUSTER_PIXELS = 2048**2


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

    def plan(self, shape: Sequence[int], limit: int, in_memory: bool, most: float) -> list[Tile]:
        """Tiles that keep within `limit` bytes and `most` pixels, or a MemoryError."""
        pixels = math.prod(shape)
        if pixels <= most and pixels * self.working + self.besides <= limit:
            return tiles.plan(shape, pixels, 0)
        held = self.besides + (pixels * self.results if in_memory else 0)
        smallest = min(pixels, (4 * self.overlap) ** 2) * self.working
        way_out = "raise memory_limit"
        if held - self.besides > smallest:
            way_out += ", or pass arrays on disk (memory maps, h5py, zarr) as out="
        memory.require(
            held + smallest, limit, f"{self.job} {shape[0]} x {shape[1]} pixels", way_out
        )
        return tiles.plan(shape, min(most, (limit - held) / self.working), self.overlap)


def outputs(out: object, wanted: Mapping[str, tuple[tuple[int, ...], type]]) -> list[Writable]:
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
        checks.matching(f"out's {name}", array, shape)
    return list(out)


def check_apart(outputs: Iterable[object], inputs: Sequence[object]) -> None:
    """For a job that reads an input again after it has begun to write, as overlapping tiles do."""
    if any(_same(array, source) for array in outputs for source in inputs):
        raise ValueError("out must not be one of the inputs, which are read more than once")


def _same(array: Any, source: Any) -> bool:
    source = source.stack if isinstance(source, Plane) else source
    loaded = isinstance(array, np.ndarray) and isinstance(source, np.ndarray)
    if loaded and np.shares_memory(array, source):
        return True
    return array is source or (_address(array) is not None and _address(array) == _address(source))


def _address(array: Any) -> object:
    """Where a whole memory map, an HDF5 dataset or a zarr array on disk is stored."""
    library = type(array).__module__
    if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap) and array.filename:
        return str(array.filename), array.offset
    if library.startswith("h5py"):
        return array.id
    return (
        str(array.store_path)
        if library.startswith("zarr") and hasattr(array, "store_path")
        else None
    )
