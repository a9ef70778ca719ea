"""Control points, by kriging: each corrects the height as far as the errors are correlated.

This is ordinary kriging (Matheron, Economic Geology 58(8), 1963). With K the covariance of the
errors between the points and k that from them to a place, the correction is
``k' inverse(K) misses``, under weights that add up to 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._models.network import bands

# Beyond this many, the points are thinned: the work grows with their square.
MOST_POINTS = 256
_BLOCKS_AT_ONCE = 1024
# Derived: a band's squared window, a cosine over half an octave each way, has this standard
# deviation in the natural logarithm of the frequency.
_BAND_WIDTH = 0.13


@dataclass(frozen=True)
class Errors:
    """The error of the height on the scene's blocks, apart from its unknown datum.

    `bands` holds its variance in each band. Each of `trends` is an image whose factor is unknown,
    with the variance in `trend_variances`. `noise` is the variance that is a point's own.
    """

    block: int
    bands: dict[int, float]
    trends: Floats
    trend_variances: Doubles
    noise: float

    def covariance(self, first: Array, second: Array) -> Doubles:
        """Between two lists of blocks, each given as (rows, columns)."""
        distances = np.hypot(*(first[:, :, None] - second[:, None])) * self.block
        steps = np.arange(0, distances.max() + 2 * self.block, self.block / 2)
        table = np.zeros_like(steps)
        for band, variance in self.bands.items():
            # A ring of frequencies correlates as a Bessel function, and its width damps that.
            argument = 2 * np.pi * bands.frequency(band) * steps
            table += variance * special.j0(argument) * np.exp(-0.5 * (_BAND_WIDTH * argument) ** 2)
        own, other = (self.trends[:, rows, cols].astype(float) for rows, cols in (first, second))
        return np.asarray(
            np.interp(distances, steps, table) + (own.T * self.trend_variances) @ other
        )


@dataclass(frozen=True)
class Correction:
    """What to add to the height, the variance that is left, and the same for the first trend."""

    height: Floats
    variance: Floats
    factor: float
    factor_variance: float


def _inverse(errors: Errors, places: Array) -> Doubles:
    """The last row and column make the weights add up to 1, which takes out the datum."""
    count = places.shape[1]
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = errors.covariance(places, places) + errors.noise * np.eye(count)
    system[-1, -1] = 0
    return np.asarray(np.linalg.inv(system))


def surprises(errors: Errors, places: Array, misses: Doubles) -> Doubles:
    """How far each point is from what the others predict there, in deviations."""
    inverse = _inverse(errors, places)[:-1, :-1]
    return np.asarray(np.abs(inverse @ misses) / np.sqrt(np.maximum(inverse.diagonal(), 1e-20)))


def kriged(errors: Errors, places: Array, misses: Doubles) -> Correction:
    """`misses` are the known heights less the found ones, in the blocks `places` (2, n)."""
    shape, count = errors.trends.shape[1:], len(misses)
    inverse = _inverse(errors, places)
    weights, everywhere = inverse[:, :count] @ misses, np.indices(shape).reshape(2, -1)
    height, explained = np.empty((2, everywhere.shape[1]))
    for first in range(0, len(height), _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        across = errors.covariance(places, everywhere[:, some])
        across = np.vstack([across, np.ones(across.shape[1])])
        height[some], explained[some] = weights @ across, np.sum(across * (inverse @ across), 0)
    before = sum(errors.bands.values()) + np.tensordot(errors.trend_variances, errors.trends**2, 1)
    trend = np.r_[errors.trend_variances[0] * errors.trends[0][tuple(places)], 0]
    return Correction(
        height.reshape(shape).astype(np.float32),
        np.maximum(before - explained.reshape(shape), 0).astype(np.float32),
        float(trend @ weights),
        float(errors.trend_variances[0] - trend @ inverse @ trend),
    )
