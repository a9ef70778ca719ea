"""Simulated ground: fractal terrain, its coherence, and towns."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fringecut._call import checks
from fringecut._call.checks import Doubles, Floats
from fringecut.simulate._campaigns import Seed
from fringecut.simulate._speckle import circular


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
    exponent = checks.number("dimension", dimension, 1, 3) - 4
    # Cut from a larger, periodic surface, so that opposite borders are unrelated.
    padded = (rows + rows // 4 + 1, cols + cols // 4 + 1)
    frequency = np.hypot(np.fft.fftfreq(padded[0])[:, None], np.fft.rfftfreq(padded[1]))
    frequency[0, 0] = np.inf
    spectrum = circular(np.random.default_rng(seed), frequency.shape) * frequency**exponent
    land = np.fft.irfft2(spectrum, padded)[:rows, :cols]
    land = np.maximum(land - np.quantile(land, checks.number("water", water, 0, 1)), 0)
    return np.asarray(land * checks.number("relief", relief, 0) / (land.max() or 1))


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
    gamma = checks.number("land", land, 0, 1) * np.clip(1 - rate / (2 * np.pi), 0, 1)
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
    block, tallest = checks.integer("block", block, 6), checks.number("tallest", tallest, 0)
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


def _shape(shape: tuple[int, int]) -> tuple[int, int]:
    rows, cols = (checks.integer("each side of shape", side, 1) for side in shape)
    return rows, cols
