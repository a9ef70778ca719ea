"""Names that choose a part of a file: ``FILE:DATASET``, ``FILE:BAND`` or both in turn."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path


def parted(name: str, exists: Callable[[str], bool]) -> tuple[str, str | None]:
    """The file, and what follows it. The file is the shortest part before a colon that `exists`.

    On Windows, ``a.h5:/data`` is also a path, and ``C:`` is no file. A path that was normalised
    there has backslashes in its dataset.
    """
    if not exists(name):
        for at, character in enumerate(name):
            if character == ":" and not _is_drive(name[:at]) and exists(name[:at]):
                return name[:at], name[at + 1 :].replace("\\", "/")
    return name, None


def split(name: str) -> tuple[Path, str | None]:
    """An absolute path, and the part of it that the name chooses."""
    file, part = parted(name, _is_stored)
    return Path(file).absolute(), part


def absolute(name: str) -> str:
    """The name as it holds in any working folder."""
    path, part = split(name)
    return str(path) if part is None else f"{path}:{part}"


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in ("zarr.json", ".zarray", ".zgroup"))


def _is_drive(text: str) -> bool:
    letter = text.removeprefix("\\\\?\\")
    return len(letter) == 1 and letter.isalpha() and not Path(letter).is_file()


def _is_stored(name: str) -> bool:
    try:
        return Path(name).is_file() or is_zarr(Path(name))
    except OSError:
        return False
