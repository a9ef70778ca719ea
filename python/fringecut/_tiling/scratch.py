"""What outlives a tile and may not fit in memory. It goes to a temporary file without a name."""

from __future__ import annotations

import math
import pickle
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TypeVar, cast

import numpy as np

from fringecut._call.checks import Array, Writable

Value = TypeVar("Value")
_Key = tuple[int | slice, ...]


class Spool:
    """Keeps objects compressed, in the order of their coming."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._ends = file, [0]

    def append(self, packed: bytes) -> None:
        self._file.seek(self._ends[-1])
        self._ends.append(self._ends[-1] + self._file.write(packed))

    def __getitem__(self, index: int) -> bytes:
        self._file.seek(self._ends[index])
        return self._file.read(self._ends[index + 1] - self._ends[index])


@contextmanager
def spool(in_memory: int) -> Iterator[Spool]:
    """A spool that moves to the disk beyond this many bytes."""
    with tempfile.SpooledTemporaryFile(max(1, in_memory)) as file:
        yield Spool(file)


def pack(value: object) -> bytes:
    return zlib.compress(pickle.dumps(value), 1)


def unpack(packed: bytes, kind: type[Value]) -> Value:
    value = pickle.loads(zlib.decompress(packed))
    assert isinstance(value, kind)
    return value


@contextmanager
def images(shape: tuple[int, ...], dtype: type, in_memory: bool) -> Iterator[Writable]:
    """Room for a stack of images."""
    if in_memory:
        yield np.empty(shape, dtype)
        return
    with tempfile.TemporaryFile() as file:
        yield SpilledStack(file, shape, dtype)


class SpilledStack:
    """Images that are written and read tile by tile, and can then be mapped whole.

    Used through the map all along, their pages would count as the process's memory.
    """

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], dtype: type = np.float32) -> None:
        self._file, self.shape, self.dtype = file, shape, np.dtype(dtype)
        file.truncate(self.dtype.itemsize * math.prod(shape))

    def __setitem__(self, key: _Key, images: Array) -> None:
        for line in self._lines(key, np.ascontiguousarray(images, self.dtype)):
            self._file.write(line.data)

    def __getitem__(self, key: _Key) -> Array:
        spans = (range(side)[part] for side, part in zip(self.shape, key, strict=True))
        images = np.empty([len(span) for span in spans if isinstance(span, range)], self.dtype)
        for line in self._lines(key, images):
            line[...] = np.frombuffer(self._file.read(line.nbytes), self.dtype)
        return images

    def _lines(self, key: _Key, images: Array) -> Iterator[Array]:
        """Each part of the images that is in one piece in the file, with the file at its start."""
        planes = np.atleast_1d(np.arange(self.shape[0])[key[0]]).tolist()
        rows, cols = (range(self.shape[axis])[cast(slice, key[axis])] for axis in (1, 2))
        firsts = rows[:1] if len(cols) == self.shape[2] else rows
        for plane, lines in zip(planes, images.reshape(len(planes), len(firsts), -1), strict=True):
            for row, line in zip(firsts, lines, strict=True):
                first = (plane * self.shape[1] + row) * self.shape[2] + cols.start
                self._file.seek(self.dtype.itemsize * first)
                yield line

    def mapped(self) -> Array:
        """The map keeps the file alive after it is closed."""
        self._file.flush()
        return np.memmap(self._file, self.dtype, "r+", shape=self.shape)
