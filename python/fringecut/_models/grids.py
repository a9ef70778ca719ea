"""Moving images between grids of one extent, and filling their gaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fringecut._checks import Array, Doubles, Floats
from fringecut._models.stencils import blurred, local_mean

# A spline's coefficients feel a sample this many cells away by less than 1e-4 of it.
SPLINE_REACH = 8


def centres(span: slice, cells_per_pixel: float) -> Doubles:
    """Where the centres of these pixels lie on another grid, whose cell i has its centre at i."""
    return np.asarray((np.arange(span.start, span.stop) + 0.5) * cells_per_pixel - 0.5)


def interpolated(image: Array, places: Sequence[Doubles | None]) -> Floats:
    """Bilinear interpolation of the last two axes, at `places` down and across."""
    image = np.asarray(image, np.float32)
    for axis, place in zip((-2, -1), places, strict=True):
        if place is not None:
            inside = np.clip(place, 0, image.shape[axis] - 1)
            first = inside.astype(int)
            share = (inside - first).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
            low, high = (image.take(first + step, axis, mode="clip") for step in (0, 1))
            image = low + share * (high - low)
    return image


def resampled(image: Array, shape: Sequence[int]) -> Floats:
    """The same extent in another number of pixels."""
    sides = zip(image.shape[-2:], shape, strict=True)
    return interpolated(image, [None if a == b else centres(slice(0, b), a / b) for a, b in sides])


def enlarged(blocks: Array, side: int, shape: Sequence[int]) -> Floats:
    """Values on blocks of this side, interpolated to the pixels."""
    return interpolated(blocks, [centres(slice(0, length), 1 / side) for length in shape])


def block_sums(image: Array, side: int) -> Array:
    """Sums over square blocks of the last two axes. Those at the far borders may be smaller."""
    for axis in (-2, -1):
        image = np.moveaxis(image, axis, 0)
        sums = image[::side].astype(np.result_type(image, np.float32))
        for first in range(1, side):
            part = image[first::side]
            sums[: len(part)] += part
        image = np.moveaxis(sums, 0, axis)
    return image


def block_means(image: Array, side: int) -> Floats:
    return np.asarray(block_sums(image, side) / block_sums(np.ones(image.shape[-2:], "f4"), side))


def spline_of_means(means: Array, places: Sequence[Doubles]) -> Floats:
    """The smooth surface that has these means over its cells, at `places` down and across.

    A quadratic B-spline's mean over a cell is a cubic one's value at the cell's centre. So the
    coefficients of the cubic interpolation, read as quadratic, keep every mean.
    """
    surface = np.asarray(means, np.float32)
    for axis, place in zip((-2, -1), places, strict=True):
        first = max(0, int(place[0]) - SPLINE_REACH)
        near = np.arange(first, min(surface.shape[axis], int(place[-1]) + SPLINE_REACH + 1))
        surface = surface.take(near, axis)
        # Continued along its slope, the surface keeps that slope up to the border.
        pads = [(0, 0)] * surface.ndim
        pads[axis] = (SPLINE_REACH, SPLINE_REACH)
        padded = np.pad(surface, pads, "reflect", reflect_type="odd")
        knots = ndimage.spline_filter1d(padded, 3, axis, np.float32)
        nearest = np.rint(place)
        t = (place - nearest).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        before, at, after = (
            knots.take(nearest.astype(int) - first + SPLINE_REACH + step, axis)
            for step in (-1, 0, 1)
        )
        surface = at + (0.5 - t) ** 2 / 2 * (before - at) + (0.5 + t) ** 2 / 2 * (after - at)
    return surface


def filled(image: Array, weights: Array) -> Floats:
    """The image where its weight is 1, going over into a smooth interpolation where it is 0."""
    image, weights = np.asarray(image, np.float32), np.asarray(weights, np.float32)
    if weights.min() >= 1:
        return image
    if max(image.shape) <= 2:
        around = np.full_like(image, np.sum(image * weights) / (weights.sum() + 1e-20))
    else:
        # Four pixels become one, which is known if a quarter of its neighbourhood is.
        cover = block_means(blurred(weights, 1), 2)
        coarse = block_means(local_mean(image, 1, weights) * blurred(weights, 1), 2)
        coarse = filled(coarse / (cover + np.float32(1e-20)), np.minimum(4 * cover, 1))
        around = enlarged(coarse, 2, image.shape)
    return np.asarray(around + weights * (image - around))
