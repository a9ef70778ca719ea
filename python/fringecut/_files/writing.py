"""Writes results in the formats that processors read.

A result is several layers. The first goes to the named file, and the others beside it. Each output
carries a record of the version, the inputs and the settings.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import unescape
from itertools import product
from pathlib import Path

import numpy as np

from fringecut._call.checks import Array, Sliceable
from fringecut._files import hdf5, headers, sidecars
from fringecut._files.arrays import gdal
from fringecut._files.conventions import avoiding_zero
from fringecut._files.raster import Raster
from fringecut._files.sidecars import PROCESSORS, RECORD_KEY
from fringecut._files.staging import Stage
from fringecut._files.text import FileError
from fringecut._tiling.arrays import DType, Lazy
from fringecut._tiling.tiles import row_strips

Json = dict[str, object]

FORMATS = ("geotiff", "isce", "roipac", "gamma", "hdf5", "npy", "raw")
_BY_ENDING = {".tif": "geotiff", ".tiff": "geotiff", ".h5": "hdf5", ".hdf5": "hdf5", ".npy": "npy"}
# The sidecars of each file. The last holds the record.
_SIDECARS = {"isce": (".vrt", ".xml"), "roipac": (".rsc",), "gamma": (".par",), "raw": (".hdr",)}
# The reference systems that GDAL finds in a header, and the file that it needs for any other.
_FOR_GDAL = {"isce": (".aux.xml", (4326,)), "roipac": (".vrt", headers.ROI_PAC_SYSTEMS)}
# For each ending of a file that may hold a record, the other sidecars that are written with it.
_WITH_RECORD = {".xml": (".vrt",), ".rsc": (".vrt",), ".par": (), ".json": (".hdr",)}
# Viewers leave statistics, overviews and masks here, which GDAL would take for a new file's.
_GDAL_CACHES = (".aux.xml", ".ovr", ".msk")
# GDAL drops a leading space and splits at a backslash. XML has no control characters or raw bytes.
_NOT_IN_VRT = re.compile(r"^ |[\\\x00-\x1f\ud800-\udfff]")
_BYTE_ORDERS = {"gamma": ">", "roipac": "<"}
_MOST_BYTE_LABELS = 127


def as_word(record: Json) -> str:
    """Without spaces or line breaks, a record is one word in any header."""
    return json.dumps(record, separators=(",", ":")).replace(" ", "\\u0020")


def _blank(dtype: DType) -> float:
    return np.nan if dtype.kind == "f" else 0


@dataclass(frozen=True)
class Layer:
    """An image of floats, component numbers or flags.

    Formats of two bands put the magnitude of the `igram` first, if that is complex. GeoTIFF and
    HDF5 keep the `dates` of a pair as tags.
    """

    name: str
    values: Sliceable
    units: str = ""
    igram: Lazy | None = None
    dates: Sequence[str] = ()

    @property
    def tags(self) -> dict[str, str]:
        return dict(zip(("FIRST_DATE", "SECOND_DATE"), self.dates, strict=False))


@dataclass(frozen=True)
class OutputFiles:
    """The files for layers of these names, on the grid of the raster `like`."""

    path: Path
    format: str
    names: Sequence[str]
    like: Raster

    @classmethod
    def choose(
        cls, path: Path, format: str | None, names: Sequence[str], like: Raster
    ) -> OutputFiles:
        ending = path.suffix.lower()
        if format is None and ending in (".unw", ".hgt"):
            format = like.format if like.format in PROCESSORS else "isce"
        if format is None and ending in (".grd", ".nc", ".vrt", ".png", ".zarr"):
            raise FileError(
                path, f"this format is not written: use .tif, or --format {'|'.join(FORMATS)}"
            )
        output = cls(path.absolute(), format or _BY_ENDING.get(ending, "raw"), names, like)
        if _NOT_IN_VRT.search(path.name) and Path(f"{output.path}.vrt") in output.targets():
            raise FileError(ascii(path.name), "GDAL could not read this name from its .vrt")
        return output

    def file_of(self, name: str) -> Path:
        if name == self.names[0] or self.format == "hdf5":
            return self.path
        if self.format in ("geotiff", "npy"):
            return self.path.with_name(f"{self.path.stem}.{name}{self.path.suffix}")
        return self.path.with_name(f"{self.path.name}.{name}")

    def files(self) -> list[Path]:
        """All of them. The last holds the record."""
        layers = dict.fromkeys(self.file_of(name) for name in reversed(self.names))
        files = [
            Path(f"{file}{end}") for file in layers for end in ("", *_SIDECARS.get(self.format, ()))
        ]
        return files + [Path(f"{self.path}.json")] * (self.format in ("npy", "raw"))

    def targets(self) -> list[Path]:
        """The `files`, after those that are only there for GDAL."""
        ending = self._gdal_sidecar()
        return [
            Path(f"{self.file_of(name)}{ending}") for name in self.names if ending
        ] + self.files()

    def _gdal_sidecar(self) -> str:
        """The ending of a file that gives GDAL a reference system which it misses in the header."""
        ending, found = _FOR_GDAL.get(self.format, ("", ()))
        place = self.like.place
        return ending if place.is_known and place.epsg() not in found else ""

    def stale(self) -> list[Path]:
        """The sidecars of the files that are replaced, by which the new ones would be misread.

        Another program's header is not ours to delete, so one that would hide ours is an error.
        """
        endings, own = set(_GDAL_CACHES), _SIDECARS.get(self.format, sidecars.ENDINGS[:1])[-1]
        for ending, others in _WITH_RECORD.items():
            with suppress(OSError):
                if b"record_version" in Path(f"{self.path}{ending}").read_bytes():
                    endings |= {ending, *others}
        files = set(map(self.file_of, self.names))
        for file, ending in product(files, sidecars.ENDINGS[: sidecars.ENDINGS.index(own)]):
            if ending not in endings and (header := Path(f"{file}{ending}")).is_file():
                raise FileError(header, f"would hide the new {file.name}{own}: move it away")
        found = {Path(f"{file}{ending}") for file, ending in product(files, endings)}
        return sorted(filter(Path.is_file, found - {*self.targets()}))

    def record(self) -> Json:
        """What a finished output says of itself. It is empty if there is none."""
        if all(file.is_file() for file in self.files()):
            with suppress(OSError, ValueError, KeyError, IndexError):
                found = json.loads(self._record_text(self.files()[-1]))
                return found if isinstance(found, dict) else {}
        return {}

    def _record_text(self, path: Path) -> str:
        if self.format == "geotiff":
            with gdal(path) as dataset:
                return str(dataset.tags()[RECORD_KEY])
        if self.format == "hdf5":
            import h5py

            with h5py.File(path, "r") as file:
                return str(file.attrs[RECORD_KEY])
        text = path.read_text("utf-8")
        if self.format in PROCESSORS:
            text = re.findall(RECORD_KEY + r"[^{]*(\{\S*\})", text, re.IGNORECASE)[-1]
        return unescape(text) if self.format == "isce" else text

    def write(self, stage: Stage, layers: Sequence[Layer], record: Json) -> None:
        word = as_word(record)
        place = {"geotransform": self.like.place.transform, "crs": self.like.place.crs}
        if self.format == "hdf5":
            self._hdf5(stage.path(self.path), layers, place | {RECORD_KEY: word})
            return
        write_layer = self._geotiff if self.format == "geotiff" else self._flat
        for layer in layers:
            write_layer(stage.path(self.file_of(layer.name)), layer, word)
        if self.format in ("npy", "raw"):
            units = {layer.name: layer.units for layer in layers}
            stage.path(self.files()[-1]).write_text(
                json.dumps(record | place | {"units": units}, indent=1) + "\n"
            )

    def _dtype(self, layer: Layer) -> DType:
        kind = np.dtype(layer.values.dtype).kind
        return np.dtype(
            "f4" if kind == "f" else "u1" if kind == "b" or self.format in PROCESSORS else "u2"
        )

    def _blocks(self, layer: Layer) -> Iterator[tuple[slice, Array]]:
        dtype = self._dtype(layer)
        for rows in row_strips(self.like.shape):
            values = np.asarray(layer.values[rows, :])
            if dtype.kind == "f":
                values = avoiding_zero(values, 0 if self.format in PROCESSORS else np.nan)
            elif dtype.itemsize == 1:
                values = np.where(values > _MOST_BYTE_LABELS, 0, values)
            yield rows, values.astype(dtype)

    def _geotiff(self, path: Path, layer: Layer, record: str) -> None:
        from rasterio import Affine

        (height, width), place, dtype = self.like.shape, self.like.place, self._dtype(layer)
        profile: Json = {"crs": place.crs, "nodata": _blank(dtype), "BIGTIFF": "IF_SAFER"}
        if place.transform is not None:
            profile["transform"] = Affine.from_gdal(*place.transform)
        elif place.gcps:
            profile["gcps"] = list(place.gcps)
        if dtype.kind != "f":
            profile["compress"] = "deflate"
        with gdal(
            path, "w", driver="GTiff", width=width, height=height, count=1, dtype=dtype, **profile
        ) as dataset:
            dataset.update_tags(**layer.tags, **{RECORD_KEY: record})
            dataset.set_band_description(1, layer.name)
            dataset.set_band_unit(1, layer.units)
            for rows, values in self._blocks(layer):
                dataset.write(values, 1, window=((rows.start, rows.stop), (0, width)))
        # GDAL does not report every failed write, as on a full disk.
        with gdal(path) as dataset:
            for rows, values in self._blocks(layer):
                stored = dataset.read(1, window=((rows.start, rows.stop), (0, width)))
                if stored.tobytes() != values.tobytes():
                    raise FileError(
                        self.file_of(layer.name), "could not be written whole: is the disk full?"
                    )

    def _hdf5(self, path: Path, layers: Sequence[Layer], attributes: Mapping[str, object]) -> None:
        with hdf5.written(path) as file:
            file.attrs.update(
                {key: value for key, value in attributes.items() if value is not None}
            )
            for layer in layers:
                dtype = self._dtype(layer)
                dataset = file.create_dataset(layer.name, self.like.shape, dtype)
                dataset.attrs.update(units=layer.units, _FillValue=dtype.type(_blank(dtype)))
                dataset.attrs.update(layer.tags)
                for rows, values in self._blocks(layer):
                    dataset[rows] = values

    def _flat(self, path: Path, layer: Layer, record: str) -> None:
        shape, place, dtype = self.like.shape, self.like.place, self._dtype(layer)
        # ROI_PAC has no one-band floats; ISCE2 has two bands in the main file only.
        paired = dtype.kind == "f" and (
            self.format == "roipac" or (self.format == "isce" and layer.name == self.names[0])
        )
        stored = np.dtype(_BYTE_ORDERS.get(self.format, "=") + dtype.str[1:])
        with path.open("wb") as file:
            if self.format == "npy":
                head = {"descr": stored.str, "fortran_order": False, "shape": (*map(int, shape),)}
                np.lib.format.write_array_header_1_0(file, head)
            for rows, values in self._blocks(layer):
                if paired:
                    igram = layer.igram
                    sizes = np.abs(igram[rows, :]) if igram and igram.dtype.kind == "c" else 1
                    values = np.hstack([np.where(values != 0, sizes, 0), values])
                file.write(values.astype(stored).tobytes())
        code, bands, inherited = dtype.str[1:], 1 + paired, self.like.header
        # By ending, so that only those of this format are made.
        texts: dict[str, Callable[[], str]] = {
            ".vrt": lambda: headers.isce_vrt(path.name, shape, code, bands, place, layer.units),
            ".xml": lambda: headers.isce_xml(path.name, shape, code, bands, place, record),
            ".rsc": lambda: headers.roi_pac(shape, code, place, layer.units, inherited, record),
            ".par": lambda: headers.gamma(shape, code, place, layer.units, record),
            ".hdr": lambda: headers.envi(shape, code, place, layer.units),
            ".aux.xml": lambda: headers.gdal_place(place),
        }
        for ending in filter(None, (self._gdal_sidecar(), *_SIDECARS.get(self.format, ()))):
            Path(f"{path}{ending}").write_text(texts[ending](), "utf-8")
