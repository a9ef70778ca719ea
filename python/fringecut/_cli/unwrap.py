"""`fringecut unwrap`, for one file or many, and `fringecut components`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import click
import numpy as np

import fringecut
from fringecut._call import runtime
from fringecut._call.checks import Sliceable
from fringecut._cli import failures, options
from fringecut._cli.job import Job, announce, progress_bar, share_of
from fringecut._cli.options import SharedOptions
from fringecut._cli.pictures import Panel
from fringecut._files import hdf5, reading, sidecars
from fringecut._files.names import absolute, split
from fringecut._files.text import FileError
from fringecut._files.writing import Json, Layer
from fringecut._tiling.arrays import Lazy
from fringecut._tiling.cluster import Client
from fringecut._tiling.driver import driving
from fringecut._tiling.tiles import row_strips
from fringecut._unwrapping import methods

_NLOOKS = click.option(
    "--nlooks",
    default="1",
    metavar="N|FILE",
    show_default=True,
    help="Equivalent looks; a rough value will do.",
)

_COMPONENTS = "components, and cuts in black"


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_SOLVING = (
    click.option("--solver", type=click.Choice(methods.SOLVERS), default="auto", show_default=True),
    click.option(
        "--reference-pixel",
        type=(int, int),
        metavar="ROW COL",
        help="Keep this pixel within half a cycle of zero.",
    ),
    click.option(
        "--goldstein",
        type=click.FloatRange(0, 1),
        default=0.0,
        help="Choose cycles on a phase filtered this strongly.",
    ),
    click.option(
        "--threshold",
        type=number_or_name,
        metavar="X|auto",
        help="Least coherence, for sparse and grid.",
    ),
    click.option(
        "--exponent",
        type=click.FloatRange(1, 16),
        default=1.0,
        help="Of the potential, for sparse and grid.",
    ),
)


def solving(command: Callable[..., int]) -> Callable[..., int]:
    """Adds the flags that say how a pair is unwrapped."""
    for option in reversed(_SOLVING):
        command = option(command)
    return command


def batch_pattern(shared: SharedOptions) -> Path:
    """The output as a pattern, if it is a folder."""
    if options.is_pattern(str(shared.output)):
        return shared.output
    if shared.output.suffix and not shared.output.is_dir():
        raise click.UsageError(
            "for a batch, -o must be a folder or a pattern such as '{stem}.unw.tif'"
        )
    endings = {None: ".unw.tif", "geotiff": ".unw.tif", "hdf5": ".unw.h5", "npy": ".unw.npy"}
    return shared.output / f"{{stem}}{endings.get(shared.format, '.unw')}"


def check_distinct(targets: Sequence[Path]) -> None:
    if twice := [path for path, count in Counter(targets).items() if count > 1]:
        raise click.UsageError(
            f"several inputs would be written to {twice[0]}: put {{stem}} or {{dir}} in its name"
        )


def _looks(inputs: reading.InputFiles, nlooks: str) -> Lazy | float:
    value = number_or_name(nlooks)
    return inputs.open(value, "looks") if isinstance(value, str) else value


@click.command(no_args_is_help=True)
@click.argument("igrams", metavar="IGRAM...", nargs=-1, required=True)
@click.option(
    "-c",
    "--coherence",
    metavar="FILE",
    multiple=True,
    help="One for all, or one for each.  [default: estimated]",
)
@_NLOOKS
@options.MASK
@click.option("--method", type=click.Choice(methods.METHODS), default="auto", show_default=True)
@click.option("--estimate", metavar="FILE", help="A coarse unwrapped phase, from a DEM or a model.")
@solving
@click.option("--start", type=click.Choice(methods.STARTS), default="unwrapped", help="For pdf.")
@click.option("--force", is_flag=True, help="In a batch, redo what is finished too.")
@options.shared(*options.SCALING)
def unwrap(
    shared: SharedOptions,
    igrams: Sequence[str],
    coherence: Sequence[str],
    force: bool,
    **settings: options.Flag,
) -> int:
    """Unwrap interferograms.

    An input is GeoTIFF, ISCE2, ROI_PAC, GAMMA, ENVI, a GMT grid, UAVSAR, SNAP,
    FILE.h5[:DATASET], zarr, .npy or raw. FILE:N chooses a band.

    For a batch, -o is a folder or a pattern. In any file's name, {stem} and {name} stand for the
    interferogram's name without and with its ending, and {dir} for its folder. A batch carries on
    past a bad file, and skips what is finished.

    \b
    Examples:
      fringecut unwrap pair.int --width 600 -o pair.tif --plot pair.png
      fringecut unwrap filt.int -c filt.cor --nlooks 12 -o filt.unw
      fringecut unwrap */filt.int -c '{dir}/filt.cor' -o '{dir}/filt.unw' --json
    """
    if len(coherence) not in (0, 1, len(igrams)):
        raise click.UsageError(f"give one --coherence or {len(igrams)}, not {len(coherence)}")
    methods.Settings(
        **{
            key: settings[key]
            for key in ("method", "solver", "threshold", "exponent", "start", "goldstein")
        }
    )
    patterned = options.is_pattern(str(shared.output))
    batch = patterned or len(igrams) > 1 or shared.output.is_dir()
    if batch and not patterned:
        shared = replace(shared, output=batch_pattern(shared))
        shared.output.parent.mkdir(parents=True, exist_ok=True)
    given: list[str | None] = [*coherence] or [None]
    coherences = given * (len(igrams) if len(coherence) < 2 else 1)
    members = [
        _Member(shared, igram, own, settings) for igram, own in zip(igrams, coherences, strict=True)
    ]
    with (
        shared.client() as client,
        progress_bar("unwrapping") as progress,
        runtime.running(shared.threads, progress),
    ):
        if not batch:
            summaries = [members[0].run(client=client)]
        else:
            summaries = _run_batch(members, force, client)
    if not batch:
        announce(summaries[0], shared.as_json)
    return int(any(summary["status"] == "failed" for summary in summaries))


class _Member:
    """One interferogram, with the patterns in its file names filled in."""

    def __init__(
        self,
        shared: SharedOptions,
        igram: str,
        coherence: str | None,
        settings: dict[str, options.Flag],
    ) -> None:
        path = split(igram)[0]

        def filled(name: str | None) -> str | None:
            if name is None or isinstance(number_or_name(name), float):
                return name
            return absolute(options.filled(name, path))

        def placed(pattern: Path) -> Path:
            return Path(options.filled(str(pattern), path)).absolute()

        self.igram, self.coherence = absolute(igram), filled(coherence)
        self.settings: dict[str, options.Flag] = settings | {
            key: filled(settings[key]) for key in ("mask", "estimate", "nlooks")
        }
        plot, sidecar = (each and placed(each) for each in (shared.plot, shared.sidecar))
        self.shared = replace(shared, output=placed(shared.output), plot=plot, sidecar=sidecar)

    def sources(self) -> list[Path]:
        names = (self.igram, self.coherence, self.settings["mask"], self.settings["estimate"])
        files = [file for file in (split(name)[0] for name in names if name) if file.exists()]
        return files + [header for file in files if (header := sidecars.beside(file))]

    def run(
        self, others: Sequence[Path] = (), skip_finished: bool = False, client: Client | None = None
    ) -> Json:
        inputs, settings = self.shared.inputs(), dict(self.settings)
        igram = inputs.open(self.igram, "igram")
        if (count := inputs.main.planes) > 1:
            raise FileError(self.igram, f"has {count} bands: choose one by adding :1 to :{count}")
        coherence = inputs.optional(
            self.coherence or hdf5.coherence_beside(inputs.main), "coherence"
        )
        settings["mask"] = inputs.optional(settings["mask"], "mask")
        settings["estimate"] = inputs.optional(settings["estimate"], "phase")
        settings["nlooks"] = _looks(inputs, settings["nlooks"])
        named = self.settings | {"igram": self.igram, "coherence": self.coherence}
        job = Job("unwrap", self.shared, inputs, ("phase", "conncomp"), named, others)
        if skip_finished and job.is_finished():
            return job.summary("skipped", cast(Json, job.output.record().get("result", {})))
        with job.staged():
            phase, labels = job.scratch("phase", np.float32), job.scratch("labels", np.uint32)
            fringecut.unwrap(
                igram,
                coherence,
                **settings,
                out=(phase, labels),
                memory_limit=self.shared.memory_limit,
                client=client,
            )
            findings: Json = {"valid": share_of(phase, np.isfinite), **component_findings(labels)}
            panels = [
                Panel("wrapped phase (rad)", igram, "wrapped"),
                Panel("unwrapped phase (rad)", phase),
                Panel(_COMPONENTS, labels, "labels", phase=phase),
            ]
            job.write(
                [Layer("phase", phase, "radian"), Layer("conncomp", labels)],
                panels,
                findings,
                igram if igram.dtype.kind == "c" else None,
            )
        return job.summary("done", findings)

    def attempt(self, others: Sequence[Path], skip_finished: bool) -> Json:
        try:
            return self.run(others, skip_finished)
        except (*failures.EXPECTED, RuntimeError) as error:
            return {"status": "failed", "input": self.igram, "error": failures.describe(error)}


def _run_batch(members: Sequence[_Member], force: bool, client: Client | None) -> list[Json]:
    check_distinct(
        [path for each in members for path in (each.shared.output, each.shared.plot) if path]
    )
    sources = [path for member in members for path in member.sources()]
    summaries = []
    tasks = (partial(member.attempt, sources, not force) for member in members)
    with driving(client=client) as driver:
        # Each member plans with the whole limit, so in this process they run one at a time.
        for summary in driver.each(tasks, [""] * len(members), driver.limit):
            if summary["status"] == "failed":
                cause = str(summary["error"]).removeprefix(f"{summary['input']}: ")
                click.echo(f"fringecut: error: {summary['input']}: {cause}", err=True)
            announce(summary, members[0].shared.as_json)
            summaries.append(summary)
    return summaries


def component_findings(labels: Sliceable) -> Json:
    count = max(int(labels[rows, :].max()) for rows in row_strips(labels.shape))
    return {"trusted": share_of(labels, np.asarray), "components": count}


@click.command(no_args_is_help=True)
@click.argument("phase")
@click.option("-c", "--coherence", metavar="FILE", help="[default: estimated]")
@_NLOOKS
@options.MASK
@options.shared()
def components(
    shared: SharedOptions, phase: str, coherence: str | None, nlooks: str, mask: str | None
) -> int:
    """Find the components of a phase that was unwrapped elsewhere.

    \b
    Example:
      fringecut components pair.unw -c pair.cor -o labels.tif
    """
    inputs = shared.inputs()
    values = inputs.open(phase, "phase")
    companions = inputs.optional(coherence, "coherence"), _looks(inputs, nlooks)
    masked = inputs.optional(mask, "mask")
    job = Job("components", shared, inputs, ["conncomp"], {"nlooks": nlooks})
    with job.staged(), progress_bar("labelling") as progress:
        labels = fringecut.find_components(
            values, *companions, mask=masked, threads=shared.threads, progress=progress
        )
        findings = component_findings(labels)
        job.write(
            [Layer("conncomp", labels)],
            [Panel("phase (rad)", values), Panel(_COMPONENTS, labels, "labels", phase=values)],
            findings,
        )
    announce(job.summary("done", findings), shared.as_json)
    return 0
