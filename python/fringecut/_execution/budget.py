"""Tiles that keep a job within its memory limit, and the arrays that take its results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fringecut import _checks, _tiles
from fringecut._checks import Writable
from fringecut._execution import memory
from fringecut._tiles import Tile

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
            return _tiles.plan(shape, pixels, 0)
        held = self.besides + (pixels * self.results if in_memory else 0)
        smallest = min(pixels, (4 * self.overlap) ** 2) * self.working
        way_out = "raise memory_limit"
        if held - self.besides > smallest:
            way_out += ", or pass arrays on disk (memory maps, h5py, zarr) as out="
        memory.require(
            held + smallest, limit, f"{self.job} {shape[0]} x {shape[1]} pixels", way_out
        )
        return _tiles.plan(shape, min(most, (limit - held) / self.working), self.overlap)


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
        _checks.matching(f"out's {name}", array, shape)
    return list(out)
