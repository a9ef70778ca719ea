"""The `kz` of each channel: as given, from the baselines given, or from GAMMA's files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import fringecut
from fringecut._call import journal
from fringecut._cli.channels import Channels, Values
from fringecut._cli.failures import UsageError
from fringecut._cli.request import Flag
from fringecut._files import gamma, swath
from fringecut._files.raster import Raster

WITH_BASELINE = ("wavelength", "slant_range", "look_angle")


def wavenumbers(channels: Channels, bistatic: bool, geometry: Sequence[Path]) -> Values:
    if (kz := channels.each("kz")) is not None:
        return kz
    if not (baselines := channels.columns["baseline"]):
        return swath.wavenumbers(_gamma_pairs(channels, geometry), channels.inputs.main, bistatic)
    if len(baselines) != len(channels.planes):
        raise UsageError(f"give {len(channels.planes)} baselines, not {len(baselines)}")
    others: list[Flag] = [channels.each(name) for name in WITH_BASELINE]
    return fringecut.vertical_wavenumber(baselines, *others, bistatic=bistatic)


def _gamma_pairs(channels: Channels, geometry: Sequence[Path]) -> list[swath.PairGeometry]:
    """For images, those of each with the first."""
    catalogue, pairs, rasters = gamma.Catalogue(geometry), [], channels.planes
    days = [channel.dates for channel in channels.dated()]
    if channels.are_images:
        baselines, grids = catalogue.to_first(rasters[0], days), [0] * len(rasters)
        wanted = f"that joins its date to that of {rasters[0].files[0].name}"
    else:
        baselines, grids = list(map(catalogue.baseline, rasters, days)), [*range(len(rasters))]
        wanted = "with its name or dates"
    if None in baselines:
        raise UsageError(
            f"give either --kz or --baseline: {rasters[baselines.index(None)].files[0].name} has "
            f"no GAMMA baseline file {wanted}, beside it or under --geometry"
        )
    for baseline, grid in zip(filter(None, baselines), grids, strict=True):
        pairs.append(swath.PairGeometry(baseline, catalogue.parameters(rasters[grid], days[grid])))
        channels.inputs.stamps.add([*baseline.files, pairs[-1].image.path])
    if doubt := next(filter(None, map(_doubt_of_sign, channels.planes, pairs)), None):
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
