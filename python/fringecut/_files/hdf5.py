"""HDF5 datasets, by name or found by their role."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fringecut._files.arrays import Hdf5Array
from fringecut._files.raster import Place, Raster
from fringecut._files.text import FileError

if TYPE_CHECKING:
    import h5py

# NISAR's names, then our own.
_NAMES = {
    "igram": ("wrappedInterferogram",),
    "coherence": ("coherenceMagnitude", "coherence"),
    "phase": ("unwrappedPhase", "phase"),
}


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


def open_hdf5(path: Path, name: str | None, role: str) -> Raster:
    import h5py

    with h5py.File(path, "r") as file:
        images = _images(file)
        if name is None:
            known = [image for image in images if image.rpartition("/")[2] in _NAMES.get(role, ())]
            # The first frequency is the main one; of its polarisations the user must choose.
            choices = [image for image in known if "/frequencyA/" in image] or known or images
            name = choices[0] if len(choices) == 1 else None
            images = choices
        elif "/" + name.lstrip("/") not in images:
            name = None
        if name is None:
            listed = ", ".join(images[:8]) or "none"
            raise FileError(
                path, f"name one of its images as {path.name}:/DATASET (it has: {listed})"
            )
        dataset = file[name]
        dtype = np.dtype(np.complex64) if dataset.dtype.names else dataset.dtype
        fill = np.ravel(dataset.attrs.get("_FillValue", []))
        nodata = float(fill[0].real) if fill.size and fill.dtype.kind in "iufc" else None
        return Raster(
            Hdf5Array(path, dataset.name, dtype, dataset.shape),
            (path,),
            "hdf5",
            _place(dataset),
            nodata,
            tags=_tags(dataset),
        )


def _place(dataset: h5py.Dataset) -> Place:
    attributes, group = dataset.file.attrs, dataset.parent
    if "geotransform" in attributes:
        return Place(tuple(map(float, attributes["geotransform"])), attributes.get("crs"))
    for owner in (group, group.parent):
        if all(name in owner for name in ("xCoordinates", "yCoordinates", "projection")):
            x, y = owner["xCoordinates"][:2], owner["yCoordinates"][:2]
            dx, dy = float(x[-1] - x[0]), float(y[-1] - y[0])
            return Place.north_up(
                x[0] - dx / 2, dx, y[0] - dy / 2, dy, f"EPSG:{int(owner['projection'][()])}"
            )
    return Place()
