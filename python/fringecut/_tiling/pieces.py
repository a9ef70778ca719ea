"""How a task gets at its own tile of an array, in this process or on a worker."""

from __future__ import annotations

import mmap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from fringecut._call.checks import Array, Sliceable, Writable
from fringecut._tiling.tiles import Box, box_index

# The stores of zarr 2 and 3 that keep each chunk apart.
_SHARED_STORES = ("DirectoryStore", "FSStore", "LocalStore", "FsspecStore", "ObjectStore")


def cut(source: Sliceable, box: Box) -> Sliceable:
    """A tile of the last two axes. Values without image axes hold everywhere."""
    if len(source.shape) < 2:
        return source
    part: Sliceable = source[box_index(source.shape, box)]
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


def writable_on_worker(array: Any) -> Writable | None:
    """What can be sent to a worker, and written there while others write other chunks."""
    if isinstance(array, np.memmap):
        whole = isinstance(array.base, mmap.mmap) and array.flags.c_contiguous
        if not (whole and array.filename and array.mode in ("r+", "w+")):
            return None
        return _FlatFile(str(array.filename), array.offset, array.shape, array.dtype)
    if type(array).__module__.startswith("zarr"):
        return array if type(array.store).__name__ in _SHARED_STORES else None
    return array if getattr(array, "opens_anywhere", None) is True else None


@dataclass(frozen=True)
class _FlatFile:
    """The file of a memory map. Mapped on two hosts, a page that two tiles share would lose one."""

    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[key])

    def __setitem__(self, key: tuple[slice, ...], values: Array) -> None:
        *leading, cols = (range(side)[span] for side, span in zip(self.shape, key, strict=True))
        lines = np.ascontiguousarray(values, self.dtype).reshape(-1, len(cols))
        firsts = np.ravel_multi_index(np.ix_(*leading, cols[:1]), self.shape).ravel().tolist()
        with Path(self.path).open("r+b") as file:
            for first, line in zip(firsts, lines, strict=True):
                file.seek(self.offset + first * self.dtype.itemsize)
                file.write(line.data)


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
