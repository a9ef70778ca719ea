"""Notices an input that changes during a run, in which it is read again and again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fringecut._files.text import FileError


class Stamp(NamedTuple):
    """The size in bytes, the time of the last write in nanoseconds, and the number on the disk."""

    size: int
    written: int
    inode: int


def _stamp(path: Path) -> Stamp:
    """A folder, such as a zarr array, changes with any file in it."""
    status = path.stat()
    parts = [file.stat() for file in path.rglob("*")] if path.is_dir() else []
    size = sum(part.st_size for part in parts) or status.st_size
    return Stamp(size, max(part.st_mtime_ns for part in (status, *parts)), status.st_ino)


class Stamps(dict[Path, Stamp]):
    """Each input as it was first seen."""

    def add(self, files: Iterable[Path]) -> None:
        self.update({file: _stamp(file) for file in files if file not in self})

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Checks at the end. A change also explains any error on the way, so it takes its place."""
        try:
            yield
        except Exception:
            self._check()
            raise
        self._check()

    def _check(self) -> None:
        for file, stamp in self.items():
            if not file.exists() or _stamp(file) != stamp:
                raise FileError(file, "changed during the run, so nothing was written: run again")
