"""The values that stand for no data, whether or not a file declares them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._checks import Array
from fringecut._files.arrays import Cleaned, Lazy
from fringecut._files.raster import Raster

# No phase, coherence or height has just these values, but GDAL, SRTM and others fill with them. So
# does netCDF with any value beyond the last number.
_FILLS, _HUGE = (-9999, -99999, -32767, -32768), 1e30
# Measured phase is never exactly zero for so many pixels in a row.
_RUN = 8
# LiCSAR's bytes: 1 to 255 stand for -pi to pi.
_BYTE_STEP = 2 * np.pi / 254


def cleaned(raster: Raster, role: str, main: bool) -> Lazy:
    """The values with NaN for no data, phase in radians, and coherence from 0 to 1.

    Zeros around the footprint of the `main` input's phase are no data too.
    """
    values, nodata, in_bytes = raster.array, raster.nodata, raster.array.dtype == np.uint8
    if role == "igram" and in_bytes:
        return _PhaseInBytes(Cleaned(values, nodata or 0))
    scale = 1 / 255 if role == "coherence" and in_bytes else 1.0
    if scale != 1 or not (nodata is None or np.isnan(nodata)):
        values = Cleaned(values, nodata, scale)
    if role not in ("igram", "slc", "phase", "coherence", "height") or values.dtype.kind in "bu":
        return values
    if role in ("igram", "slc") and values.dtype.kind == "i":
        return values
    wanted = (role == "igram" or (role == "phase" and main)) and values.dtype.kind == "f"
    return _WithoutFills(values, wanted and raster.format != "npy" and _has_margin(values))


def _has_margin(phase: Lazy) -> bool:
    """Whether zeros run along a border of the first image, around phase that has noise."""
    rows, cols = phase.shape[-2:]
    across = (
        phase.read(0, slice(row, row + 1), slice(0, cols))[0] for row in (0, rows - 1, rows // 2)
    )
    top, bottom, middle = across
    band = slice(max(rows // 2 - _RUN, 0), min(rows // 2 + _RUN, rows))
    sides = (phase.read(0, band, slice(col, col + 1))[:, 0] for col in (0, cols - 1))
    if not any(
        np.convolve(line == 0, np.ones(_RUN)).max() == _RUN for line in (top, bottom, *sides)
    ):
        return False
    # In a drawing, level ground at zero is as good as any, and the curvature keeps its sign.
    bends = np.sign(np.diff(middle[np.isfinite(middle) & (middle != 0)], 2))
    return bool(np.sum(bends[1:] * bends[:-1]) <= 0)


@dataclass
class _WithoutFills(Lazy):
    source: Lazy
    zeros_too: bool

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.source.shape, np.result_type(self.source.dtype, np.float32)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        values = self.source.read(plane, rows, cols).astype(self.dtype, copy=False)
        real, imaginary = values.real, values.imag if self.dtype.kind == "c" else None
        # Most tiles have nothing as low or as high as a fill, which one pass shows.
        if not self.zeros_too and max(_FILLS) < real.min(initial=0) <= real.max(initial=0) < _HUGE:
            return values
        fills = np.isin(real, _FILLS)
        if imaginary is not None:
            # An image in whole numbers may well have such a real part.
            fills &= (imaginary == real) | (imaginary == 0)
        fills |= (np.abs(real) > _HUGE) | ((real == 0) & self.zeros_too)
        return np.where(fills, self.dtype.type(np.nan), values)


@dataclass
class _PhaseInBytes(Lazy):
    source: Lazy

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.source.shape, np.dtype(np.float32)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        return np.asarray((self.source.read(plane, rows, cols) - 128) * _BYTE_STEP, np.float32)
