"""Objects that outlive their tile, and may not fit in memory."""

from __future__ import annotations

import pickle
import zlib
from typing import IO, TypeVar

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


def pack(value: object) -> bytes:
    return zlib.compress(pickle.dumps(value), 1)


def unpack(packed: bytes, kind: type[Value]) -> Value:
    value = pickle.loads(zlib.decompress(packed))
    assert isinstance(value, kind)
    return value
