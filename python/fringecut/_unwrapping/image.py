"""Unwrapping an interferogram: the public calls."""

from __future__ import annotations

import logging
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fringecut import _checks, _core
from fringecut._checks import Sliceable, Writable
from fringecut._execution import memory, runtime, tasks, windows
from fringecut._models.phase import TAU
from fringecut._results import Axes
from fringecut._unwrapping import methods, seams
from fringecut._unwrapping.observation import Observation
from fringecut._unwrapping.result import Unwrapped

_log = logging.getLogger("fringecut")
_MAX_PIXELS = 2**28


def unwrap(
    igram: ArrayLike | Sliceable,
    coherence: ArrayLike | Sliceable | None = None,
    nlooks: ArrayLike | Sliceable = 1.0,
    *,
    mask: ArrayLike | Sliceable | None = None,
    method: str = "auto",
    solver: str = "auto",
    estimate: ArrayLike | Sliceable | None = None,
    reference_pixel: tuple[int, int] | None = None,
    goldstein: float = 0.0,
    threshold: float | str | None = None,
    exponent: float = 1.0,
    start: str = "unwrapped",
    out: tuple[Writable, Writable] | None = None,
    memory_limit: float | str | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> Unwrapped:
    """Unwraps an interferogram.

    The result differs from the input's phase by whole cycles only, except with method "pdf". NaN,
    Inf, complex zero and masked values in any input are no data, and give NaN and component 0.

    Parameters
    ----------
    igram
        A complex interferogram, or wrapped phase in radians.
    coherence
        From 0 to 1, or 0 to 255 in uint8. Estimated from the phase if not given.
    nlooks
        The equivalent number of looks, for the image or for each pixel. A rough value will do.
    mask
        True where the data is valid.
    method
        "auto" is the most accurate. "sparse" is the Delaunay MRF of Zhou and others, and "grid"
        their regular-grid baseline. "pdf" is the PDF-weighted MRF, which returns a denoised phase
        and fills the pixels without data.
    solver
        "flow" or "cut". Both reach the exact minimum; "auto" is the flow, which is faster.
    estimate
        A coarse absolute phase in radians, from a DEM or a model. Only the rest is unwrapped.
    reference_pixel
        (row, column) of a pixel that is to lie within half a cycle of zero. By default the median
        does, or the median of what `estimate` leaves.
    goldstein
        The strength, from 0 to 1, of a Goldstein filter that is used only to choose the cycles.
    threshold
        For "sparse" and "grid": the least coherence of a pixel in the graph, or "auto" for the
        valley of the histogram. By default "sparse" takes "auto" and "grid" keeps every pixel.
    exponent
        For "sparse" and "grid": p of the L^p potential, at least 1.
    start
        For "pdf": "unwrapped" starts from the result of "auto", "wrapped" as the paper does.
    out
        Arrays to fill with the phase and the components, such as h5py or zarr datasets.
    memory_limit
        Bytes, or a text such as "2GB". A larger job is done in windows. By default, most of what
        the machine or the container has free.
    client
        A `dask.distributed.Client` that runs the windows.
    threads
        How many to use; by default, one for each processor. The result does not depend on it.
    progress
        Called with the share of the work that is done. Returning False raises `Cancelled`.
    """
    settings = methods.Settings(method, solver, threshold, exponent, start, goldstein)
    source = _checks.sliceable("igram", _single(igram), ndim=[2])
    _checks.not_empty("igram", source)
    shape = tuple(source.shape)
    inputs = (
        source,
        *_companions(shape, coherence, nlooks, mask),
        _optional("estimate", estimate, shape),
    )
    pixel = None if reference_pixel is None else _pixel(reference_pixel, shape)
    tasks.check_client(client)
    budget = windows.Budget("unwrapping", settings.bytes_per_pixel(), 8, seams.OVERLAP)
    most = _MAX_PIXELS if client is None else windows.CLUSTER_PIXELS
    plan = budget.plan(shape, memory.limit(memory_limit), out is None, most)
    wanted = {"phase": (shape, np.float32), "components": (shape, np.uint32)}
    phase: Any
    components: Any
    with runtime.running(threads, progress):
        if len(plan) == 1 and out is None:
            phase, components = _whole(settings, inputs, plan[0].outer)
        else:
            phase, components = windows.outputs(out, wanted)
            if len(plan) == 1:
                phase[:, :], components[:, :] = _whole(settings, inputs, plan[0].outer)
            else:
                _log.info("unwrapping in %d windows", len(plan))
                jobs = [
                    partial(
                        seams.solve_window,
                        settings,
                        w,
                        shape,
                        [windows.Piece(i, w.outer) for i in inputs],
                    )
                    for w in plan
                ]
                seams.join(plan, tasks.run(jobs, client), phase, components)
        if pixel is not None:
            _refer(phase, pixel, plan)
    return Unwrapped(phase, components, Axes.of(igram))


def find_components(
    phase: ArrayLike | Sliceable,
    coherence: ArrayLike | Sliceable | None = None,
    nlooks: ArrayLike | Sliceable = 1.0,
    *,
    mask: ArrayLike | Sliceable | None = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> NDArray[np.uint32]:
    """The components of a phase, in radians, that was unwrapped elsewhere.

    The other arguments and the numbering are those of `unwrap`. The image must fit in memory.
    """
    source = _checks.sliceable("phase", phase, ndim=[2])
    _checks.not_empty("phase", source)
    companions = _companions(tuple(source.shape), coherence, nlooks, mask)
    needed = 40 * source.shape[0] * source.shape[1]
    memory.require(needed, memory.limit(None), "finding components", "do it in parts")
    with runtime.running(threads, progress):
        values = _checks.real("phase", source)
        seen = Observation.of(values, np.abs(values) < 1e7, *companions)
        trusted = _core.assess_fringes(runtime.runner(), (seen.phase, seen.precision))
        return methods.components_of(seen.phase, trusted)


def _whole(
    settings: methods.Settings, inputs: tuple[Any, ...], box: windows.Box
) -> tuple[Any, Any]:
    phase, rest, trusted = methods.unwrap_window(
        settings, *(windows.Piece(i, box).read() for i in inputs)
    )
    return phase, methods.components_of(rest, trusted)


def _single(image: Any) -> Any:
    """A stack of one image, as rasterio reads it and `nlsar` gives it for a pair, is that image."""
    return image[0] if isinstance(image, np.ndarray) and image.shape[:-2] == (1,) else image


def _optional(name: str, value: Any, *shapes: tuple[int, ...]) -> Sliceable | None:
    return None if value is None else _checks.matching(name, value, *shapes)


def _companions(
    shape: tuple[int, ...], coherence: Any, nlooks: Any, mask: Any
) -> tuple[Any, Any, Any]:
    looks = _checks.matching("nlooks", nlooks, shape, ())
    return (
        _optional("coherence", _single(coherence), shape, ()),
        looks
        if looks.shape
        else np.float64(_checks.number("nlooks", np.asarray(looks), 1e-3, 1e9)),
        _optional("mask", mask, shape),
    )


def _pixel(pixel: Any, shape: tuple[int, ...]) -> tuple[int, int]:
    if np.shape(pixel) != (2,):
        raise ValueError(f"reference_pixel must be (row, column), not {pixel!r}")
    return (
        _checks.integer("reference_pixel's row", pixel[0], 0, shape[0] - 1),
        _checks.integer("reference_pixel's column", pixel[1], 0, shape[1] - 1),
    )


def _refer(phase: Writable, pixel: tuple[int, int], plan: list[windows.Window]) -> None:
    value = np.asarray(phase[pixel[0] : pixel[0] + 1, pixel[1] : pixel[1] + 1]).item()
    if np.isnan(value):
        raise ValueError(f"reference_pixel must have data, but {pixel} has none")
    for window in plan:
        phase[window.core] = phase[window.core] - TAU * np.float32(round(value / TAU))
