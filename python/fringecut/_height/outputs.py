"""The images of a height map: where they are kept, and how tiles fill them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from fringecut._call.checks import Array, Flags, Floats, Writable
from fringecut._tiling import budget, tiles
from fringecut._tiling.arrays import SpilledArray
from fringecut._tiling.budget import Budget, Plan
from fringecut._tiling.delivery import Images, Job, Summary
from fringecut._tiling.driver import Driver
from fringecut._tiling.tiles import Box, Tile

# Screens that would take more than this share of the memory limit go to the disk.
_SCREENS_SHARE = 0.25


@dataclass(frozen=True)
class Outputs:
    """The images by name. Unless the scene is `consistent`, no pixel is reliable."""

    layers: Layers
    images: dict[str, Writable]
    consistent: bool

    def written(self, plan: Plan, work: Callable[[Tile], Job[Summary]]) -> list[Summary]:
        """Runs a job for each tile, and writes its images."""

        def job(tile: Tile) -> Job[Summary]:
            return work(tile) if self.consistent else partial(_unreliable, work(tile))

        return self.layers.driver.written(plan, job, self.images, self.layers.inputs)

    def finished(self, name: str) -> Array:
        """The caller's own arrays come back as they are, whatever their type."""
        image = self.images[name]
        return image.mapped() if isinstance(image, SpilledArray) else cast(Array, image)

    def optional(self, name: str) -> Array | None:
        return self.finished(name) if name in self.images else None


def _unreliable(job: Job[Summary]) -> tuple[Images, Summary]:
    images, summary = job()
    return {**images, "reliable": np.zeros_like(images["reliable"])}, summary


@dataclass(frozen=True)
class Layers:
    """What a call gives besides height, deviation and reliability: velocity, and screens."""

    driver: Driver
    shape: tuple[int, ...]
    velocity: bool
    screens: int
    out: object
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
        return size if size <= _SCREENS_SHARE * self.driver.limit else 0

    @property
    def _results_bytes(self) -> int:
        sizes = (np.dtype(kind).itemsize for _, kind in self._wanted().values())
        return sum(sizes) if self.out is None else 0

    def plan(self, needs: Budget) -> Plan:
        """Tiles that also leave room for the results."""
        besides = needs.besides + self._screens_bytes
        needs = replace(needs, results=self._results_bytes, besides=besides)
        return self.driver.plan(needs, self.shape)

    @property
    def room(self) -> float:
        """The bytes that the results leave."""
        held = self._screens_bytes + self._results_bytes * math.prod(self.shape)
        return self.driver.room - held

    def opened(self, consistent: bool) -> Outputs:
        wanted, stack = self._wanted(), (self.screens, *self.shape)
        if self._screens_given:
            wanted["screens"] = (stack, np.float32)
        images = dict(zip(wanted, budget.outputs(self.out, wanted), strict=True))
        if self.screens and not self._screens_given:
            images["screens"] = self.driver.scratch(stack, np.float32, self._screens_bytes > 0)
        return Outputs(self, images, consistent)


def cores(box: Box, valid: Flags, reliable: Flags, **images: Floats) -> dict[str, Array]:
    """The part of a tile's images that it answers for, with NaN where there was no data."""
    parts = {
        name: np.where(valid[box], tiles.part(image, box), np.nan).astype(np.float32, copy=False)
        for name, image in images.items()
    }
    return parts | {"reliable": (reliable & valid)[box]}
