"""Height from interferograms or from complex images: the public calls."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fringecut import _checks
from fringecut._checks import Sliceable, Writable
from fringecut._execution import memory, runtime, tasks
from fringecut._height import reference as references
from fringecut._height.images import ImageReader
from fringecut._height.options import Options
from fringecut._height.result import HeightMap
from fringecut._height.scene import Scene
from fringecut._height.stack import InterferogramReader, check_kz
from fringecut._results import Axes
from fringecut._speckle.estimator import Estimator, check_images

# The paper's estimators, and the solver of each.
SLC_METHODS = {"auto": "auto", "ml": "ml", "nl-ml": "ml", "nl-icm": "icm", "nl-cut": "exact"}


def estimate_height(
    igrams: ArrayLike | Sliceable,
    coherence: ArrayLike | Sliceable,
    kz: ArrayLike | Sliceable,
    *,
    height_range: tuple[float, float] | None = None,
    nlooks: ArrayLike = 1.0,
    mask: ArrayLike | Sliceable | None = None,
    atmosphere: str | None = None,
    reference: ArrayLike | Sliceable | None = None,
    solver: str = "auto",
    smoothness: float | str = "auto",
    refinement: str | None = "auto",
    labels: int | None = None,
    packet_size: int = 8,
    lower_bound: bool = False,
    out: tuple[Writable, Writable, Writable] | None = None,
    memory_limit: float | str | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> HeightMap:
    """Estimates height from interferograms of one surface, whose phase is ``kz * height``.

    NaN, Inf, complex zero and masked values are no data in their own channel. A pixel without any
    channel gives NaN.

    Parameters
    ----------
    igrams
        (channels, rows, columns), or one image: complex, or wrapped phase in radians.
    coherence
        From 0 to 1, or 0 to 255 in uint8: a stack, one image, one value for each channel, or one.
    kz
        Signed radians per unit of height: (channels,), (channels, columns) or a whole stack.
    height_range
        The lowest and highest height. Leave it out to search around the reference DEM.
    nlooks
        The equivalent number of looks, for all channels or for each.
    mask
        True where the data is valid: one image or a stack.
    atmosphere
        "offset" estimates a constant phase for each channel, and "affine" also a slope with
        height. "screen" adds a smooth turbulent screen, and needs a reference DEM.
    reference
        A DEM over the same extent at any resolution, or control points as rows of (row, column,
        height). Under an atmosphere it fixes scale and datum.
    solver
        "auto", or one of `fringecut.graphcut.minimize`: "exact", "lmpm", "expansion", "icm", "ml".
    smoothness
        The weight of the total variation in nats per unit of height, "auto" to choose it by
        cross-validation, or "lcurve".
    refinement
        "auto" keeps walls sharp and slopes smooth. "tv" is the descent of Shabou, Darbon and Tupin.
        None returns the labels.
    labels, packet_size
        How many heights to search, by default from `kz`; and how many "lmpm" offers at a time.
    lower_bound
        Whether to compute a bound on the energy, which takes several times as long.
    out
        Arrays to fill with the height, its deviation and the reliable pixels.
    memory_limit, client, threads, progress
        As for `unwrap`.
    """
    options = Options(
        height_range, atmosphere, solver, smoothness, refinement, labels, packet_size, lower_bound
    )
    source = _checks.sliceable("igrams", igrams, ndim=(2, 3))
    _checks.not_empty("igrams", source)
    stack = (1, *source.shape)[-3:]
    shape = stack[1:]
    gamma = _checks.matching("coherence", coherence, stack, shape, stack[:1], ())
    rates, typical = check_kz(kz, stack)
    looks = np.broadcast_to(
        np.asarray(_checks.matching("nlooks", nlooks, (), stack[:1])), stack[:1]
    )
    reader = InterferogramReader(
        typical, np.array([_checks.number("nlooks", n, 1, 1e6) for n in looks])
    )
    masked = None if mask is None else _checks.matching("mask", mask, shape, stack)
    dem, points = references.parse(reference, shape)
    with runtime.running(threads, progress):
        scene = Scene(reader, (source, gamma, rates, masked, dem), shape, points, options)
        return _estimate(scene, igrams, out, memory_limit, client)


def estimate_height_slc(
    slcs: ArrayLike | Sliceable,
    kz: ArrayLike | Sliceable,
    *,
    height_range: tuple[float, float] | None = None,
    mask: ArrayLike | Sliceable | None = None,
    method: str = "auto",
    atmosphere: str | None = None,
    reference: ArrayLike | Sliceable | None = None,
    solver: str = "auto",
    smoothness: float | str = "auto",
    refinement: str | None = "auto",
    labels: int | None = None,
    packet_size: int = 8,
    lower_bound: bool = False,
    out: tuple[Writable, Writable, Writable] | None = None,
    memory_limit: float | str | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: runtime.Progress | None = None,
) -> HeightMap:
    """Estimates height from single-look images, of which image a has the phase ``kz[a] * height``.

    The other arguments are those of `estimate_height`.

    Parameters
    ----------
    slcs
        Two or more complex images, (images, rows, columns). A pixel must have data in all.
    method
        "auto" is the most accurate. The estimators of Deledalle and others are "ml" (each pixel's
        own likelihood), "nl-ml" (its non-local likelihood), and "nl-icm" and "nl-cut" (that plus
        total variation, by ICM or by the exact cut). They bring their own solver, and are not
        refined unless `refinement` is "tv".
    """
    _checks.choice("method", method, SLC_METHODS)
    if method != "auto":
        _checks.choice(f"solver, with method {method!r},", solver, ("auto", SLC_METHODS[method]))
        solver, refinement = SLC_METHODS[method], None if refinement == "auto" else refinement
    options = Options(
        height_range, atmosphere, solver, smoothness, refinement, labels, packet_size, lower_bound
    )
    source = check_images("slcs", slcs, [3])
    _checks.integer("the number of images in slcs", source.shape[0], 2)
    shape = tuple(source.shape[1:])
    rates, typical = check_kz(kz, tuple(source.shape))
    masked = None if mask is None else _checks.matching("mask", mask, shape)
    dem, points = references.parse(reference, shape)
    with runtime.running(threads, progress):
        reader = ImageReader(typical, method, Estimator.learn(source, masked))
        result = _estimate(
            Scene(reader, (source, rates, masked, dem), shape, points, options),
            slcs,
            out,
            memory_limit,
            client,
        )
    if result.atmosphere is None:
        return result
    # The channels were ``first * conj(other)``, so each other image has the opposite of its delay.
    air = result.atmosphere
    screens = None if air.screens is None else np.insert(-air.screens, 0, 0, axis=0)
    return replace(
        result,
        atmosphere=replace(
            air, offsets=np.r_[0, -air.offsets], slopes=np.r_[0, -air.slopes], screens=screens
        ),
    )


def _estimate(
    scene: Scene, data: Any, out: Any, memory_limit: float | str | None, client: Any
) -> HeightMap:
    tasks.check_client(client)
    return replace(scene.estimate(out, memory.limit(memory_limit), client), _axes=Axes.of(data))
