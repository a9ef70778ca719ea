"""Arrays in files, read a window at a time. They hold no open file, so they travel to workers."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fringecut._call.checks import Array
from fringecut._files.text import FileError
from fringecut._tiling.arrays import DType, Lazy

if TYPE_CHECKING:
    import rasterio

_GDAL_CACHE_MB = 64


@contextmanager
def gdal(name: str | Path, mode: str = "r", **profile: object) -> Iterator[rasterio.DatasetReader]:
    """A rasterio dataset with a small cache, and no complaint about radar coordinates."""
    import rasterio

    with (
        rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_MB << 20, GDAL_PAM_ENABLED=mode == "r"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.open(name, mode, **profile) as dataset:
                yield dataset
        except rasterio.errors.RasterioError as error:
            raise FileError(name, str(error.__cause__ or error)) from None


@dataclass
class GdalArray(Lazy):
    """Bands of a file that rasterio reads. If it is `masked`, it has a mask band."""

    name: str
    bands: Sequence[int]
    dtype: DType
    shape: tuple[int, ...]
    masked: bool = False

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        with gdal(self.name) as dataset:
            band, window = self.bands[plane], ((rows.start, rows.stop), (cols.start, cols.stop))
            values = np.asarray(dataset.read(band, window=window))
            if self.masked:
                # In bytes, zero is no data in a phase and in a mask, and no signal in a coherence.
                missing = 0 if self.dtype == np.uint8 else np.nan
                valid = dataset.read_masks(band, window=window) > 0
                values = np.where(valid, values, self.dtype.type(missing))
            scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
            if (scale, offset) != (1, 0):
                return np.where(values == dataset.nodata, np.nan, values * scale + offset)
            return values


@dataclass
class Hdf5Array(Lazy):
    """A dataset of two or more dimensions. Pairs of half-precision floats are complex."""

    path: Path
    name: str
    dtype: DType
    shape: tuple[int, ...]

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        import h5py

        with h5py.File(self.path, "r") as file:
            values = file[self.name][(*np.unravel_index(plane, self.shape[:-2]), rows, cols)]
        if values.dtype.names:
            real, imaginary = (values[name].astype(np.float32) for name in values.dtype.names)
            values = real + 1j * imaginary
        return np.asarray(values)


@dataclass
class NpyArray(Lazy):
    """A .npy file, mapped only while it is read."""

    path: Path
    dtype: DType
    shape: tuple[int, ...]

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        return np.array(
            np.load(self.path, "r")[(*np.unravel_index(plane, self.shape[:-2]), rows, cols)]
        )


@dataclass
class Cleaned(Lazy):
    """The source with NaN for its nodata value, times a scale, plus an offset."""

    source: Lazy
    nodata: float | None
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.source.shape, np.result_type(self.source.dtype, np.float32)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        stored = self.source.read(plane, rows, cols)
        values = stored.astype(self.dtype)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                fill = self.dtype.type(self.nodata)
                values[values == fill] = np.nan
                if self.dtype.kind == "c":
                    values[(values.real == fill) & (values.imag == fill)] = np.nan
        if (self.scale, self.offset) == (1, 0):
            return values
        return np.asarray(values * np.float32(self.scale) + np.float32(self.offset))


@dataclass
class Complex(Lazy):
    """Complex values from their two parts."""

    real: Lazy
    imaginary: Lazy

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.real.shape, np.dtype(np.complex64)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        values = self.real.read(plane, rows, cols).astype(self.dtype)
        values.imag = self.imaginary.read(plane, rows, cols)
        return values


@dataclass
class Stacked(Lazy):
    """The planes of several arrays, one after the other. A number stands for a constant image."""

    parts: Sequence[Lazy | float]
    image_shape: tuple[int, ...]

    def __post_init__(self) -> None:
        counts = [
            int(np.prod(part.shape[:-2])) if isinstance(part, Lazy) else 1 for part in self.parts
        ]
        self._planes = [
            (part, plane)
            for part, count in zip(self.parts, counts, strict=True)
            for plane in range(count)
        ]
        self.shape = (len(self._planes), *self.image_shape)
        self.dtype = np.result_type(
            np.float32, *(part.dtype for part in self.parts if isinstance(part, Lazy))
        )

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        part, own = self._planes[plane]
        if not isinstance(part, Lazy):
            return np.full((rows.stop - rows.start, cols.stop - cols.start), part, self.dtype)
        values = part.read(own, rows, cols)
        # Wrapped phase among complex interferograms.
        return (
            np.exp(1j * values) if self.dtype.kind == "c" and values.dtype.kind != "c" else values
        )
