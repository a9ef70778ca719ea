"""The flags that every command on files shares."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from fringecut._files.raw import Hints
from fringecut._files.reading import InputFiles
from fringecut._files.writing import FORMATS
from fringecut._tiling import memory
from fringecut._tiling.cluster import Client

# The value of a flag, whose type click has checked.
Flag = Any
Decorator = Callable[[Callable[..., int]], Callable[..., int]]
PATH = click.Path(path_type=Path)
MASK = click.option("--mask", metavar="FILE", help="Zero where the data is not valid.")
_FIELD = re.compile(r"\{(stem|name|dir)\}")


def is_pattern(name: str) -> bool:
    return _FIELD.search(name) is not None


def filled(pattern: str, path: Path) -> str:
    """The pattern with a file's {stem}, {name} and {dir} put in."""
    parts = {"stem": path.stem, "name": path.name, "dir": str(path.parent)}
    return _FIELD.sub(lambda match: parts[match[1]], pattern)


def _size(_context: click.Context, _parameter: click.Parameter, value: str | None) -> int | None:
    try:
        return None if value is None else memory.parse(value)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


_SHARED = (
    click.option(
        "-o",
        "--output",
        type=PATH,
        required=True,
        help="The result; its other layers go beside it.",
    ),
    click.option(
        "--format", type=click.Choice(FORMATS), help="Of the output, if its ending does not tell."
    ),
    click.option(
        "--width", type=click.IntRange(1), help="Samples in a row of a raw file without a header."
    ),
    click.option(
        "--dtype", type=click.Choice(["complex64", "float32"]), help="Of a raw interferogram."
    ),
    click.option("--byte-order", type=click.Choice(["little", "big"]), help="Of the raw inputs."),
    click.option(
        "--sidecar", type=PATH, help="The header of a raw input: .xml, .rsc, .par, .off or .hdr."
    ),
    click.option(
        "--ignore-georeferencing", is_flag=True, help="Accept inputs that are placed differently."
    ),
    click.option("--plot", type=PATH, help="Also write a quicklook picture, such as look.png."),
    click.option(
        "--json", "as_json", is_flag=True, help="Print a summary, one line of JSON for each result."
    ),
    click.option(
        "--threads", type=click.IntRange(1, 1024), help="[default: one for each processor]"
    ),
)
SCALING = (
    click.option(
        "--memory-limit",
        metavar="SIZE",
        callback=_size,
        help="Such as 2GB.  [default: most of what is free]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)


@dataclass(frozen=True)
class SharedOptions:
    """The values of the shared flags."""

    output: Path
    format: str | None
    width: int | None
    dtype: str | None
    byte_order: str | None
    sidecar: Path | None
    ignore_georeferencing: bool
    plot: Path | None
    as_json: bool
    threads: int | None
    memory_limit: int | None = None
    scheduler: str | None = None

    def inputs(self) -> InputFiles:
        return InputFiles(
            Hints(self.width, self.dtype, self.byte_order, self.sidecar),
            not self.ignore_georeferencing,
        )

    @contextmanager
    def client(self) -> Iterator[Client | None]:
        if self.scheduler is None:
            yield None
            return
        try:
            import distributed
        except ImportError:
            raise ImportError("--scheduler needs fringecut's [dask] extra") from None
        with distributed.Client(self.scheduler, timeout=20) as client:  # type: ignore[no-untyped-call]
            yield client


def shared(*more: Decorator) -> Decorator:
    """Adds the shared flags to a command, which gets them as its first argument."""

    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        @wraps(command)
        def gathered(**values: Flag) -> int:
            common = {
                field.name: values.pop(field.name)
                for field in fields(SharedOptions)
                if field.name in values
            }
            return command(SharedOptions(**common), **values)

        decorated: Callable[..., int] = gathered
        for option in reversed((*_SHARED, *more)):
            decorated = option(decorated)
        return decorated

    return decorate
