"""UAVSAR's products: raw files, which one annotation file describes for all of a pair.

Its lines are ``key (unit) = value ; remark``. The ground-range files end in `.grd`, and are placed
by the centre of their first pixel.
"""

from __future__ import annotations

import re
from pathlib import Path

from fringecut._files.raster import LATITUDE_LONGITUDE, Place
from fringecut._files.text import Fields, FileError, read_text

_LINE = r"^([^;=(\n]+)\([^)\n]*\)[ \t]*=([^;\n]*)"
# For each number of the ground-range grid, its short key and its long one.
_GROUND = {
    "set_rows": "latitude lines",
    "set_cols": "longitude samples",
    "col_addr": "starting longitude",
    "col_mult": "longitude spacing",
    "row_addr": "starting latitude",
    "row_mult": "latitude spacing",
}


def annotation_name(path: Path) -> str:
    return path.name.partition(".")[0] + ".ann"


def is_annotation(path: Path) -> bool:
    return (
        path.is_file()
        and re.search(r"(?i)set_rows|range data \w+ lines", read_text(path)) is not None
    )


def grid(path: Path, text: str, data: Path | None) -> tuple[int, int, Place, str]:
    """The rows, the columns, the place and the byte order of the `data` file."""
    fields = Fields.from_lines(path, text, _LINE)
    order = "big" if "big" in fields.get("val_endi", "").lower() else "little"
    if data is not None and data.suffix.lower() == ".grd":
        keys = [
            (f"grd.{short}", f"ground range data {long}", f"grd_phs.{short}")
            for short, long in _GROUND.items()
        ]
        x, dx, y, dy = (fields.number(*each) for each in keys[2:])
        place = Place.north_up(x, dx, y, dy, LATITUDE_LONGITUDE).from_centres()
    else:
        keys = [
            ("slt.set_rows", "slant range data azimuth lines", "slt_phs.set_rows"),
            ("slt.set_cols", "slant range data range samples", "slt_phs.set_cols"),
        ]
        place = Place()
    rows, cols = (fields.count(*each) for each in keys[:2])
    if rows is None or cols is None:
        raise FileError(
            path, f"gives no {keys[0][1]} and {keys[1][1]}: name another with --sidecar"
        )
    return rows, cols, place, order
