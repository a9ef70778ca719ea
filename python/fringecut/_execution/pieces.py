"""How a task gets at its own tile of an array, in this process or on a worker."""

from __future__ import annotations

import mmap
from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut._checks import Sliceable
from fringecut._tiles import Box


def cut(source: Sliceable | None, box: Box) -> Any:
    """A tile of the last two axes. Values without image axes hold everywhere."""
    if source is None or len(source.shape) < 2:
        return source
    return source[(*[slice(None)] * (len(source.shape) - 2), *box)]


@dataclass(frozen=True)
class Piece:
    """A tile of an array, which is read where it is used: in this process or on a worker."""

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
