"""What is known of the height beforehand: a DEM, or control points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from fringecut import _checks
from fringecut._checks import Array, Doubles, Floats, Sliceable
from fringecut._execution.windows import Box, cut
from fringecut._models.stencils import nearest_known


@dataclass(frozen=True)
class Dem:
    """A DEM over the image's extent, at any resolution. Slices are on the image's grid."""

    source: Sliceable
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    def __getitem__(self, box: Box) -> Floats:
        if tuple(self.source.shape) == self.shape:
            return _checks.real("reference", cut(self.source, box))
        places = [
            np.clip((np.arange(*span.indices(side)) + 0.5) * coarse / side - 0.5, 0, coarse - 1)
            for span, side, coarse in zip(box, self.shape, self.source.shape, strict=True)
        ]
        rows, cols = (slice(int(place[0]), int(place[-1]) + 2) for place in places)
        heights = _checks.real("reference", cut(self.source, (rows, cols)))
        grid = np.meshgrid(places[0] - rows.start, places[1] - cols.start, indexing="ij")
        return np.asarray(ndimage.map_coordinates(heights, grid, order=1, mode="nearest"))


def parse(reference: Any, shape: tuple[int, ...]) -> tuple[Dem | None, Doubles | None]:
    """A DEM, or rows of (row, column, height)."""
    if reference is None:
        return None, None
    source = _checks.sliceable("reference", reference, ndim=[2])
    _checks.not_empty("reference", source)
    if source.shape[1] != 3 or tuple(source.shape) == shape:
        ratios = np.divide(shape, source.shape)
        if ratios.max() > 1.5 * ratios.min():
            raise ValueError(
                f"reference must be a DEM over the image's extent {shape}, or (n, 3) control "
                f"points, not of shape {tuple(source.shape)}"
            )
        return Dem(source, shape), None
    points = _checks.real("reference", source, np.float64)
    points[:, :2] = np.rint(points[:, :2])
    wrong = ~((points[:, :2] >= 0) & (points[:, :2] < shape)).all(axis=1) | np.isnan(points[:, 2])
    if wrong.any():
        raise ValueError(
            f"reference's control points must be (row, column, height) inside {shape}, "
            f"not {points[wrong][0].tolist()}"
        )
    return None, points


def base_surface(dem: Array) -> Floats | None:
    """The surface that the search follows: without the DEM's voids, and without its noise."""
    void = np.isnan(dem)
    if void.all():
        return None
    if void.any():
        dem = dem[nearest_known(void)]
    return np.asarray(ndimage.gaussian_filter(dem, 1.5, mode="nearest"))
