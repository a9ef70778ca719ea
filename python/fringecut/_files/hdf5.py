"""HDF5 datasets, by name or found by their role."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fringecut._call.checks import Array
from fringecut._files import sidecars
from fringecut._files.arrays import Computed, Hdf5Array, scaled
from fringecut._files.raster import LATITUDE_LONGITUDE, Place, Raster
from fringecut._files.text import Fields, FileError
from fringecut._tiling.arrays import Lazy

if TYPE_CHECKING:
    import h5py

# NISAR's names, then our own.
_NAMES = {
    "igram": ("wrappedInterferogram",),
    "coherence": ("coherenceMagnitude", "coherence"),
    "phase": ("unwrappedPhase", "phase"),
    "slc": ("HH", "VV", "HV", "VH"),
}
_NISAR_MASK = re.compile(r"/science/[LS]SAR/(\w+)/.*/mask")
# NISAR's coordinates, OPERA's, and xarray's.
_AXES = (
    ("xCoordinates", "yCoordinates"),
    ("x_coordinates", "y_coordinates"),
    ("x", "y"),
    ("lon", "lat"),
    ("longitude", "latitude"),
)


def _images(file: h5py.File) -> list[str]:
    found: list[str] = []
    file.visititems(
        lambda name, item: found.append("/" + name) if getattr(item, "ndim", 0) >= 2 else None
    )
    return found


def coherence_beside(igram: Raster) -> str | None:
    """The coherence that a NISAR product keeps next to its interferogram."""
    import h5py

    if not isinstance(igram.array, Hdf5Array):
        return None
    name = igram.array.name.rpartition("/")[0] + "/" + _NAMES["coherence"][0]
    with h5py.File(igram.array.path, "r") as file:
        return f"{igram.array.path}:{name}" if name in file else None


def dates_beside(stack: Raster) -> list[list[str]]:
    """The dates of each plane, which MintPy keeps next to a stack."""
    if not isinstance(stack.array, Hdf5Array):
        return []
    import h5py

    with h5py.File(stack.array.path, "r") as file:
        dates = file[stack.array.name].parent.get("date")
        if getattr(dates, "ndim", 0) not in (1, 2):
            return []
        return [[_text(value) for value in np.ravel(row)] for row in dates[()]]


def _text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _tags(dataset: h5py.Dataset) -> dict[str, str]:
    """The attributes that name dates: the dataset's own, over those of its group and the file."""
    return {
        key.lower(): _text(owner.attrs[key])
        for owner in (dataset.file, dataset.parent, dataset)
        for key in owner.attrs
        if "date" in key.lower()
    }


def chosen(path: Path, images: list[str], name: str | None, role: str) -> str:
    """The named one of a file's images, or the only one that serves the role."""
    if name is None:
        known = [image for image in images if image.rpartition("/")[2] in _NAMES.get(role, ())]
        # The first frequency is the main one; of its polarisations the user must choose.
        images = [image for image in known if "/frequencyA/" in image] or known or images
        if len(images) == 1:
            return images[0]
    elif "/" + name.lstrip("/") in images:
        return name
    listed = ", ".join(images[:8]) or "none"
    raise FileError(path, f"name one of its images as {path.name}:/DATASET (it has: {listed})")


def open_hdf5(path: Path, name: str | None, role: str) -> Raster:
    import h5py

    with h5py.File(path, "r") as file:
        dataset = file[chosen(path, _images(file), name, role)]
        dtype = np.dtype(np.complex64) if dataset.dtype.names else dataset.dtype
        fill = np.ravel(dataset.attrs.get("_FillValue", []))
        nodata = float(fill[0].real) if fill.size and fill.dtype.kind in "iufc" else None
        array: Lazy = Hdf5Array(path, dataset.name, dtype, dataset.shape)
        product = _NISAR_MASK.fullmatch(dataset.name)
        if product and role == "mask" and dtype.kind == "u":
            is_valid = partial(_nisar_valid, product[1] in ("RIFG", "RUNW", "GUNW"))
            array, nodata = Computed(is_valid, [array], np.dtype(bool)), None
        elif nodata is None and dataset.name.startswith(("/wrapPhase", "/unwrapPhase")):
            nodata = 0  # MintPy's
        raster = Raster(array, (path,), "hdf5", _place(dataset), nodata, tags=_tags(dataset))
        return unpacked(raster, dataset.attrs)


@contextmanager
def written(path: Path) -> Iterator[h5py.File]:
    """Through a Python file, a failed write raises instead of leaving the library broken."""
    import h5py

    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        yield file


def unpacked(raster: Raster, attributes: Mapping[str, Any]) -> Raster:
    """By the attributes of the CF conventions."""
    scale, offset = (
        float(np.ravel(attributes.get(key, usual))[0])
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    if (scale, offset) == (1, 0):
        return raster
    return replace(raster, array=scaled(raster.array, raster.nodata, scale, offset), nodata=None)


def _nisar_valid(pair: bool, mask: Array) -> Array:
    """The low eight bits are 255 for no data. For a `pair` their decimal digits are 1 on water, and
    then each image's sub-swath. For one image they are its sub-swath. Sub-swath 0 is none.
    """
    codes = mask & 255
    return np.asarray((codes < 100) & (codes % 10 > 0) & ((codes >= 10) | (not pair)))


def _place(dataset: h5py.Dataset) -> Place:
    attributes, group = dataset.file.attrs, dataset.parent
    if "geotransform" in attributes:
        return Place(tuple(map(float, attributes["geotransform"])), attributes.get("crs"))
    if "X_FIRST" in attributes:
        entries = ((key, _text(value)) for key, value in attributes.items())
        return sidecars.roi_pac_place(Fields(Path(dataset.file.filename), entries))
    places = (
        place_by_axes(owner, dataset.shape) for owner in (group, group.parent, group.parent.parent)
    )
    return next(filter(None, places), Place())


def place_by_axes(group: Any, shape: tuple[int, ...]) -> Place | None:
    """From the coordinates of this image's pixel centres, if a group of h5py or zarr has them."""
    for across, down in _AXES:
        is_named = across in group and down in group
        if is_named and group[down].shape + group[across].shape == tuple(shape[-2:]):
            x, y = (np.asarray(group[name][:], float) for name in (across, down))
            dx, dy = (float(each[-1] - each[0]) / max(len(each) - 1, 1) for each in (x, y))
            crs = _crs(group) or (LATITUDE_LONGITUDE if across.startswith("lon") else None)
            return Place.north_up(x[0], dx, y[0], dy, crs).from_centres() if crs else None
    return None


def _crs(group: Any) -> str | None:
    for name in ("projection", "spatial_ref", "crs"):
        if name in group:
            attributes, value = group[name].attrs, np.ravel(group[name][...])
            code = attributes.get("epsg_code", value[0] if value.dtype.kind in "iu" else 0)
            if int(np.ravel(code)[0]) > 0:
                return f"EPSG:{int(np.ravel(code)[0])}"
            if text := attributes.get("crs_wkt", attributes.get("spatial_ref")):
                return _text(text)
    return None
