"""Arrays in files, read a window at a time. They hold no open file, so they travel to workers."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fringecut._call.checks import Array
from fringecut._files.text import FileError

if TYPE_CHECKING:
    import rasterio

DType = np.dtype[Any]
# Integers or slices for the leading axes, then slices for the rows and the columns.
Key = int | slice | tuple[int | slice, ...]

_GDAL_CACHE_MB = 64


class Lazy:
    """An array whose last two axes are an image. It takes integers and slices."""

    shape: tuple[int, ...]
    dtype: DType
    opens_anywhere = True

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        raise NotImplementedError

    def _locate(self, key: Key) -> tuple[Array, slice, slice]:
        given = key if isinstance(key, tuple) else (key,)
        whole = (*given, *[slice(None)] * len(self.shape))[: len(self.shape)]
        planes = np.arange(int(np.prod(self.shape[:-2]))).reshape(self.shape[:-2])[whole[:-2]]
        rows, cols = (
            slice(*cast(slice, part).indices(side)[:2])
            for part, side in zip(whole[-2:], self.shape[-2:], strict=True)
        )
        return np.asarray(planes), rows, cols

    def __getitem__(self, key: Key) -> Array:
        planes, rows, cols = self._locate(key)
        images = [self.read(int(plane), rows, cols) for plane in planes.flat]
        return images[0] if planes.ndim == 0 else np.reshape(images, planes.shape + images[0].shape)


@dataclass
class RawArray(Lazy):
    """Samples at fixed strides, in bytes, of planes, rows and columns."""

    path: Path
    dtype: DType
    shape: tuple[int, ...]
    offset: int = 0
    strides: tuple[int, int, int] | None = None

    @classmethod
    def create(cls, path: Path, dtype: DTypeLike, shape: tuple[int, ...]) -> RawArray:
        path.touch()
        return cls(path, np.dtype(dtype), shape)

    def window(self, box: tuple[slice, slice]) -> RawArray:
        """A part of one image."""
        shape = tuple(span.stop - span.start for span in box)
        return RawArray(self.path, self.dtype, shape, self._starts(0, *box)[0].start, self._steps())

    def _steps(self) -> tuple[int, int, int]:
        size = self.dtype.itemsize
        return self.strides or (size * self.shape[-2] * self.shape[-1], size * self.shape[-1], size)

    def _starts(self, plane: int, rows: slice, cols: slice) -> tuple[range, int]:
        planes, lines, samples = self._steps()
        first = self.offset + plane * planes + cols.start * samples
        return range(first + rows.start * lines, first + rows.stop * lines, lines), samples

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        starts, stride = self._starts(plane, rows, cols)
        step = stride // self.dtype.itemsize
        lines = np.empty((len(starts), (cols.stop - cols.start - 1) * step + 1), self.dtype)
        with self.path.open("rb") as file:
            for start, line in zip(starts, lines.view(np.uint8), strict=True):
                file.seek(start)
                if file.readinto(line) != len(line):
                    raise FileError(self.path, "is shorter than its size says")
        return lines[:, ::step].astype(self.dtype.newbyteorder("="), copy=False)

    def __setitem__(self, key: Key, values: ArrayLike) -> None:
        planes, rows, cols = self._locate(key)
        images = np.asarray(values, self.dtype).reshape(planes.size, rows.stop - rows.start, -1)
        with self.path.open("r+b") as file:
            for plane, image in zip(planes.flat, images, strict=True):
                for start, line in zip(self._starts(int(plane), rows, cols)[0], image, strict=True):
                    file.seek(start)
                    file.write(line.tobytes())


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
class LazyPlane(Lazy):
    """One image of a stack."""

    stack: Lazy
    index: int

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.stack.shape[-2:], self.stack.dtype

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        return self.stack.read(self.index, rows, cols)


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
