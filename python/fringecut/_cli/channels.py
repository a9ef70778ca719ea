"""What each file of a stack comes with: its dates, its coherence and its `kz`."""

from __future__ import annotations

import glob
from collections.abc import Sequence
from pathlib import Path

import click

import fringecut
from fringecut._call import journal
from fringecut._call.checks import Doubles
from fringecut._cli import options
from fringecut._files import dates, gamma, hdf5, swath
from fringecut._files.arrays import Stacked
from fringecut._files.dates import Dated, DatedPairs, DateError
from fringecut._files.names import split
from fringecut._files.raster import Raster
from fringecut._files.reading import InputFiles
from fringecut._files.table import Table
from fringecut._files.text import FileError
from fringecut._tiling.arrays import Lazy

# By name, the numbers or file names that the flags or a table give.
Columns = dict[str, list[options.Flag]]
# A number for each channel, or an image for each.
Values = Sequence[float] | Doubles | Lazy
GEOMETRY = ("wavelength", "slant_range", "look_angle")


class Channels:
    """The interferograms or images in `columns["file"]`. The other columns describe them."""

    def __init__(
        self, inputs: InputFiles, columns: Columns, images: bool, table: Table | None
    ) -> None:
        self.inputs, self.columns, self.table = inputs, columns, table
        parts = [inputs.open(name, "slc" if images else "igram") for name in columns["file"]]
        self.rasters = inputs.rasters[: len(parts)]
        self.data = Stacked(parts, inputs.main.shape)
        self.count = self.data.shape[0]
        self.planes = [raster for raster in self.rasters for _ in range(raster.planes)]
        self._dates_each = 1 if images else 2

    def _dated(self) -> list[Dated]:
        """Dates to find a channel's other files by. Those of its path will do for that."""
        try:
            return dates.find(self.rasters, self._dates_each, self.table)
        except DateError:
            paths = [raster.files[0] for raster in self.planes]
            return [Dated(str(path), dates.in_path(path)) for path in paths]

    def network(self, strict: bool) -> DatedPairs | None:
        """The dates. Unusable ones get a warning, or if `strict` and from a table, an error."""
        listed = True
        try:
            listed = bool(self.table and dates.of_table(self.table, self._dates_each))
            return DatedPairs.from_dated(dates.find(self.rasters, self._dates_each, self.table))
        except DateError as error:
            if strict and listed:
                raise ValueError(f"{error}, or give --no-dates") from None
            journal.warn(
                "no-dates", f"{error}, or give --no-dates; going on without dates or a velocity"
            )
            return None

    def for_each(self, name: str) -> list[float]:
        values = self.columns[name]
        if len(values) not in (1, self.count):
            raise click.UsageError(f"{name} needs one value or {self.count}, not {len(values)}")
        return values * (self.count // len(values))

    def _stacked(self, name: str) -> Values:
        """Numbers as they are; files, or files among numbers, as a stack."""
        parts = [
            self.inputs.open(value, name) if isinstance(value, str) else value
            for value in self.columns[name]
        ]
        if all(isinstance(part, float) for part in parts):
            return self.columns[name] if name == "kz" else self.for_each(name)
        stack = Stacked(parts, self.inputs.main.shape)
        if stack.shape[0] == 1 and name != "kz":
            return Stacked(parts * self.count, self.inputs.main.shape)
        return stack

    def coherence(self) -> Values | None:
        """None where there is none. The column is left with the files that were read."""
        given = self.columns["coherence"]
        if not given:
            given = self.coherence_beside()
        elif len(given) == 1 and isinstance(given[0], str):
            given = self.expanded(given[0], "coherence")
        self.columns["coherence"] = given
        return self._stacked("coherence") if given else None

    def coherence_beside(self) -> list[str]:
        return [name for name in map(hdf5.coherence_beside, self.rasters) if name]

    def expanded(self, pattern: str, role: str) -> list[str]:
        """A file for each interferogram, from {stem} and the like, or from wildcards by dates."""
        if split(pattern)[0].exists():
            return [pattern]
        if options.is_pattern(pattern):
            return [options.filled(pattern, raster.files[0]) for raster in self.rasters]
        if not any(wildcard in pattern for wildcard in "*?["):
            return [pattern]
        # Path.glob takes no absolute pattern.
        files = sorted(glob.glob(pattern))  # noqa: PTH207
        days = {file: {*dates.in_path(Path(file).absolute())} for file in files}
        names, flag = [], "-c" if role == "coherence" else f"--{role}"
        for channel in self._dated():
            found = [file for file in files if channel.dates and days[file] == {*channel.dates}]
            if len(found) != 1:
                cause = f"{len(found)} of the files {pattern} have its dates"
                raise FileError(
                    channel.name,
                    f"{cause if channel.dates else f'has no dates to find its {role} by'}: "
                    f"narrow the pattern, or give {flag} once for each interferogram",
                )
            names += found
        return names

    def kz(self, bistatic: bool, geometry: Sequence[Path]) -> Values:
        """As given, from the baselines given, or from GAMMA's files."""
        baselines = self.columns["baseline"]
        if self.columns["kz"]:
            return self._stacked("kz")
        if not baselines:
            return swath.wavenumbers(self._gamma_pairs(geometry), self.inputs.main, bistatic)
        if len(baselines) != self.count:
            raise click.UsageError(f"give {self.count} baselines, not {len(baselines)}")
        wavelength, slant_range, look_angle = map(self.for_each, GEOMETRY)
        return fringecut.vertical_wavenumber(
            baselines, wavelength, slant_range, look_angle, bistatic=bistatic
        )

    def _gamma_pairs(self, geometry: Sequence[Path]) -> list[swath.PairGeometry]:
        catalogue, pairs = gamma.Catalogue(geometry), []
        for raster, channel in zip(self.planes, self._dated(), strict=True):
            baseline = catalogue.baseline(raster, channel.dates)
            if baseline is None:
                raise click.UsageError(
                    f"give either --kz or --baseline: {raster.files[0].name} has no GAMMA baseline "
                    "file with its name or dates, beside it or under --geometry"
                )
            pairs.append(swath.PairGeometry(baseline, catalogue.parameters(raster, channel.dates)))
            self.inputs.headers += [baseline.path, pairs[-1].image.path]
        if doubt := next(filter(None, map(_doubt_of_sign, self.planes, pairs)), None):
            journal.warn(
                "uncertain-kz-sign",
                f"the sign of kz is not certain, because {doubt}: if the relief or its change "
                "from the DEM is upside down, give --kz with the values of --json negated",
            )
        return pairs


def _doubt_of_sign(igram: Raster, pair: swath.PairGeometry) -> str | None:
    if pair.image.producer is None:
        return f"{pair.image.path.name} is written like neither GAMMA's nor SNAP's files"
    if igram.format != "gamma" and igram.tags.get("insar_processor", "").upper() != "GAMMA":
        return f"nothing shows that {igram.files[0].name} still has GAMMA's sign of the phase"
    return None
