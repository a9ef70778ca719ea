"""Finite differences, and smoothing under weighted sums of their squares."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft, ndimage

from fringecut import _core
from fringecut._checks import Array, Floats
from fringecut._execution import runtime

# Each tap is rows down, columns right, and a coefficient.
Stencil = tuple[tuple[int, int, float], ...]

SLOPES: tuple[Stencil, Stencil] = (((0, 0, -1), (1, 0, 1)), ((0, 0, -1), (0, 1, 1)))
# The pixels to one independent value of a wide mean.
WIDE_AREA = 600
_ROOT_TWO = 2**0.5
THIN_PLATE: tuple[Stencil, ...] = (
    ((0, 0, 1), (1, 0, -2), (2, 0, 1)),
    ((0, 0, 1), (0, 1, -2), (0, 2, 1)),
    ((0, 0, _ROOT_TWO), (0, 1, -_ROOT_TWO), (1, 0, -_ROOT_TWO), (1, 1, _ROOT_TWO)),
)
_MIXED = tuple(
    (row, col, 3**0.5 * a * b) for row, a in enumerate((1, -2, 1)) for col, b in enumerate((1, -1))
)
THIRD_ORDER: tuple[Stencil, ...] = (
    ((0, 0, -1), (1, 0, 3), (2, 0, -3), (3, 0, 1)),
    ((0, 0, -1), (0, 1, 3), (0, 2, -3), (0, 3, 1)),
    _MIXED,
    tuple((col, row, tap) for row, col, tap in _MIXED),
)


def _windows(stencil: Stencil, shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """What each tap sees, over all the places where the stencil fits."""
    rows, cols = (max(0, shape[axis] - int(max(tap[axis] for tap in stencil))) for axis in (0, 1))
    return [(slice(down, down + rows), slice(right, right + cols)) for down, right, _ in stencil]


def apply(stencil: Stencil, image: Array) -> Floats:
    """The stencil placed at each pixel; zero where it overhangs."""
    windows = _windows(stencil, image.shape)
    result = np.zeros(image.shape, np.float32)
    for window, tap in zip(windows[1:], stencil[1:], strict=True):
        result[windows[0]] += np.float32(tap[2]) * (image[window] - image[windows[0]])
    return result


def transpose(stencil: Stencil, values: Array) -> Floats:
    """The adjoint of `apply`."""
    windows = _windows(stencil, values.shape)
    result = np.zeros(values.shape, np.float32)
    for window, tap in zip(windows, stencil, strict=True):
        result[window] += np.float32(tap[2]) * values[windows[0]]
    return result


def integrated(slopes: Sequence[Floats]) -> Floats:
    """The surface whose slopes are closest to these, by a cosine transform."""
    divergence = sum(transpose(s, slope) for s, slope in zip(SLOPES, slopes, strict=True))
    down, across = (2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in slopes[0].shape)
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return np.asarray(fft.idctn(fft.dctn(divergence) / eigenvalues), np.float32)


def smooth(
    start: Array,
    anchors: Array,
    targets: Array,
    penalties: Iterable[tuple[Stencil, Array]],
    iterations: int,
    tolerance: float = 1e-2,
) -> Floats:
    """Descends on ``sum anchors (x - targets)^2 + sum weights apply(stencil, x)^2``."""
    x = np.array(start, np.float32, order="C")
    terms = [(stencil, _plane(weights)) for stencil, weights in penalties]
    effort = (iterations, tolerance)
    _core.smooth(runtime.runner(), x, _plane(anchors), _plane(targets), terms, effort)
    return x


def local_mean(values: Array, variance: int, weights: Array | None = None) -> Floats:
    """The mean nearby, under a Gaussian of this variance (1 to 8) times the `weights`.

    Without weights, the positive values count.
    """
    plane = None if weights is None else _plane(weights)
    return _core.local_mean(runtime.runner(), _plane(values), plane, variance)


def blurred(values: Array, variance: int) -> Floats:
    """The mean of all values nearby, under a Gaussian of this variance (1 to 8)."""
    return local_mean(values, variance, np.ones(values.shape, np.float32))


def wide_mean(values: Array) -> Floats:
    """The mean over some 25 by 25 pixels, with Gaussian weights."""
    return _core.wide_mean(runtime.runner(), _plane(values))


def nearest_known(missing: Array) -> tuple[Array, ...]:
    """An index that takes each pixel to the nearest one that is not missing."""
    return tuple(
        ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    )


def _plane(values: Array) -> Floats:
    return np.ascontiguousarray(values, np.float32)
