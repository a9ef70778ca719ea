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
    """Fractal heights from 0 to `relief`.

    The fractal `dimension` runs from 2 (smooth) to 3 (rough); down to 1, the land is smoother than
    any fractal. The lowest share `water` of it is flooded, at height exactly 0.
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
    """The coherence of `terrain`: none on water, and falling from `land` with the fringe rate.

    It reaches zero at one cycle a pixel, the critical baseline. Several `kz` give a channel each.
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
    """A building with a flat or sloping roof on most plots of `block` pixels a side.

    Roofs are 0.3 to 1 times `tallest` above the highest `ground` under them.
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
    """A multilook interferogram of unit-power images, and its sample coherence.

    `phase` and the true `coherence` broadcast, so a stack takes one call. One look has a sample
    coherence of 1 everywhere.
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
    """Single-look images, one for each `kz`. Every pair has the same `coherence` at a pixel."""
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
