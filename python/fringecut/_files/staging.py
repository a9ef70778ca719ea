"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fringecut._files.text import FileError


def check_targets(targets: Sequence[Path], inputs: Iterable[Path]) -> None:
    sources = {_identity(source) for source in inputs if source.exists()}
    seen: set[Path] = set()
    for target in targets:
        if not target.parent.is_dir():
            raise FileError(target, "its folder does not exist")
        if target.exists() and not target.is_file():
            raise FileError(target, "exists and is not a regular file")
        if target.exists() and _identity(target) in sources:
            raise FileError(target, "is an input, and is never overwritten: choose another output")
        if target.resolve() in seen:
            raise FileError(target, "would be written twice: choose another output")
        seen.add(target.resolve())


def _identity(path: Path) -> tuple[int, int]:
    """What `Path.samefile` compares."""
    status = path.stat()
    return status.st_dev, status.st_ino


class Stage:
    """Hidden folders beside the targets, in which they are written under their own names."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def path(self, target: Path) -> Path:
        if target.parent not in self._folders:
            self._folders[target.parent] = Path(
                tempfile.mkdtemp(".part", ".fringecut-", target.parent)
            )
        return self._folders[target.parent] / target.name

    def discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged(targets: Sequence[Path], inputs: Iterable[Path]) -> Iterator[Stage]:
    """Moves the targets into place, in order, once all are safely on disk."""
    check_targets(targets, inputs)
    stage = Stage()
    try:
        yield stage
        for target in targets:
            with stage.path(target).open("r+b") as file:
                os.fsync(file.fileno())
        # The last file vouches for the others, so an old one must not outlive them.
        if len(targets) > 1:
            targets[-1].unlink(missing_ok=True)
        for target in targets:
            stage.path(target).replace(target)
    finally:
        stage.discard()
