"""One run of a command: from checked targets, through scratch arrays, to finished files."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import click
import numpy as np

from fringecut import __version__
from fringecut._call.checks import Array, Sliceable
from fringecut._cli import pictures
from fringecut._cli.options import SharedOptions
from fringecut._files.reading import InputFiles
from fringecut._files.staging import Stage, staged
from fringecut._files.writing import Json, Layer, OutputFiles
from fringecut._tiling.arrays import RawArray
from fringecut._tiling.tiles import row_strips

# Raised when a reader of the record would have to change.
RECORD_VERSION = 1


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """A bar on a terminal, and nothing in a pipe."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0, desc=title, leave=False, bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    ) as bar:

        def advance(done: float) -> None:
            bar.n = done
            bar.refresh()

        yield advance


def announce(summary: Json, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(summary))
    elif sys.stderr.isatty() and summary["status"] != "failed":
        click.echo(f"{summary['output']}: {summary['status']}", err=True)


def share_of(image: Sliceable, test: Callable[[Array], Array]) -> float:
    hits = sum(np.count_nonzero(test(image[rows, :])) for rows in row_strips(image.shape))
    return round(float(hits / np.prod(image.shape)), 6)


@dataclass
class Job:
    """`settings` are the flags that shape the answer; `also_read`, inputs besides the rasters."""

    command: str
    shared: SharedOptions
    inputs: InputFiles
    names: Sequence[str]
    settings: Json
    also_read: Sequence[Path] = ()
    began: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.output = OutputFiles.choose(
            self.shared.output, self.shared.format, self.names, self.inputs.main
        )
        self.plot = self.shared.plot and self.shared.plot.absolute()
        self.targets = ([self.plot] if self.plot else []) + self.output.targets()
        if self.plot:
            pictures.check_format(self.plot)
        hints = {key: value and str(value) for key, value in asdict(self.inputs.hints).items()}
        sources = [
            [str(file), file.stat().st_size, file.stat().st_mtime_ns] for file in self.inputs.files
        ]
        record = {"record_version": RECORD_VERSION, "version": __version__, "command": self.command}
        self.record = json.loads(
            json.dumps(record | {"settings": self.settings | hints, "inputs": sources})
        )

    def is_finished(self) -> bool:
        """Whether the outputs were made from these very inputs and settings."""
        found = self.output.record()
        same = all(found.get(key) == value for key, value in self.record.items())
        return same and (not self.plot or self.plot.exists())

    @contextmanager
    def staged(self) -> Iterator[None]:
        with staged(self.targets, [*self.inputs.files, *self.also_read]) as stage:
            self._stage: Stage = stage
            yield

    def scratch(self, name: str, dtype: type, *leading: int) -> RawArray:
        """An array on disk, so that a result need not fit in memory."""
        path = self._stage.path(self.output.path.with_name(f".scratch-{name}"))
        return RawArray.create(path, dtype, (*leading, *self.inputs.main.shape))

    def write(
        self,
        layers: Sequence[Layer],
        panels: Sequence[pictures.Panel],
        findings: Json,
        magnitude: Sliceable | None = None,
    ) -> None:
        self.output.write(self._stage, layers, self.record | {"result": findings}, magnitude)
        if self.plot:
            pictures.draw(self._stage.path(self.plot), panels)

    def summary(self, status: str, findings: Json) -> Json:
        return {
            "status": status,
            "input": str(self.inputs.main.files[0]),
            "output": str(self.output.path),
            "files": [str(target) for target in self.targets],
            "shape": list(self.inputs.main.shape),
            "seconds": round(time.perf_counter() - self.began, 3),
            **findings,
        }
