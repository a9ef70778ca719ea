"""An image in a file, and where it lies."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fringecut._files.arrays import Lazy

LATITUDE_LONGITUDE = "EPSG:4326"
# In pixels. Processors disagree on whether a corner or a centre is named.
_SAME_PLACE = 0.6


@dataclass(frozen=True)
class Place:
    """Georeferencing: GDAL's six numbers or ground control points, and their reference system."""

    transform: tuple[float, ...] | None = None
    crs: str | None = None
    gcps: tuple[Any, ...] = ()

    @classmethod
    def north_up(
        cls, x: float | None, dx: float | None, y: float | None, dy: float | None, crs: str | None
    ) -> Place:
        if (
            x is None
            or y is None
            or not dx
            or not dy
            or not abs(x) + abs(dx) + abs(y) + abs(dy) < 1e12
        ):
            return cls()
        return cls((x, dx, 0.0, y, 0.0, dy), crs)

    def epsg(self) -> int | None:
        if self.crs is None:
            return None
        if self.crs.startswith("EPSG:"):
            return int(self.crs[5:])
        from rasterio.crs import CRS

        code: int | None = CRS.from_user_input(self.crs).to_epsg()
        return code

    def conflicts_with(self, other: Place, shape: tuple[int, ...]) -> bool:
        if self.transform is None or other.transform is None:
            return False
        if len({self.epsg(), other.epsg()} - {None}) > 1:
            return True
        own = np.reshape(self.transform, (2, 3))
        corners = np.array([[1, 0, 0], [1, shape[-1], 0], [1, 0, shape[-2]]]).T
        apart = np.abs((own - np.reshape(other.transform, (2, 3))) @ corners)
        return bool((apart > _SAME_PLACE * np.abs(own[:, 1:]).sum(axis=1, keepdims=True)).any())


@dataclass(frozen=True)
class Raster:
    """`files` are the data and its sidecar; `header` is passed on to an output of that format."""

    array: Lazy
    files: tuple[Path, ...]
    format: str
    place: Place = field(default_factory=Place)
    nodata: float | None = None
    header: dict[str, str] = field(default_factory=dict)
    byte_order: str | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[-2:]
