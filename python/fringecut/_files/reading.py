"""Opens any supported file for a role: igram, slc, coherence, mask, phase, height or kz."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib import format as npy

from fringecut._call import journal
from fringecut._files import hdf5, no_data, resampling, sidecars
from fringecut._files.arrays import GdalArray, NpyArray, from_parts, gdal
from fringecut._files.names import is_zarr, split
from fringecut._files.raster import Place, Raster
from fringecut._files.raw import Hints, open_raw
from fringecut._files.stamps import Stamps
from fringecut._files.text import FileError
from fringecut._files.zarr_store import open_zarr
from fringecut._tiling.arrays import Lazy, Plane, RawArray

if TYPE_CHECKING:
    import rasterio

_GDAL_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"CDF\1", b"CDF\2")
_GDAL_ENDINGS = (".tif", ".tiff", ".grd", ".nc", ".vrt")
_SNAP_TITLES = {"coherence": ("coh",), "phase": ("Unw_Phase",), "igram": ("Phase_ifg",)}
_BAND = re.compile(r"(?:(.+):)?(\d{1,6})")
_SNAP_PART, _SNAP_BAND = re.compile("[iq]_"), re.compile("[iq]_(ifg|[IE]W[0-9]|[HV]{2}|mst|slv)")


def open_raster(
    name: str, role: str, hints: Hints | None = None, like: Raster | None = None
) -> Raster:
    hints, (path, part) = hints or Hints(), split(name)
    chosen = _BAND.fullmatch(part or "")
    dataset, band = (chosen[1], int(chosen[2])) if chosen else (part, None)
    raster = _open_file(path, dataset, role, hints, like, band)
    if band is None and role in ("igram", "slc") and raster.array.dtype.kind != "c":
        if dataset is None or not _SNAP_PART.match(dataset.rpartition("/")[2]):
            return _with_other_part(
                raster, lambda other: _open_file(other, dataset, role, hints, like, None)
            )
        group, slash, title = dataset.rpartition("/")
        real, imaginary = (
            _open_file(path, f"{group}{slash}{letter}{title[1:]}", role, hints, like, None)
            for letter in "iq"
        )
        return replace(real, array=from_parts(real.array, imaginary.array))
    return raster


def _open_file(
    path: Path, dataset: str | None, role: str, hints: Hints, like: Raster | None, band: int | None
) -> Raster:
    if is_zarr(path):
        return _plane(open_zarr(path, dataset, role), band)
    with path.open("rb") as file:
        mark = file.read(6)
    virtual, ending = path.with_name(path.name + ".vrt"), path.suffix.lower()
    # UAVSAR's raw files end like GMT's grids.
    may_be_raw = ending == ".grd" and mark[:4] != b"\x89HDF"
    raw_grid = may_be_raw and (hints.sidecar or hints.width or sidecars.beside(path))
    if mark[:4] in _GDAL_MARKS or (ending in _GDAL_ENDINGS and not raw_grid):
        return _open_gdal(path, dataset, role, band)
    if mark[:4] == b"\x89HDF" or ending in (".h5", ".hdf5", ".he5"):
        return _plane(hdf5.open_hdf5(path, dataset, role), band)
    if dataset is not None:
        raise FileError(path, f"has no part named {dataset!r}: choose a band as {path.name}:1")
    if mark == b"\x93NUMPY" or ending == ".npy":
        return _plane(_open_npy(path), band)
    if virtual.is_file() and not hints.sidecar and sidecars.beside(path) is None:
        return replace(_open_gdal(virtual, None, role, band), files=(path, virtual), format="isce")
    return _plane(open_raw(path, role, hints, like, all_bands=band is not None), band)


def _check_band(path: Path, band: int, count: int) -> None:
    if not 1 <= band <= count:
        raise FileError(path, f"has no band {band}: they are numbered from 1 to {count}")


def _plane(raster: Raster, band: int | None) -> Raster:
    if band is None:
        return raster
    _check_band(raster.files[0], band, raster.planes)
    days = hdf5.dates_beside(raster)
    tags = dict(raster.tags)
    if len(days) == raster.planes:
        tags["date12" if len(days[0]) == 2 else "date"] = "_".join(days[band - 1])
    return replace(raster, array=Plane(raster.array, band - 1), tags=tags)


def _with_other_part(raster: Raster, opened: Callable[[Path], Raster]) -> Raster:
    """SNAP keeps a complex image as two real ones, i_NAME and q_NAME."""
    path = raster.files[0]
    if not _SNAP_PART.match(path.name):
        return raster
    parts = [path.with_name(letter + path.name[1:]) for letter in "iq"]
    if all(map(Path.is_file, parts)):
        real, imaginary = (raster if part == path else opened(part) for part in parts)
        if real.array.shape != imaginary.array.shape:
            raise FileError(parts[1], f"has another size than {parts[0].name}")
        files = tuple(dict.fromkeys([*raster.files, *real.files, *imaginary.files]))
        return replace(raster, array=from_parts(real.array, imaginary.array), files=files)
    if raster.format == "envi" or _SNAP_BAND.match(path.name):
        missing = next(part for part in parts if not part.is_file())
        raise FileError(
            path,
            f"is one part of a complex image: put {missing.name} beside it, or name it as "
            f"{path.name}:1 if it is phase",
        )
    return raster


def _open_npy(path: Path) -> Raster:
    try:
        with path.open("rb") as file:
            if npy.read_magic(file) == (1, 0):
                shape, fortran, dtype = npy.read_array_header_1_0(file)
            else:
                shape, fortran, dtype = npy.read_array_header_2_0(file)
            offset = file.tell()
    except Exception as error:  # NumPy's parser raises many kinds.
        raise FileError(path, f"is not a .npy file: {error}") from None
    if len(shape) < 2 or min(shape) < 1 or dtype.kind not in "biufc":
        raise FileError(path, f"must hold an image of numbers, not shape {shape} of {dtype}")
    if path.stat().st_size < offset + dtype.itemsize * np.prod(shape, dtype=float):
        raise FileError(path, f"is too short for its shape {shape}")
    array = NpyArray(path, dtype, shape) if fortran else RawArray(path, dtype, shape, offset)
    return Raster(array, (path,), "npy")


def _open_gdal(path: Path, variable: str | None, role: str, band: int | None) -> Raster:
    with path.open("rb") as file:
        described = variable is not None and file.read(2) in (b"II", b"MM")
    name = str(path) if variable is None or described else f'NETCDF:"{path}":{variable}'
    with gdal(name) as dataset:
        if not dataset.count:
            names = ", ".join(sub.rpartition(":")[2] for sub in dataset.subdatasets)
            raise FileError(path, f"name one of its grids as {path.name}:NAME (it has: {names})")
        titles = [title or "" for title in dataset.descriptions]
        if described:
            if variable not in titles:
                raise FileError(
                    path,
                    f"has no band {variable!r}: choose one as {path.name}:1 (it has: "
                    f"{', '.join(filter(None, titles)) or dataset.count})",
                )
            band = titles.index(variable) + 1
        bands, parts = _bands(dataset, titles, role), None
        if band is not None:
            _check_band(path, band, dataset.count)
            bands = [band]
        elif role in ("igram", "slc"):
            if parts := _snap_parts(titles):
                bands = parts[0]
            elif _SNAP_BAND.match(titles[0]) and not _SNAP_PART.match(path.name):
                raise FileError(path, f"holds {titles[0]} without the other part: export both")
        dtype = np.dtype(dataset.dtypes[bands[0] - 1].replace("complex_int16", "complex64"))
        scaled = (dataset.scales[bands[-1] - 1], dataset.offsets[bands[-1] - 1]) != (1, 0)
        shape = (len(bands), *dataset.shape)[len(bands) == 1 :]
        gcps, gcp_crs = dataset.gcps
        crs = dataset.crs or gcp_crs
        place = Place(
            None if dataset.transform.is_identity else dataset.transform.to_gdal(),
            crs.to_wkt() if crs else None,
            tuple(gcps),
        )
        dtype = np.dtype(np.float64) if scaled else dtype
        masked = any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[bands[0] - 1])
        dtype = np.result_type(dtype, np.float32) if masked and dtype != np.uint8 else dtype
        array: Lazy = GdalArray(name, bands, dtype, shape, masked)
        if parts:
            array = from_parts(array, GdalArray(name, parts[1], dtype, shape, masked))
        files = tuple(dict.fromkeys([path, *map(Path, dataset.files)]))
        tags = {key.lower(): value for key, value in dataset.tags().items()}
        return Raster(array, files, "geotiff", place, None if scaled else dataset.nodata, tags=tags)


def _bands(dataset: rasterio.DatasetReader, titles: list[str], role: str) -> list[int]:
    """The bands that serve the role."""
    bands = list(dataset.indexes)
    if named := [n for n in bands if titles[n - 1].startswith(_SNAP_TITLES.get(role, ()))]:
        return named
    # In a raw file's two real bands, the first is the magnitude.
    paired = len(bands) == 2 and "complex" not in dataset.dtypes[0] and role != "kz"
    has_magnitude = dataset.driver == "VRT" or role in ("coherence", "phase")
    return bands[1:] if paired and has_magnitude else bands


def _snap_parts(titles: list[str]) -> tuple[list[int], list[int]] | None:
    """The bands i_NAME, and their q_NAME."""
    names = [title[1:] for title in titles if title.startswith("i_") and "q" + title[1:] in titles]
    real, imaginary = ([titles.index(letter + name) + 1 for name in names] for letter in "iq")
    return (real, imaginary) if names else None


@dataclass
class InputFiles:
    """The files of one job. The first gives the size and the place, and the others must agree.

    `stamps` has every file that the answer depends on, baselines and tables too.
    """

    hints: Hints
    check_places: bool = True
    rasters: list[Raster] = field(default_factory=list)
    stamps: Stamps = field(default_factory=Stamps)
    _extents: list[Lazy] = field(default_factory=list)

    @property
    def main(self) -> Raster:
        return self.rasters[0]

    def open(self, name: str, role: str) -> Lazy:
        """The file's values, with NaN for no data and coherence from 0 to 1."""
        raster = self._add(name, role)
        self._check(raster, role)
        values = no_data.cleaned(raster, role, self._extents)
        if role in ("igram", "mask"):
            self._extents.append(values)
        return values

    def open_dem(self, name: str, every_pixel: bool = False) -> Lazy:
        """Heights over the main input's extent: resampled, if both files tell where they lie."""
        dem, main = self._add(name, "height"), self.main
        heights = no_data.cleaned(dem, "height", [])
        if self.check_places and dem.place.is_known and len(heights.shape) == 2:
            if main.place.is_known:
                if dem.shape != main.shape or main.place.conflicts_with(dem.place, dem.shape):
                    return resampling.onto(heights, dem, main, every_pixel)
            elif main.place.transform is None and dem.shape != main.shape:
                journal.warn(
                    "dem-not-placed",
                    f"{dem.files[0]} is georeferenced and {main.files[0].name} is not, so the DEM "
                    "is taken to have the image's extent and orientation: if it has not, bring it "
                    "into radar coordinates",
                )
        self._check(dem, "height")
        return heights

    def _add(self, name: str, role: str) -> Raster:
        # Before its header is read, so that no change goes unseen.
        self.stamps.add(filter(Path.is_file, [split(name)[0]]))
        raster = open_raster(name, role, self.hints, self.main if self.rasters else None)
        self.stamps.add(raster.sources)
        self.rasters.append(raster)
        return raster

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
