"""How a task gets at its own tile of an array, in this process or on a worker."""

from __future__ import annotations

import mmap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut._checks import Sliceable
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
        # It is of a library that may not be installed.
        source: Any = self.source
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
        library = type(source).__module__
        stored_zarr = library.startswith("zarr") and "Memory" not in type(source.store).__name__
        if library.startswith("fringecut") or stored_zarr:
            return Piece, (source, self.box)
        return Piece, (self.read(), (slice(None), slice(None)))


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
