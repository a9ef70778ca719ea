"""Blurs, sums over blocks and interpolation, of whole arrays. Results are of single precision.

A blur is the binomial approximation of a Gaussian. Its `variance` is in square pixels, from 1 to 8,
and it reaches twice that many pixels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fringecut._call.checks import Array, Floats
from fringecut._kernels import extension

# The wide mean is a blur of this variance, on blocks of this side.
WIDE_VARIANCE, WIDE_BLOCK = 3, 4


def window_pixels(variance: float) -> float:
    """How many independent pixels a Gaussian mean is worth: 1 / (sum of its squared weights)."""
    return 4 * math.pi * variance


WIDE_PIXELS = window_pixels(WIDE_VARIANCE) * WIDE_BLOCK**2


def blur(image: Array, variance: int) -> Floats:
    """The weighted sum around each pixel. The weights add up to 1, and the image is 0 outside."""
    return extension.blur(single(image), variance)


def local_mean(image: Array, variance: int, weights: Array | None = None) -> Floats:
    """``blur(weights * image) / blur(weights)``, and 0 where no weight is in reach.

    Without weights, the positive values count.
    """
    return extension.local_mean(
        single(image), None if weights is None else single(weights), variance
    )


def blurred(image: Array, variance: int) -> Floats:
    """The mean of all values nearby. Unlike `blur`, it does not fade toward the border."""
    # The blur of ones is the product of a column and a row, each of which has the centre's weight
    # once more than it should.
    down, across, centre = (blur(np.ones((1, n), np.float32), variance) for n in (*image.shape, 1))
    mean = blur(image, variance)
    mean *= centre / down.T
    mean /= across
    return mean


def wide_mean(image: Array) -> Floats:
    """The mean over some 25 by 25 pixels, with Gaussian weights."""
    sums, counts = block_sums(image, WIDE_BLOCK), _block_sizes(image.shape, WIDE_BLOCK)
    means = blur(sums, WIDE_VARIANCE) / blur(counts, WIDE_VARIANCE)
    return enlarged(means, WIDE_BLOCK, image.shape)


def block_sums(images: Array, side: int) -> Floats:
    """Sums over square blocks of the last two axes. Those at the far borders may be smaller."""
    if images.ndim > 2:
        return np.array([block_sums(image, side) for image in images])
    return extension.block_sums(single(images), side)


def block_means(images: Array, side: int) -> Floats:
    return np.asarray(block_sums(images, side) / _block_sizes(images.shape, side))


def enlarged(blocks: Array, side: int, shape: Sequence[int]) -> Floats:
    """Values on blocks of this side in the last two axes, interpolated bilinearly to the pixels."""
    if blocks.ndim > 2:
        return np.array([enlarged(each, side, shape) for each in blocks])
    return extension.enlarge(single(blocks), side, shape)


def phase_of(values: Array, missing: float = 0.0) -> Floats:
    """`numpy.angle` many times faster, and `missing` where a value is zero or not finite."""
    parts = np.require(values, np.complex64, ["C", "A"]).reshape(-1).view(np.float32)
    return extension.phase_of(parts, missing).reshape(values.shape)


def single(values: Array) -> Floats:
    """Real values as the extension reads them."""
    return np.ascontiguousarray(values, np.float32)


def _block_sizes(shape: Sequence[int], side: int) -> Floats:
    down, across = (np.minimum(n - np.arange(0, n, side), side) for n in shape[-2:])
    return np.outer(down.astype(np.float32), across.astype(np.float32))
