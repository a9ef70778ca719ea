"""`fringecut height`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import click
import numpy as np

import fringecut
from fringecut._cli import height_output, options
from fringecut._cli.channels import GEOMETRY, Channels, Columns
from fringecut._cli.job import Job, announce, progress_bar
from fringecut._cli.options import SharedOptions
from fringecut._cli.unwrap import number_or_name
from fringecut._files.table import read_table
from fringecut._height.estimators import SLC_METHODS
from fringecut._height.mrf import atmosphere
from fringecut._models.priors import labelling

# Two dates give one phase at each pixel, which cannot tell height from motion.
_LEAST_DATES = 3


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
    help="A row for each file, with columns such as file, coherence, kz, date1 and date2.",
)
@click.option(
    "--images", is_flag=True, help="The files are single-look images, not interferograms."
)
@_column(
    "-c",
    "--coherence",
    metavar="FILE|X",
    help="One for all, one for each, or a quoted pattern: '{dir}/{stem}.cc', or '*.cc' to match "
    "by dates.  [default: estimated]",
)
@_column(
    "--kz",
    metavar="X,...|FILE",
    help="Radians per metre, for each file.  [default: from GAMMA's baseline files]",
)
@_column("--baseline", help="Perpendicular baselines in metres, in place of --kz.")
@_column("--wavelength", help="In metres.")
@_column("--slant-range", help="In metres.")
@_column("--look-angle", help="In degrees.")
@click.option(
    "--geometry",
    type=click.Path(exists=True, path_type=Path),
    multiple=True,
    help="GAMMA's baseline or image parameter files, or their folder.  [default: beside each file]",
)
@click.option("--no-dates", is_flag=True, help="Ignore the dates, and estimate no velocity.")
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
    "--atmosphere",
    type=click.Choice(list(atmosphere.MODELS)[1:]),
    help="Estimate it with the height.",
)
@click.option("--screens", is_flag=True, help="Also write the screens of --atmosphere auto.")
@click.option(
    "--reference", metavar="FILE", help="A DEM: georeferenced, or else over the same extent."
)
@click.option(
    "--differential", is_flag=True, help="The phase of the --reference DEM was already removed."
)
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
@click.option(
    "--threshold", type=float, help="For tv: larger steps are walls, in radians.  [default: pi/8]"
)
@click.option(
    "--atmosphere-start",
    type=click.Choice(atmosphere.STARTS),
    default="auto",
    help="For offset and affine; zero is the paper's.",
)
@click.option(
    "--atmosphere-step",
    type=click.Choice(atmosphere.STEPS),
    default="auto",
    help="For offset and affine; likelihood is the paper's.",
)
@click.option("--lower-bound", is_flag=True, help="Report a bound on the energy.")
@options.shared(*options.SCALING)
def height(
    shared: SharedOptions,
    files: Sequence[str],
    table: Path | None,
    images: bool,
    geometry: Sequence[Path],
    no_dates: bool,
    bistatic: bool,
    screens: bool,
    mask: str | None,
    reference: str | None,
    control_point: Sequence[tuple[int, int, float]],
    **settings: options.Flag,
) -> int:
    """Estimate height from a stack of interferograms or images.

    Beside the height go its standard deviation (std) and where to trust it (reliable). Dates, from
    a table, the files' names or their headers, add velocity and velocity_std in radians a year.

    \b
    Examples:
      fringecut height *.diff --differential --reference dem.rdc --atmosphere auto -o h.tif
      fringecut height 20*/filt.int -c '{dir}/filt.cor' --kz 0.02,-0.05,0.11 \\
          --reference dem.tif --atmosphere auto -o h.tif --plot h.png
      fringecut height a.tif b.tif -c a_cc.tif -c b_cc.tif --kz 0.02,0.11 --range 700 1900 -o h.tif
      fringecut height --table stack.csv --wavelength 0.0566 --slant-range 850e3 \\
          --look-angle 23 --atmosphere affine --reference dem.tif -o h.tif
      fringecut height --images a.slc b.slc c.slc --kz 0,0.11,0.27 --range -5 65 -o h.tif
    """
    columns: Columns = {
        key: settings.pop(key) for key in ("coherence", "kz", "baseline", "nlooks", *GEOMETRY)
    }
    columns["file"] = list(files)
    listed = None if table is None else read_table(table)
    if listed is not None:
        if twice := [name for name in listed.columns if columns[name]]:
            raise click.UsageError(f"{twice[0]} is given both in the table and on the command line")
        columns, images = columns | listed.columns, images or listed.images
    _check_usage(columns, images, settings, reference, control_point, geometry, screens)
    inputs = shared.inputs()
    channels = Channels(inputs, columns, images, listed)
    kz = channels.kz(bistatic, geometry)
    arguments = [channels.data, kz] if images else [channels.data, channels.coherence(), kz]
    # A plain run accepts any text in a table's date columns. The other runs lean on the dates.
    differential = settings["differential"]
    network = (
        None if no_dates else channels.network(differential or settings["atmosphere"] == "auto")
    )
    if network is not None and len(network.times) < _LEAST_DATES:
        network = None
    recorded = (
        settings
        | columns
        | {"images": images, "bistatic": bistatic, "control_points": control_point}
    )
    settings["times"] = network and network.times
    if images:
        del settings["differential"]
    else:
        del settings["method"]
        settings["pairs"] = network and network.pairs
        settings["nlooks"] = channels.for_each("nlooks") if columns["nlooks"] else 1
    settings["mask"] = inputs.optional(mask, "mask")
    dem = inputs.open_dem(reference, differential) if reference else None
    settings["reference"] = np.array(control_point) if control_point else dem
    settings["refinement"] = None if settings["refinement"] == "none" else settings["refinement"]
    screens = screens or settings["atmosphere"] == "screen"
    products = height_output.Products(network is not None, channels.count if screens else 0)
    job = Job("height", shared, inputs, products.names, recorded, [table] if table else [])
    estimate: Callable[..., fringecut.HeightMap] = fringecut.estimate_height
    if images:
        estimate = fringecut.estimate_height_slc
    with job.staged(), shared.client() as client, progress_bar("height") as progress:
        result = estimate(
            *arguments,
            **settings,
            out=products.allocate(job),
            memory_limit=shared.memory_limit,
            client=client,
            threads=shared.threads,
            progress=progress,
        )
        findings = height_output.findings(result, kz, network)
        job.write(products.layers(), products.panels(dem), findings)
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
    settings: dict[str, options.Flag],
    reference: str | None,
    points: Sequence[tuple[int, int, float]],
    geometry: Sequence[Path],
    screens: bool,
) -> None:
    missing = [f"--{name.replace('_', '-')}" for name in GEOMETRY if not columns[name]]
    given = columns["kz"] or columns["baseline"]
    for wrong, rule in (
        (not columns["file"], "name the files, or give --table"),
        (columns["kz"] and columns["baseline"], "give either --kz or --baseline"),
        # GAMMA's images keep the flat-earth phase, so its baselines alone do not describe them.
        (images and not given, "give either --kz or --baseline for images"),
        (
            not given and len(missing) < len(GEOMETRY),
            "give either --kz or --baseline: the wavelength, range and angle go with --baseline",
        ),
        (given and geometry, "--geometry is in place of --kz and --baseline"),
        (columns["baseline"] and missing, f"baselines need {', '.join(missing)}"),
        (settings["differential"] and images, "--differential is for interferograms"),
        (
            settings["differential"] and not reference,
            "--differential needs the DEM that was removed, as --reference",
        ),
        (
            screens and settings["atmosphere"] not in ("auto", "screen"),
            "--screens needs --atmosphere auto or screen",
        ),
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
