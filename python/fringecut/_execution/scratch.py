"""What outlives a tile and may not fit in memory. It goes to a temporary file without a name."""

from __future__ import annotations

import math
import pickle
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TypeVar

import numpy as np

from fringecut._checks import Array

Value = TypeVar("Value")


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


class SpilledStack:
    """Images of single precision that are written tile by tile, and then mapped whole."""

    dtype = np.dtype(np.float32)

    def __init__(self, file: IO[bytes], shape: tuple[int, ...]) -> None:
        self._file, self.shape = file, shape
        file.truncate(self.dtype.itemsize * math.prod(shape))

    def __setitem__(self, key: tuple[slice, ...], images: Array) -> None:
        # Written through the map, the pages would count as the process's memory.
        _, rows, cols = key
        for plane, image in enumerate(np.asarray(images, self.dtype)):
            for row, line in enumerate(image, plane * self.shape[1] + rows.start):
                self._file.seek(self.dtype.itemsize * (row * self.shape[2] + cols.start))
                self._file.write(line.tobytes())

    def mapped(self) -> Array:
        """The map keeps the file alive after it is closed."""
        self._file.flush()
        return np.memmap(self._file, self.dtype, "r+", shape=self.shape)
