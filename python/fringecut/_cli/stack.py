"""`fringecut stack`: a network of interferograms, unwrapped in space and in time."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Sliceable
from fringecut._cli import options, pictures, unwrap
from fringecut._cli.channels import Columns
from fringecut._cli.job import Job, announce, progress_bar, share_of
from fringecut._cli.options import SharedOptions
from fringecut._cli.pictures import NetworkPanel, Panel
from fringecut._cli.stack_input import ROLES, StackInput
from fringecut._files.staging import Stage, staged
from fringecut._files.table import read_table
from fringecut._files.writing import Json, Layer, as_word
from fringecut._tiling.arrays import Plane, RawArray
from fringecut._tiling.driver import driving
from fringecut._unwrapping import methods
from fringecut._unwrapping.temporal.passes import Extras
from fringecut._unwrapping.temporal.stack import Stack

_EACH = "One for all, one for each, a pattern, or wildcards that are matched by dates."


@click.command(no_args_is_help=True)
@click.argument("files", metavar="[FILE]...", nargs=-1)
@click.option(
    "--table",
    type=options.PATH,
    help="A row for each pair, with columns such as file, coherence, date1 and date2.",
)
@click.option(
    "-c",
    "--coherence",
    type=unwrap.number_or_name,
    metavar="FILE",
    multiple=True,
    help=f"{_EACH}  [default: estimated]",
)
@click.option(
    "--nlooks",
    type=unwrap.number_or_name,
    metavar="N|FILE",
    multiple=True,
    help="Equivalent looks; a rough value will do.",
)
@click.option("--mask", metavar="FILE", multiple=True, help="Zero where the data is not valid.")
@click.option(
    "--estimate",
    metavar="FILE",
    multiple=True,
    help="Each pair as something else has unwrapped it, to be mended.",
)
@click.option(
    "--method",
    type=click.Choice(("auto", "sparse", "grid")),
    default="auto",
    show_default=True,
    help="For each pair by itself.",
)
@unwrap.solving
@click.option(
    "--misclosure",
    type=options.PATH,
    help="Also write how many triplets do not close at each pixel.",
)
@click.option("--force", is_flag=True, help="Redo a stack that is finished too.")
@options.shared(*options.SCALING)
def stack(
    shared: SharedOptions,
    files: Sequence[str],
    table: Path | None,
    misclosure: Path | None,
    force: bool,
    **flags: options.Flag,
) -> int:
    """Unwrap a network of interferograms in space and in time, so that its triplets close.

    The dates come from the files' names, their headers or a table. The files and the patterns are
    those of `fringecut unwrap`. From MintPy's ifgramStack.h5, -o NEW.h5 writes another.

    \b
    Examples:
      fringecut stack 2*_2*.int -c '{stem}.cor' -o 'out/{stem}.unw.tif' --plot s.png
      fringecut stack */filt.int --estimate '{dir}/filt.unw' -o '{dir}/mended.unw'
      fringecut stack inputs/ifgramStack.h5 -o mended/ifgramStack.h5
    """
    columns: Columns = {"file": list(files)} | {name: list(flags.pop(name)) for name in ROLES}
    listed = None if table is None else read_table(table)
    for name in columns.keys() & (listed.columns if listed else {}):
        if listed is None or columns[name]:
            raise click.UsageError(f"{name} is given both in the table and on the command line")
        columns[name] = list(listed.columns[name])
    if not columns["file"]:
        raise click.UsageError("name the files, or give --table")
    settings = methods.Settings(
        start="unwrapped", **{k: v for k, v in flags.items() if k != "reference_pixel"}
    )
    inputs = shared.inputs()
    inputs.headers += [table] if table else []
    given = StackInput.from_columns(inputs, columns, listed)
    checked = Stack.checked(
        given.igrams, pairs=given.network.pairs, times=given.network.times, **given.companions
    )
    extras = Extras(settings, checked.pixel(flags["reference_pixel"]))
    # Any input changes every output, so each record has a digest of them all.
    whole = Job(
        "stack", replace(shared, output=Path(), format="hdf5"), inputs, ["phase"], flags | columns
    )
    digest = hashlib.sha256(json.dumps(whole.record, sort_keys=True).encode()).hexdigest()
    outputs = _StackFiles(shared, whole, given, flags | {"stack": digest}, misclosure)
    if not force and outputs.are_finished():
        announce(outputs.summary("skipped", {}), shared.as_json)
        return 0
    for target in outputs.targets:
        target.parent.mkdir(parents=True, exist_ok=True)
    with (
        staged(outputs.targets, inputs.files) as stage,
        shared.client() as client,
        progress_bar("unwrapping") as progress,
        runtime.running(shared.threads, progress),
    ):

        def scratch(name: str, dtype: type, shape: tuple[int, ...]) -> RawArray:
            return RawArray.create(
                stage.path(outputs.targets[-1].with_name(f".scratch-{name}")), dtype, shape
            )

        shape = given.igrams.shape
        phase, labels = scratch("phase", np.float32, shape), scratch("labels", np.uint32, shape)
        before, after = (scratch(name, np.uint32, shape[1:]) for name in ("before", "after"))
        with driving(shared.memory_limit, client) as driver:
            checked.unwrap(driver, (phase, labels, after), replace(extras, before=before))
        findings: Json = {
            "images": len(given.network.times),
            "triplets": len(checked.network.triplets[0]),
            "misclosed_before": share_of(before, np.asarray),
            "misclosed": share_of(after, np.asarray),
        }
        findings["pairs"] = outputs.write(stage, phase, labels, after, findings)
        if whole.plot:
            pictures.draw(stage.path(whole.plot), _panels(given, phase, labels, before, after))
    announce(outputs.summary("done", findings), shared.as_json)
    return 0


class _StackFiles:
    """A job for each pair, or one for MintPy's stack, and one for the misclosure if wanted."""

    def __init__(
        self,
        shared: SharedOptions,
        whole: Job,
        given: StackInput,
        settings: Json,
        misclosure: Path | None,
    ) -> None:
        self.whole, self.given, self.name = whole, given, shared.output
        single = not options.is_pattern(str(shared.output)) and shared.output.suffix.lower() in (
            ".h5",
            ".hdf5",
        )
        single &= shared.format in (None, "hdf5")
        self.source = given.source if single else None

        def job(own: SharedOptions, pair: int, names: Sequence[str]) -> Job:
            inputs = replace(whole.inputs, rasters=[given.rasters[pair]], headers=[])
            return Job("stack", replace(own, plot=None), inputs, names, settings)

        if self.source is not None:
            self.pairs = [job(replace(shared, format="hdf5"), 0, ["phase"])]
        else:
            pattern = unwrap.batch_pattern(shared)
            paths = [Path(options.filled(str(pattern), name)).absolute() for name in given.names()]
            unwrap.check_distinct(paths)
            self.pairs = [
                job(replace(shared, output=path), pair, ["phase", "conncomp"])
                for pair, path in enumerate(paths)
            ]
        self.counts = (
            [job(replace(shared, output=misclosure, format=None), 0, ["misclosure"])]
            if misclosure
            else []
        )
        self.targets = [whole.plot] if whole.plot else []
        self.targets += [target for each in self.counts + self.pairs for target in each.targets]

    def are_finished(self) -> bool:
        return all(map(Path.exists, self.targets)) and all(
            map(Job.is_finished, self.counts + self.pairs)
        )

    def write(
        self, stage: Stage, phase: RawArray, labels: RawArray, misclosure: Sliceable, findings: Json
    ) -> list[Json]:
        """Returns what there is to say of each pair."""
        for job in self.counts:
            job.output.write(
                stage, [Layer("misclosure", misclosure)], job.record | {"result": findings}
            )
        if self.source is not None:
            job = self.pairs[0]
            self.source.write(
                stage.path(job.output.path),
                phase,
                labels,
                as_word(job.record | {"result": findings}),
            )
        found = []
        for pair, dated in enumerate(self.given.dated):
            own, numbers, igram = (Plane(each, pair) for each in (phase, labels, self.given.igrams))
            result: Json = {
                "dates": list(map(str, dated.dates)),
                "valid": share_of(own, np.isfinite),
                **unwrap.component_findings(numbers),
            }
            job = self.pairs[0 if self.source else pair]
            if self.source is None:
                layers = [Layer("phase", own, "radian"), Layer("conncomp", numbers)]
                job.output.write(
                    stage,
                    layers,
                    job.record | {"result": result},
                    igram if igram.dtype.kind == "c" else None,
                )
            found.append({"input": dated.name, "output": str(job.output.path), **result})
        return found

    def summary(self, status: str, findings: Json) -> Json:
        return self.whole.summary(status, findings) | {
            "output": str(self.name.absolute()),
            "files": list(map(str, self.targets)),
        }


def _panels(
    given: StackInput, phase: RawArray, labels: RawArray, before: Sliceable, after: Sliceable
) -> list[Panel | NetworkPanel]:
    days = [pair.dates for pair in given.dated]
    longest = max(range(len(days)), key=lambda pair: abs(days[pair][0] - days[pair][1]))
    trusted = [share_of(Plane(labels, pair), np.asarray) for pair in range(len(days))]
    top = pictures.highest(before, after)
    start = "as given" if "estimate" in given.companions else "before the vote"
    return [
        NetworkPanel("the pairs, and their trusted share", days, trusted),
        Panel("{} to {} (rad)".format(*days[longest]), Plane(phase, longest)),
        Panel(f"open triplets {start}", before, "counts", top=top),
        Panel("open triplets now", after, "counts", top=top),
    ]
