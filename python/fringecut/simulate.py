"""Seeded scenes with known truth. `seed` is anything that `numpy.random.default_rng` takes.

Phase is ``kz * height`` plus noise, and an interferogram of images a and b is ``a * conj(b)``.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fringecut import _checks
from fringecut._campaign import Campaign, Seed, campaign
from fringecut._checks import Array, Doubles, Floats
from fringecut._time_series import TimeSeries, time_series

__all__ = [
    "Campaign",
    "TimeSeries",
    "campaign",
    "images",
    "interferogram",
    "terrain",
    "terrain_coherence",
    "time_series",
    "town",
]


def terrain(
    shape: tuple[int, int],
    *,
    relief: float = 1000.0,
    dimension: float = 2.1,
    water: float = 0.0,
    seed: Seed = 0,
) -> Doubles:
    """Simulates fractal terrain.

    Parameters
    ----------
    shape
        (rows, columns).
    relief
        The highest height, in any unit. The lowest is 0.
    dimension
        The fractal dimension, from 2 (smooth) to 3 (rough). Down to 1, the land is smoother than
        any fractal.
    water
        The share of the scene, from 0 to 1, that is flooded. Water has a height of exactly 0.
    seed
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    numpy.ndarray
        Heights from 0 to `relief`.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.

    Examples
    --------
    >>> from fringecut import simulate
    >>> height = simulate.terrain((40, 50), relief=300, water=0.25)
    >>> round(float(height.max())), float((height == 0).mean())
    (300, 0.25)
    """
    rows, cols = _shape(shape)
    exponent = _checks.number("dimension", dimension, 1, 3) - 4
    # Cut from a larger, periodic surface, so that opposite borders are unrelated.
    padded = (rows + rows // 4 + 1, cols + cols // 4 + 1)
    frequency = np.hypot(np.fft.fftfreq(padded[0])[:, None], np.fft.rfftfreq(padded[1]))
    frequency[0, 0] = np.inf
    spectrum = _speckle(np.random.default_rng(seed), frequency.shape) * frequency**exponent
    land = np.fft.irfft2(spectrum, padded)[:rows, :cols]
    land = np.maximum(land - np.quantile(land, _checks.number("water", water, 0, 1)), 0)
    return np.asarray(land * _checks.number("relief", relief, 0) / (land.max() or 1))


def terrain_coherence(height: ArrayLike, kz: ArrayLike, *, land: float = 0.85) -> Floats:
    """Gives terrain a true coherence: none on water, and less on steep slopes.

    It falls linearly with the fringe rate, and reaches zero at one cycle a pixel, which is the
    critical baseline.

    Parameters
    ----------
    height
        (rows, columns), as from `terrain`. Heights of 0 or less, and NaN, are water.
    kz
        Radians per unit of height: one value, or one for each channel.
    land
        The coherence of level land, from 0 to 1.

    Returns
    -------
    numpy.ndarray
        Coherence from 0 to `land`: an image, or (channels, rows, columns) for several `kz`.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> slope = np.indices((3, 4))[1]  # The first column is water.
    >>> simulate.terrain_coherence(slope, np.pi, land=1)[0].tolist()  # Half a cycle a pixel.
    [0.0, 0.5, 0.5, 0.5]
    """
    height = np.asarray(height, float)
    rate = np.multiply.outer(np.abs(kz), np.hypot(*np.gradient(height)))
    gamma = _checks.number("land", land, 0, 1) * np.clip(1 - rate / (2 * np.pi), 0, 1)
    return np.where(height > 0, gamma, 0).astype(np.float32)


def town(
    shape: tuple[int, int],
    *,
    block: int = 40,
    tallest: float = 40.0,
    ground: ArrayLike = 0.0,
    seed: Seed = 0,
) -> Doubles:
    """Simulates a town: a building with a flat or sloping roof on nine plots in ten.

    Parameters
    ----------
    shape
        (rows, columns).
    block
        The side of a plot in pixels, at least 6.
    tallest
        Roofs are 0.3 to 1 times this far above the highest ground under them.
    ground
        The height of the ground, in the same unit: a number or an image.
    seed
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    numpy.ndarray
        The height of the ground and the roofs.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.

    Examples
    --------
    >>> from fringecut import simulate
    >>> height = simulate.town((40, 40), block=20, tallest=30)
    >>> roofs = height[height > 0]
    >>> bool(9 <= roofs.min() <= roofs.max() <= 30)
    True
    """
    rng, shape = np.random.default_rng(seed), _shape(shape)
    block, tallest = _checks.integer("block", block, 6), _checks.number("tallest", tallest, 0)
    height = np.broadcast_to(ground, shape).astype(float)
    for top in range(0, shape[0] - block + 1, block):
        for left in range(0, shape[1] - block + 1, block):
            size = rng.integers(block // 2, block - max(1, block // 8), 2)
            row, col = np.array([top, left]) + rng.integers(1, block - size)
            plot = height[row : row + size[0], col : col + size[1]]
            pitch = rng.choice([0, 0, 0.2]) * np.linspace(0, 1, size[1])
            if rng.random() < 0.9:
                plot[:] = plot.max() + tallest * (rng.uniform(0.3, 0.8) + pitch)
    return height


def interferogram(
    phase: ArrayLike, coherence: ArrayLike, nlooks: float = 1, *, seed: Seed = 0
) -> tuple[NDArray[np.complex64], Floats]:
    """Simulates a multilook interferogram of two images of unit power.

    `phase` and `coherence` broadcast, so a stack of independent channels takes one call.

    Parameters
    ----------
    phase
        The true absolute phase in radians. NaN gives NaN in the interferogram.
    coherence
        The true coherence, from 0 to 1.
    nlooks
        The number of independent looks, at least 1. It need not be whole.
    seed
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    igram : numpy.ndarray
        The complex interferogram.
    coherence : numpy.ndarray
        Each pixel's sample coherence over its own looks. It is biased upward, and is 1 everywhere
        for one look.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> igram, sample = simulate.interferogram(np.full((100, 100), 1.0), 0.7, nlooks=16)
    >>> round(float(np.angle(igram.mean())), 1), round(float(sample.mean()), 1)
    (1.0, 0.7)
    """
    rng, nlooks = np.random.default_rng(seed), _checks.number("nlooks", nlooks, 1)
    true_phase, gamma = np.broadcast_arrays(np.asarray(phase), _gamma(coherence))
    # Given the first image's looks, the second has one part along them and the rest across.
    first = np.sqrt(rng.gamma(nlooks, size=true_phase.shape))
    along = gamma * first + np.sqrt(1 - gamma**2) * _speckle(rng, true_phase.shape)
    second = np.sqrt(
        np.abs(along) ** 2 + (1 - gamma**2) * rng.gamma(nlooks - 1, size=true_phase.shape)
    )
    igram = first * along * np.exp(1j * true_phase) / nlooks
    return igram.astype(np.complex64), (np.abs(along) / second).astype(np.float32)


def images(
    height: ArrayLike,
    kz: ArrayLike,
    coherence: ArrayLike,
    *,
    reflectivity: ArrayLike = 1.0,
    seed: Seed = 0,
) -> NDArray[np.complex64]:
    """Simulates single-look images, of which image a has the phase ``kz[a] * height``.

    Parameters
    ----------
    height
        (rows, columns), in any unit. NaN gives NaN.
    kz
        Signed radians per unit of height, for each image.
    coherence
        The true coherence of every pair, from 0 to 1: a number or an image.
    reflectivity
        The mean power: a number or an image.
    seed
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    numpy.ndarray
        (images, rows, columns) of complex speckle, which is independent from pixel to pixel.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> a, b = simulate.images(np.full((100, 100), 10.0), [0.1, 0], 0.8)
    >>> mean = np.mean(a * b.conj())
    >>> round(float(np.angle(mean)), 1), round(float(abs(mean)), 1)
    (1.0, 0.8)
    """
    rng, gamma = np.random.default_rng(seed), _gamma(coherence)
    phase = np.multiply.outer(np.asarray(kz, float), np.asarray(height, float))
    shared, own = _speckle(rng, phase.shape[1:]), _speckle(rng, phase.shape)
    speckle = np.sqrt(gamma) * shared + np.sqrt(1 - gamma) * own
    return np.asarray(np.sqrt(reflectivity) * speckle * np.exp(1j * phase), np.complex64)


def _shape(shape: tuple[int, int]) -> tuple[int, int]:
    rows, cols = (_checks.integer("each side of shape", side, 1) for side in shape)
    return rows, cols


def _gamma(coherence: ArrayLike) -> Floats:
    return _checks.coherence("coherence", _checks.sliceable("coherence", coherence))


def _speckle(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2))
