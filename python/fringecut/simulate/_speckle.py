"""Simulated speckle: interferograms and images of a given phase and coherence."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fringecut._call import checks
from fringecut._call.checks import Array, Floats
from fringecut.simulate._campaigns import Seed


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
    rng, nlooks = np.random.default_rng(seed), checks.number("nlooks", nlooks, 1)
    true_phase, gamma = np.broadcast_arrays(np.asarray(phase), _gamma(coherence))
    # Given the first image's looks, the second has one part along them and the rest across.
    first = np.sqrt(rng.gamma(nlooks, size=true_phase.shape))
    along = gamma * first + np.sqrt(1 - gamma**2) * circular(rng, true_phase.shape)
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
    shared, own = circular(rng, phase.shape[1:]), circular(rng, phase.shape)
    speckle = np.sqrt(gamma) * shared + np.sqrt(1 - gamma) * own
    return np.asarray(np.sqrt(reflectivity) * speckle * np.exp(1j * phase), np.complex64)


def _gamma(coherence: ArrayLike) -> Floats:
    return checks.coherence("coherence", checks.sliceable("coherence", coherence))


def circular(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2))
