"""`fringecut height`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import fringecut
from fringecut._cli import options
from fringecut._cli.job import Job, announce, progress_bar, share_of
from fringecut._cli.options import Shared
from fringecut._cli.pictures import Panel
from fringecut._cli.unwrap import number_or_name
from fringecut._files import hdf5
from fringecut._files.arrays import Stacked
from fringecut._files.reading import Inputs
from fringecut._files.table import read_table
from fringecut._files.writing import Layer
from fringecut._height import atmosphere
from fringecut._height.estimators import SLC_METHODS
from fringecut._models import labelling

Columns = dict[str, list[Any]]
_GEOMETRY = ("wavelength", "slant_range", "look_angle")


def _listed(
    _context: click.Context, parameter: click.Parameter, texts: Sequence[str]
) -> list[float | str]:
    """Repeated flags and comma-separated numbers, as one list."""
    values: list[float | str] = []
    for text in texts:
        parts = [number_or_name(part) for part in text.split(",")]
        if all(isinstance(part, float) for part in parts):
            values += parts
        elif parameter.name in ("kz", "coherence"):
            values.append(text)
        else:
            raise click.BadParameter(f"{text!r} is not a list of numbers")
    return values


def _column(*names: str, metavar: str = "X,...", help: str) -> options.Decorator:
    return click.option(*names, metavar=metavar, multiple=True, callback=_listed, help=help)


@click.command(no_args_is_help=True)
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option(
    "--table",
    type=options.PATH,
    help="Columns file, coherence, and kz or baseline; a row for each file.",
)
@click.option(
    "--images", is_flag=True, help="The files are single-look images, not interferograms."
)
@_column("-c", "--coherence", metavar="FILE|X", help="One for all, or one for each.")
@_column("--kz", metavar="X,...|FILE", help="Radians per metre, for each file.")
@_column("--baseline", help="Perpendicular baselines in metres, in place of --kz.")
@_column("--wavelength", help="In metres.")
@_column("--slant-range", help="In metres.")
@_column("--look-angle", help="In degrees.")
@click.option("--bistatic", is_flag=True, help="One antenna transmitted for both images.")
@_column("--nlooks", help="One for all, or one for each.  [default: 1]")
@click.option(
    "--range",
    "--height-range",
    "height_range",
    type=(float, float),
    metavar="LOW HIGH",
    help="[default: around --reference]",
)
@options.MASK
@click.option(
    "--atmosphere", type=click.Choice(atmosphere.MODELS[1:]), help="Estimate it with the height."
)
@click.option("--reference", metavar="FILE", help="A DEM over the same extent, at any resolution.")
@click.option(
    "--control-point",
    type=(int, int, float),
    metavar="ROW COL HEIGHT",
    multiple=True,
    help="In place of --reference.",
)
@click.option("--method", type=click.Choice(list(SLC_METHODS)), default="auto", help="For images.")
@click.option("--solver", type=click.Choice(labelling.SOLVERS), default="auto", show_default=True)
@click.option(
    "--smoothness", type=number_or_name, default="auto", metavar="X|auto|lcurve", show_default=True
)
@click.option(
    "--refinement", type=click.Choice(["auto", "tv", "none"]), default="auto", show_default=True
)
@click.option("--labels", type=int, help="Heights to search.  [default: from kz]")
@click.option("--packet-size", type=int, default=8, help="For lmpm.")
@click.option("--lower-bound", is_flag=True, help="Report a bound on the energy.")
@options.shared(*options.SCALING)
def height(
    shared: Shared,
    files: Sequence[str],
    table: Path | None,
    images: bool,
    bistatic: bool,
    mask: str | None,
    reference: str | None,
    control_point: Sequence[tuple[int, int, float]],
    **settings: Any,
) -> int:
    """Estimate height from a stack of interferograms or images.

    Beside the height go its standard deviation (std) and where to trust it (reliable).

    \b
    Examples:
      fringecut height a.tif b.tif -c a_cc.tif -c b_cc.tif --kz 0.02,0.11 --range 700 1900 -o h.tif
      fringecut height --table stack.csv --wavelength 0.0566 --slant-range 850e3 \\
          --look-angle 23 --atmosphere affine --reference dem.tif -o h.tif
      fringecut height --images a.slc b.slc c.slc --kz 0,0.11,0.27 --range -5 65 -o h.tif
    """
    columns: Columns = {
        key: settings.pop(key) for key in ("coherence", "kz", "baseline", "nlooks", *_GEOMETRY)
    }
    columns["file"] = list(files)
    if table is not None:
        read = read_table(table)
        if twice := [name for name in read.columns if columns[name]]:
            raise click.UsageError(f"{twice[0]} is given both in the table and on the command line")
        columns, images = columns | read.columns, images or read.images
    _check_usage(columns, images, settings, reference, control_point)
    inputs = shared.inputs()
    parts = [inputs.open(name, "slc" if images else "igram") for name in columns["file"]]
    data, count = Stacked(parts, inputs.main.shape), len(parts)
    columns["coherence"] = columns["coherence"] or [
        name for name in map(hdf5.coherence_beside, inputs.rasters[:count]) if name
    ]
    arguments: list[Any] = [data, _kz(inputs, columns, data.shape[0], bistatic)]
    recorded = (
        settings
        | columns
        | {"images": images, "bistatic": bistatic, "control_points": control_point}
    )
    if not images:
        del settings["method"]
        if not columns["coherence"]:
            raise click.UsageError("give --coherence: files, or a number")
        arguments.insert(1, _stacked(inputs, columns, "coherence", data.shape[0]))
        settings["nlooks"] = _for_each(columns, "nlooks", data.shape[0]) if columns["nlooks"] else 1
    settings["mask"] = inputs.optional(mask, "mask")
    settings["reference"] = (
        np.array(control_point) if control_point else inputs.optional(reference, "height")
    )
    settings["refinement"] = None if settings["refinement"] == "none" else settings["refinement"]
    screens = (
        [f"screen{n}" for n in range(data.shape[0])] if settings["atmosphere"] == "screen" else []
    )
    job = Job(
        "height",
        shared,
        inputs,
        ("height", "std", "reliable", *screens),
        recorded,
        [table] if table else [],
    )
    estimate: Any = fringecut.estimate_height_slc if images else fringecut.estimate_height
    with job.staged(), shared.client() as client, progress_bar("height") as progress:
        out = (
            job.scratch("height", np.float32),
            job.scratch("std", np.float32),
            job.scratch("reliable", np.bool_),
        )
        result = estimate(
            *arguments,
            **settings,
            out=out,
            memory_limit=shared.memory_limit,
            client=client,
            threads=shared.threads,
            progress=progress,
        )
        layers = [
            Layer("height", out[0], "m"),
            Layer("std", out[1], "m"),
            Layer("reliable", out[2]),
        ]
        for index, name in enumerate(screens):
            screen = (
                result.atmosphere.screens[index]
                if result.atmosphere
                else np.full(inputs.main.shape, np.nan)
            )
            layers.append(Layer(name, screen, "radian"))
        findings = _findings(result)
        job.write(
            layers,
            [
                Panel("height (m)", out[0]),
                Panel("standard deviation (m)", out[1]),
                Panel("reliable", out[2], "share"),
            ],
            findings,
        )
    if result.undetermined:
        click.echo(
            "fringecut: warning: undetermined without a better reference: "
            f"{', '.join(result.undetermined)}",
            err=True,
        )
    announce(job.summary("done", findings), shared.as_json)
    return 0


def _check_usage(
    columns: Columns,
    images: bool,
    settings: dict[str, Any],
    reference: str | None,
    points: Sequence[Any],
) -> None:
    missing = [f"--{name.replace('_', '-')}" for name in _GEOMETRY if not columns[name]]
    for wrong, rule in (
        (not columns["file"], "name the files, or give --table"),
        (bool(columns["kz"]) == bool(columns["baseline"]), "give either --kz or --baseline"),
        (columns["baseline"] and missing, f"baselines need {', '.join(missing)}"),
        (reference and points, "give either --reference or --control-point"),
        (
            not reference and settings["height_range"] is None,
            "give --range, or a DEM as --reference",
        ),
        (
            images and (columns["coherence"] or columns["nlooks"]),
            "images take no coherence and no looks",
        ),
        (not images and settings["method"] != "auto", "--method is for --images"),
    ):
        if wrong:
            raise click.UsageError(rule)


def _for_each(columns: Columns, name: str, count: int) -> list[Any]:
    values = columns[name]
    if len(values) not in (1, count):
        raise click.UsageError(f"{name} needs one value or {count}, not {len(values)}")
    return values * (count // len(values))


def _stacked(inputs: Inputs, columns: Columns, name: str, count: int) -> Any:
    """Numbers as they are; files, or files among numbers, as a stack."""
    parts = [
        inputs.open(value, name) if isinstance(value, str) else value for value in columns[name]
    ]
    if all(isinstance(part, float) for part in parts):
        return parts if name == "kz" else _for_each(columns, name, count)
    stack = Stacked(parts, inputs.main.shape)
    return (
        Stacked(parts * count, inputs.main.shape) if stack.shape[0] == 1 and name != "kz" else stack
    )


def _kz(inputs: Inputs, columns: Columns, count: int, bistatic: bool) -> Any:
    if columns["kz"]:
        return _stacked(inputs, columns, "kz", count)
    if len(columns["baseline"]) != count:
        raise click.UsageError(f"give {count} baselines, not {len(columns['baseline'])}")
    wavelength, slant_range, look_angle = (_for_each(columns, name, count) for name in _GEOMETRY)
    return fringecut.vertical_wavenumber(
        columns["baseline"], wavelength, slant_range, look_angle, bistatic=bistatic
    )


def _findings(result: fringecut.HeightMap) -> dict[str, Any]:
    air = result.atmosphere
    return {
        "valid": share_of(result.height, np.isfinite),
        "reliable": share_of(result.reliable, np.asarray),
        "energy": result.energy,
        "lower_bound": result.lower_bound,
        "labels": len(result.labels),
        "smoothness": result.smoothness,
        "undetermined": list(result.undetermined),
        "atmosphere": air
        and {
            "offsets": air.offsets.tolist(),
            "slopes": air.slopes.tolist(),
            "energies": list(air.energies),
        },
    }
