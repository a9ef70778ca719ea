"""The images of a height map: where they are kept, and how tiles fill them."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut._checks import Array, Flags, Floats
from fringecut._execution import budget, scratch
from fringecut._execution.budget import Budget
from fringecut._execution.pieces import cut
from fringecut._tiles import Box, Tile

# Screens that would take more than this share of the memory limit go to the disk.
_SCREENS_SHARE = 0.25


@dataclass(frozen=True)
class Outputs:
    """The images by name. Unless the scene is `sound`, no pixel is reliable."""

    images: dict[str, Any]
    sound: bool

    def write(self, box: Box, parts: dict[str, Array]) -> None:
        parts = parts | {"reliable": parts["reliable"] & self.sound}
        for name, image in self.images.items():
            image[(*[slice(None)] * (len(image.shape) - 2), *box)] = parts[name]

    def finished(self, name: str) -> Any:
        image = self.images.get(name)
        return image.mapped() if isinstance(image, scratch.SpilledStack) else image


@dataclass(frozen=True)
class Layers:
    """What a call gives besides height, deviation and reliability: velocity, and screens."""

    shape: tuple[int, ...]
    velocity: bool
    screens: int
    out: Any
    limit: int

    def _wanted(self) -> dict[str, tuple[tuple[int, ...], type]]:
        kinds: dict[str, type] = {"height": np.float32, "std": np.float32, "reliable": np.bool_}
        if self.velocity:
            kinds |= {"velocity": np.float32, "velocity_std": np.float32}
        return {name: (self.shape, kind) for name, kind in kinds.items()}

    @property
    def _screens_given(self) -> bool:
        listed = isinstance(self.out, tuple | list)
        return bool(self.screens) and listed and len(self.out) > len(self._wanted())

    @property
    def _screens_bytes(self) -> int:
        size = 0 if self._screens_given else 4 * self.screens * math.prod(self.shape)
        return size if size <= _SCREENS_SHARE * self.limit else 0

    @property
    def _results_bytes(self) -> int:
        return sum(np.dtype(kind).itemsize for _, kind in self._wanted().values())

    def plan(
        self, job: str, working: float, overlap: int, most: float, reserved: float = 0
    ) -> list[Tile]:
        """Tiles that leave room for the results, and for `reserved` bytes more."""
        needs = Budget(job, working, self._results_bytes, overlap, self._screens_bytes + reserved)
        return needs.plan(self.shape, self.limit, self.out is None, most)

    def room(self, reserved: float) -> float:
        """The bytes that a tile has."""
        held = self._results_bytes * math.prod(self.shape) if self.out is None else 0
        return self.limit - self._screens_bytes - reserved - held

    @contextmanager
    def opened(self, sound: bool) -> Iterator[Outputs]:
        wanted, stack = self._wanted(), (self.screens, *self.shape)
        if self._screens_given:
            wanted["screens"] = (stack, np.float32)
        images: dict[str, Any] = dict(zip(wanted, budget.outputs(self.out, wanted), strict=True))
        with ExitStack() as files:
            if self._screens_bytes:
                images["screens"] = np.empty(stack, np.float32)
            elif self.screens and not self._screens_given:
                file = files.enter_context(tempfile.TemporaryFile())
                images["screens"] = scratch.SpilledStack(file, stack)
            yield Outputs(images, sound)


def cores(box: Box, valid: Flags, reliable: Flags, **images: Floats) -> dict[str, Array]:
    """The part of a tile's images that it answers for, with NaN where there was no data."""
    parts = {
        name: np.where(valid[box], cut(image, box), np.nan).astype(np.float32, copy=False)
        for name, image in images.items()
    }
    return parts | {"reliable": (reliable & valid)[box]}
