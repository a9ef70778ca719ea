"""What `fringecut stack` reads: a file for each pair, or MintPy's stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from fringecut._cli import options
from fringecut._cli.channels import Channels, Columns
from fringecut._files import dates, mintpy, reading
from fringecut._files.arrays import Stacked
from fringecut._files.dates import Dated, DateError
from fringecut._files.mintpy import IfgramStack
from fringecut._files.names import split
from fringecut._files.raster import Raster
from fringecut._files.table import Table
from fringecut._files.text import FileError
from fringecut._models.phase import read_phase
from fringecut._tiling.arrays import Lazy

# The role in which each companion of the interferograms is opened.
ROLES = {"coherence": "coherence", "nlooks": "looks", "mask": "mask", "estimate": "phase"}


@dataclass(frozen=True)
class StackInput:
    """The pairs in use. `rasters` has the file of each, and `companions` the other arguments."""

    igrams: Lazy
    companions: dict[str, Lazy | list[float]]
    rasters: Sequence[Raster]
    dated: Sequence[Dated]
    network: dates.DatedPairs
    source: IfgramStack | None

    @classmethod
    def from_columns(
        cls, inputs: reading.InputFiles, columns: Columns, table: Table | None
    ) -> StackInput:
        """`columns` has the files, and the names or numbers of each of the `ROLES`."""
        path, dataset = split(columns["file"][0])
        whole = len(columns["file"]) == 1 and ":" not in (dataset or "")
        source = IfgramStack.from_file(path) if whole else None
        if source is not None:
            dataset = (
                dataset or (mintpy.WRAPPED if mintpy.WRAPPED in source.stacks else mintpy.UNWRAPPED)
            ).lstrip("/")
            if not dataset.startswith((mintpy.WRAPPED, mintpy.UNWRAPPED)):
                raise FileError(path, f"its {dataset} is no phase: name the file alone")
            columns["file"] = [f"{path}:/{dataset}"]
            if mintpy.COHERENCE in source.stacks and not columns["coherence"]:
                columns["coherence"] = [f"{path}:/{mintpy.COHERENCE}"]
        repaired = source is not None and str(dataset).startswith(mintpy.UNWRAPPED)
        if repaired and not columns["estimate"]:
            columns["estimate"] = columns["file"]
        channels = Channels(inputs, columns, False, table)
        dated = dates.find(channels.rasters, 2, table)
        rasters = channels.planes
        igrams: Lazy = channels.data
        if source is not None:
            dated, rasters = [dated[n] for n in source.kept], [rasters[n] for n in source.kept]
        network = dates.DatedPairs.from_dated(dated)
        if network is None:
            raise DateError(
                dated[0].name,
                "has no dates: name it like 20240106_20240130, or list the dates in a --table",
            )
        if source is None:
            _check_wrapped(igrams, dated)
        columns["coherence"] = columns["coherence"] or channels.coherence_beside()
        companions = {name: _companion(channels, name) for name in ROLES if columns[name]}
        if source is not None:
            igrams = source.in_use(mintpy.Rewrapped(igrams) if repaired else igrams)
            companions = {
                name: source.in_use(each)
                if isinstance(each, Lazy)
                else [each[n] for n in source.kept]
                for name, each in companions.items()
            }
        return cls(igrams, companions, rasters, dated, network, source)

    def names(self) -> list[Path]:
        """For each pair, the path whose parts a pattern takes. A band is named by its dates."""
        return [
            path.with_stem("_".join([path.stem, *(f"{day:%Y%m%d}" for day in pair.dates)]))
            if raster.planes > 1
            else path
            for raster, pair in zip(self.rasters, self.dated, strict=True)
            for path in [raster.files[0]]
        ]


def _check_wrapped(igrams: Lazy, dated: Sequence[Dated]) -> None:
    """On the middle row of each pair, so that an unwrapped file is named before work starts."""
    middle = igrams.shape[1] // 2
    for number, pair in enumerate(dated):
        try:
            read_phase("it", igrams[number, middle : middle + 1, :])
        except ValueError as error:
            raise FileError(pair.name, f"{error}; an unwrapped phase goes to --estimate") from None


def _companion(channels: Channels, name: str) -> Lazy | list[float]:
    """One for each pair."""
    given: list[options.Flag] = channels.columns[name]
    inputs = channels.inputs
    if len(given) == 1 and isinstance(given[0], str):
        given = channels.expanded(given[0], name)
    if not any(isinstance(each, str) for each in given):
        return channels.for_each(name)

    parts = [inputs.open(each, ROLES[name]) if isinstance(each, str) else each for each in given]
    stack = Stacked(parts, inputs.main.shape)
    if stack.shape[0] == 1 and name != "estimate":
        return Stacked(parts * channels.count, inputs.main.shape)
    if stack.shape[0] != channels.count:
        if len(given) == 1:
            raise FileError(
                given[0],
                f"has {stack.shape[0]} of {channels.count} pairs: give --{name} as a pattern such "
                "as '{stem}.tif'",
            )
        raise click.UsageError(f"give one --{name} or {channels.count}, not {stack.shape[0]}")
    return stack
