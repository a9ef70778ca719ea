"""Looks into each folder once, so that opening n files does not take n^2 steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

Key = TypeVar("Key")
Found = TypeVar("Found")

_FOUND: ContextVar[dict[object, Any]] = ContextVar("fringecut_folders")


@contextmanager
def remembered() -> Iterator[None]:
    """While inputs are opened. Nothing may be written meanwhile, since it would not be seen."""
    token = _FOUND.set({})
    try:
        yield
    finally:
        _FOUND.reset(token)


def once(search: Callable[[Key], Found]) -> Callable[[Key], Found]:
    """A search that is not repeated while folders are `remembered`."""

    def cached(key: Key) -> Found:
        found: dict[object, Found] = _FOUND.get({})
        if (search, key) not in found:
            found[search, key] = search(key)
        return found[search, key]

    return cached


@once
def by_lower_name(folder: Path) -> dict[str, Path]:
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir())}
