"""`fringecut nlsar`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import click
import numpy as np

import fringecut
from fringecut._call.checks import Array
from fringecut._cli import options
from fringecut._cli.job import Job, announce, progress_bar, share_of
from fringecut._cli.options import SharedOptions
from fringecut._cli.pictures import Panel
from fringecut._files.arrays import Stacked
from fringecut._files.writing import Json, Layer
from fringecut._nlsar import estimator
from fringecut._nlsar.samples import pairs
from fringecut._tiling.arrays import Lazy


@dataclass
class _Derived(Lazy):
    """The phase or coherence of a pair, or the reflectivity, from a covariance on disk."""

    covariance: Lazy
    quantity: str
    images: Sequence[int]

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.covariance.shape[2:], np.dtype(np.float32)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        matrices = np.array(
            [[self.covariance[a, b, rows, cols] for b in self.images] for a in self.images]
        )
        values = getattr(fringecut.Covariance(matrices, matrices[0, 0].real), self.quantity)
        return np.asarray(values).reshape(matrices.shape[2:])


def _sizes(name: str, default: Sequence[int], help: str) -> options.Decorator:
    def integers(text: str) -> list[int]:
        return [int(part) for part in text.split(",")]

    return click.option(
        name,
        type=integers,
        default=",".join(map(str, default)),
        metavar="N,...",
        show_default=True,
        help=help,
    )


@click.command(no_args_is_help=True)
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True)
@click.option(
    "--nlooks", type=float, default=1.0, help="Of a file of covariances, (D, D, rows, columns)."
)
@options.MASK
@click.option(
    "--training", type=(int, int, int, int), metavar="ROW COL ROWS COLS", help="A homogeneous area."
)
@_sizes("--radii", estimator.RADII, "Of the search.")
@_sizes("--patches", estimator.PATCHES, "Odd sides.")
@_sizes("--scales", estimator.SCALES, "Of the pre-filter.")
@options.shared(*options.SCALING)
def nlsar(
    shared: SharedOptions,
    images: Sequence[str],
    mask: str | None,
    training: tuple[int, ...] | None,
    **settings: options.Flag,
) -> int:
    """Estimate phase, coherence and reflectivity from co-registered images, by NL-SAR.

    The output is the first pair's phase; beside it go coherence, looks, reflectivity, and the other
    pairs, such as phase0_2. Of a single image, the output is the reflectivity.

    \b
    Example:
      fringecut nlsar first.slc second.slc -o nl.tif
      fringecut unwrap nl.tif -c nl.coherence.tif --nlooks nl.looks.tif -o unwrapped.tif
    """
    inputs = shared.inputs()
    parts = [inputs.open(name, "slc") for name in images]
    data = (
        parts[0]
        if len(parts) == 1 and len(parts[0].shape) > 2
        else Stacked(parts, inputs.main.shape)
    )
    masked, order = inputs.optional(mask, "mask"), data.shape[0]
    area = (
        None
        if training is None
        else np.s_[training[0] : training[0] + training[2], training[1] : training[1] + training[3]]
    )
    derived: dict[str, tuple[str, Sequence[int]]] = {
        quantity + (f"{a}_{b}" if b > 1 else ""): (quantity, (a, b))
        for a, b in pairs(order)
        for quantity in ("phase", "coherence")
    }
    derived["reflectivity"] = ("reflectivity", range(order))
    job = Job("nlsar", shared, inputs, (*derived, "looks"), settings | {"training": training})
    with job.staged(), shared.client() as client, progress_bar("NL-SAR") as progress:
        out = (
            job.scratch("covariance", np.complex64, order, order),
            job.scratch("looks", np.float32),
        )
        fringecut.nlsar(
            data,
            **settings,
            mask=masked,
            training=area,
            out=out,
            memory_limit=shared.memory_limit,
            client=client,
            threads=shared.threads,
            progress=progress,
        )
        layers = [
            Layer(name, _Derived(out[0], *recipe), "radian" * name.startswith("phase"))
            for name, recipe in derived.items()
        ]
        kinds = {"phase": "wrapped", "coherence": "share", "reflectivity": "power"}
        panels = [
            Panel(layer.name, layer.values, kinds[layer.name])
            for layer in layers
            if layer.name in kinds
        ]
        findings: Json = {"valid": share_of(out[1], np.isfinite), "images": order}
        job.write([*layers, Layer("looks", out[1])], [*panels, Panel("looks", out[1])], findings)
    announce(job.summary("done", findings), shared.as_json)
    return 0
