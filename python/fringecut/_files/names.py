"""Names of files: patterns, wildcards, and ``FILE:DATASET``, ``FILE:BAND`` or both in turn."""

from __future__ import annotations

import re
from collections.abc import Callable
from glob import glob
from pathlib import Path

_FIELD = re.compile(r"\{(stem|name|dir)\}")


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


def is_pattern(name: str) -> bool:
    return _FIELD.search(name) is not None


def filled(pattern: str, path: Path) -> str:
    """The pattern with a file's {stem}, {name} and {dir} put in."""
    parts = {"stem": path.stem, "name": path.name, "dir": str(path.parent)}
    return _FIELD.sub(lambda match: parts[match[1]], pattern)


def has_wildcards(name: str) -> bool:
    return any(wildcard in name for wildcard in "*?[") and not split(name)[0].exists()


def matching(name: str) -> list[str]:
    """The files that its wildcards match, each with the part that it chooses; or else the name."""
    if not has_wildcards(name):
        return [name]
    # Path.glob takes no absolute pattern.
    pattern, part = parted(name, lambda text: bool(glob(text)))  # noqa: PTH207
    files = sorted(glob(pattern))  # noqa: PTH207
    return [file if part is None else f"{file}:{part}" for file in files] or [name]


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
