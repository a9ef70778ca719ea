"""How a task gets at its own tile of an array, in this process or on a worker."""

from __future__ import annotations

import mmap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from fringecut._checks import Array, Sliceable, Writable
from fringecut._tiles import Box


def cut(source: Sliceable, box: Box) -> Sliceable:
    """A tile of the last two axes. Values without image axes hold everywhere."""
    if len(source.shape) < 2:
        return source
    part: Sliceable = source[(*[slice(None)] * (len(source.shape) - 2), *box)]
    return part


@dataclass(frozen=True)
class Piece:
    """A tile of an array, which is read where it is used: in this process or on a worker."""

    source: Sliceable
    box: Box

    def read(self) -> Sliceable:
        return cut(self.source, self.box)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker opens an array in a file for itself. Of any other it is sent the tile."""
        if (source := _on_worker(self.source)) is not None:
            return Piece, (source, self.box)
        return Piece, (self.read(), (slice(None), slice(None)))


@dataclass(frozen=True)
class Plane:
    """One image of a stack, which is read and written a tile at a time."""

    stack: Sliceable
    index: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stack.shape[1:])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stack.dtype

    def __getitem__(self, box: Box) -> Array:
        # A Dask array stays lazy: computing it while a task is being sent would never end.
        return cast(Array, self.stack[(self.index, *box)])

    def __setitem__(self, box: Box, values: Array) -> None:
        cast(Writable, self.stack)[(self.index, *box)] = values


def _on_worker(source: Any) -> object:
    """What unpickles as the same array, if that is in a file. Its library may not be installed."""
    library = type(source).__module__
    if isinstance(source, Plane):
        stack = _on_worker(source.stack)
        return None if stack is None else _Reopened(Plane, (stack, source.index))
    if isinstance(source, np.memmap) and isinstance(source.base, mmap.mmap) and source.mode != "c":
        order = "C" if source.flags.c_contiguous else "F"
        layout = (source.filename, source.dtype, "r", source.offset, source.shape, order)
        return _Reopened(np.memmap, layout)
    if library.startswith("h5py") and source.file.mode == "r":
        return _Reopened(_open_dataset, (source.file.filename, source.name))
    stored_zarr = library.startswith("zarr") and "Memory" not in type(source.store).__name__
    return source if stored_zarr or getattr(source, "opens_anywhere", None) is True else None


@dataclass(frozen=True)
class _Reopened:
    """Unpickles as ``opener(*arguments)``."""

    opener: Callable[..., Sliceable]
    arguments: tuple[object, ...]

    def __reduce__(self) -> tuple[object, ...]:
        return self.opener, self.arguments


def _open_dataset(filename: str, name: str) -> Sliceable:
    import h5py

    dataset: Sliceable = h5py.File(filename, "r")[name]
    return dataset
