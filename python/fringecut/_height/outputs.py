"""The images of a height map: where they are kept, and how tiles fill them."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from fringecut._call.checks import Array, Flags, Floats, Writable
from fringecut._tiling import budget, delivery, scratch, tiles
from fringecut._tiling.budget import Budget
from fringecut._tiling.delivery import Images, Job, Summary
from fringecut._tiling.tasks import Client
from fringecut._tiling.tiles import Box, Tile

# Screens that would take more than this share of the memory limit go to the disk.
_SCREENS_SHARE = 0.25


@dataclass(frozen=True)
class Outputs:
    """The images by name. Unless the scene is `consistent`, no pixel is reliable."""

    images: dict[str, Writable | scratch.SpilledStack]
    consistent: bool
    inputs: Sequence[object]

    def written(
        self, jobs: Iterable[Job[Summary]], plan: Sequence[Tile], client: Client | None
    ) -> Iterator[Summary]:
        """Runs a job for each tile, and writes its images."""
        if plan[1:]:
            budget.check_apart(self.images.values(), self.inputs)
        if not self.consistent:
            jobs = (partial(_unreliable, job) for job in jobs)
        return delivery.written(jobs, plan, self.images, client)

    def finished(self, name: str) -> Array:
        """The caller's own arrays come back as they are, whatever their type."""
        image = self.images[name]
        return image.mapped() if isinstance(image, scratch.SpilledStack) else cast(Array, image)

    def optional(self, name: str) -> Array | None:
        return self.finished(name) if name in self.images else None


def _unreliable(job: Job[Summary]) -> tuple[Images, Summary]:
    images, summary = job()
    return {**images, "reliable": np.zeros_like(images["reliable"])}, summary


@dataclass(frozen=True)
class Layers:
    """What a call gives besides height, deviation and reliability: velocity, and screens."""

    shape: tuple[int, ...]
    velocity: bool
    screens: int
    out: object
    limit: int
    inputs: Sequence[object] = ()

    def _wanted(self) -> dict[str, tuple[tuple[int, ...], type]]:
        kinds: dict[str, type] = {"height": np.float32, "std": np.float32, "reliable": np.bool_}
        if self.velocity:
            kinds |= {"velocity": np.float32, "velocity_std": np.float32}
        return {name: (self.shape, kind) for name, kind in kinds.items()}

    @property
    def _screens_given(self) -> bool:
        given = len(self.out) if isinstance(self.out, tuple | list) else 0
        return bool(self.screens) and given > len(self._wanted())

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
    def opened(self, consistent: bool) -> Iterator[Outputs]:
        wanted, stack = self._wanted(), (self.screens, *self.shape)
        if self._screens_given:
            wanted["screens"] = (stack, np.float32)
        images: dict[str, Writable | scratch.SpilledStack] = {}
        images.update(zip(wanted, budget.outputs(self.out, wanted), strict=True))
        with ExitStack() as files:
            if self._screens_bytes:
                images["screens"] = np.empty(stack, np.float32)
            elif self.screens and not self._screens_given:
                file = files.enter_context(tempfile.TemporaryFile())
                images["screens"] = scratch.SpilledStack(file, stack)
            yield Outputs(images, consistent, self.inputs)


def cores(box: Box, valid: Flags, reliable: Flags, **images: Floats) -> dict[str, Array]:
    """The part of a tile's images that it answers for, with NaN where there was no data."""
    parts = {
        name: np.where(valid[box], tiles.part(image, box), np.nan).astype(np.float32, copy=False)
        for name, image in images.items()
    }
    return parts | {"reliable": (reliable & valid)[box]}
