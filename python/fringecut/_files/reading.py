"""Opens any supported file for a role: igram, slc, coherence, mask, phase, height or kz."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fringecut._files import hdf5, resampling, sidecars
from fringecut._files.arrays import Cleaned, GdalArray, Lazy, NpyArray, RawArray, gdal
from fringecut._files.raster import Place, Raster
from fringecut._files.raw import Hints, open_raw
from fringecut._files.text import FileError

_GDAL_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"CDF\1", b"CDF\2")
_GDAL_ENDINGS = (".tif", ".tiff", ".grd", ".nc", ".vrt")
# SRTM's mark for a void, which its files often do not declare.
_INT16_VOID = -32768


def split(name: str) -> tuple[Path, str | None]:
    """A path, and the dataset in ``FILE:DATASET``."""
    file, _, dataset = name.rpartition(":")
    if file and not Path(name).exists() and Path(file).is_file():
        return Path(file).absolute(), dataset
    return Path(name).absolute(), None


def open_raster(
    name: str, role: str, hints: Hints | None = None, like: Raster | None = None
) -> Raster:
    hints, (path, dataset) = hints or Hints(), split(name)
    with path.open("rb") as file:
        mark = file.read(6)
    virtual = path.with_name(path.name + ".vrt")
    if mark[:4] in _GDAL_MARKS or path.suffix.lower() in _GDAL_ENDINGS:
        return _open_gdal(path, dataset, role)
    if mark[:4] == b"\x89HDF" or path.suffix.lower() in (".h5", ".hdf5", ".he5"):
        return hdf5.open_hdf5(path, dataset, role)
    if mark == b"\x93NUMPY" or path.suffix.lower() == ".npy":
        return _open_npy(path)
    if virtual.is_file() and not hints.sidecar and sidecars.beside(path) is None:
        return replace(_open_gdal(virtual, None, role), files=(path, virtual), format="isce")
    return open_raw(path, role, hints, like)


def _open_npy(path: Path) -> Raster:
    try:
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            read = (
                np.lib.format.read_array_header_1_0
                if version == (1, 0)
                else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(file)
            offset = file.tell()
    except Exception as error:  # NumPy's parser raises many kinds.
        raise FileError(path, f"is not a .npy file: {error}") from None
    if len(shape) < 2 or min(shape) < 1 or dtype.kind not in "biufc":
        raise FileError(path, f"must hold an image of numbers, not shape {shape} of {dtype}")
    if path.stat().st_size < offset + dtype.itemsize * np.prod(shape, dtype=float):
        raise FileError(path, f"is too short for its shape {shape}")
    return Raster(
        NpyArray(path, dtype, shape) if fortran else RawArray(path, dtype, shape, offset),
        (path,),
        "npy",
    )


def _open_gdal(path: Path, variable: str | None, role: str) -> Raster:
    name = str(path) if variable is None else f'NETCDF:"{path}":{variable}'
    with gdal(name) as dataset:
        if not dataset.count:
            names = ", ".join(sub.rpartition(":")[2] for sub in dataset.subdatasets)
            raise FileError(path, f"name one of its grids as {path.name}:NAME (it has: {names})")
        dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
        scaled = (dataset.scales[-1], dataset.offsets[-1]) != (1, 0)
        bands = list(dataset.indexes)
        # In a raw file's two real bands, the first is the magnitude.
        if (
            len(bands) == 2
            and dtype.kind != "c"
            and role != "kz"
            and (dataset.driver == "VRT" or role in ("coherence", "phase"))
        ):
            bands = bands[1:]
        shape = (len(bands), *dataset.shape)[len(bands) == 1 :]
        gcps, gcp_crs = dataset.gcps
        crs = dataset.crs or gcp_crs
        place = Place(
            None if dataset.transform.is_identity else dataset.transform.to_gdal(),
            crs.to_wkt() if crs else None,
            tuple(gcps),
        )
        array = GdalArray(name, bands, np.dtype(np.float64) if scaled else dtype, shape)
        files = tuple(dict.fromkeys([path, *map(Path, dataset.files)]))
        tags = {key.lower(): value for key, value in dataset.tags().items()}
        return Raster(array, files, "geotiff", place, None if scaled else dataset.nodata, tags=tags)


def _cleaned(raster: Raster, role: str) -> Lazy:
    dtype, nodata = raster.array.dtype, raster.nodata
    if role == "height" and nodata is None and dtype.str[1:] == "i2":
        nodata = _INT16_VOID
    scale = 1 / 255 if role == "coherence" and dtype == np.uint8 else 1.0
    if scale == 1 and (nodata is None or np.isnan(nodata)):
        return raster.array
    return Cleaned(raster.array, nodata, scale)


@dataclass
class Inputs:
    """The files of one job. The first gives the size and the place, and the others must agree.

    `headers` are the other files that the answer depends on, such as baselines.
    """

    hints: Hints
    check_places: bool = True
    rasters: list[Raster] = field(default_factory=list)
    headers: list[Path] = field(default_factory=list)

    @property
    def main(self) -> Raster:
        return self.rasters[0]

    @property
    def files(self) -> list[Path]:
        files = [file for raster in self.rasters for file in raster.files]
        return list(dict.fromkeys(files + self.headers))

    def open(self, name: str, role: str) -> Lazy:
        """The file's values, with NaN for no data and coherence from 0 to 1."""
        raster = self._add(name, role)
        self._check(raster, role)
        return _cleaned(raster, role)

    def open_dem(self, name: str, every_pixel: bool = False) -> Lazy:
        """Heights over the main input's extent: resampled, if both files tell where they lie."""
        dem, main = self._add(name, "height"), self.main
        heights = _cleaned(dem, "height")
        if self.check_places and dem.place.is_known and len(heights.shape) == 2:
            if main.place.is_known:
                if dem.shape != main.shape or main.place.conflicts_with(dem.place, dem.shape):
                    return resampling.onto(heights, dem, main, every_pixel)
            elif main.place.transform is None and dem.shape != main.shape:
                warnings.warn(
                    f"{dem.files[0]} is georeferenced and {main.files[0].name} is not, so the DEM "
                    "is taken to have the image's extent and orientation: if it has not, bring it "
                    "into radar coordinates",
                    stacklevel=2,
                )
        self._check(dem, "height")
        return heights

    def _add(self, name: str, role: str) -> Raster:
        self.rasters.append(
            open_raster(name, role, self.hints, self.main if self.rasters else None)
        )
        return self.rasters[-1]

    def optional(self, name: str | None, role: str) -> Lazy | None:
        return None if name is None else self.open(name, role)

    def _check(self, raster: Raster, role: str) -> None:
        main, place = self.main, raster.place
        if raster.shape != main.shape and role != "height":
            sizes = ["{} x {}".format(*each.shape) for each in (raster, main)]
            raise FileError(
                raster.files[0],
                f"is {sizes[0]}, but {main.files[0].name} is {sizes[1]}: check --width or "
                "--sidecar, or crop them alike",
            )
        # A DEM may be coarser, but must cover the same ground.
        own = main.place.regridded(main.shape, raster.shape)
        if self.check_places and own.conflicts_with(place, raster.shape):
            raise FileError(
                raster.files[0],
                f"is not georeferenced like {main.files[0].name}: resample it, or give "
                "--ignore-georeferencing",
            )
