"""The phase difference to be expected across a gap, and the variance of that guess.

Two things are carried over. The ramp is the mean fringe rate of a whole region, as orbits and the
ionosphere leave it. Where it is steady, it spans a gap of any width. The local rate r is what the
two shores have beyond the ramp. With v its variance, it reaches ``rate_reach * |r| / sqrt(v)``:

    expected difference = (ramp + r / (1 + (d / reach)^2)) d,    over a gap of width d.

So sub-swaths land on one ramp, a slope goes on over a river, and the shores of a wide lake in the
mountains are taken to be level. The variance is that of the rate, times about d^2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._checks import Array, Flags, Floats
from fringecut._kernels import filters
from fringecut._models.phase import NOISE_PRECISION
from fringecut._unwrapping import rates
from fringecut._unwrapping.fringes import Fringes
from fringecut._unwrapping.parameters import BLOCK, MODEL

# What is known on a block of pixels. Rates are in radians a pixel, down and to the right, and each
# has the variance of its scatter nearby.
SLOPE = np.dtype(
    [("rate", "f4", 2), ("rate_variance", "f4"), ("ramp", "f4", 2), ("ramp_variance", "f4")]
)
# Guards against dividing by zero.
_TINY = 1e-20


@dataclass(frozen=True)
class Guess:
    """The expected differences in radians, and their variances."""

    difference: Floats
    variance: Floats


def slopes(fringes: Fringes, land: Flags, phase: Floats, kept: Flags, bridges: Array) -> Array:
    """An image of blocks of `SLOPE`. `land` says which blocks have signal."""
    rate, variance = np.array([r.array for r in fringes.fine_rates]), fringes.rate_variance.array
    if (lone := _among_lone_pixels(phase, kept, bridges, variance.shape)) is not None:
        # The scatter of wrapped differences levels off at that of noise, while the true one grows.
        scatter = lone.scatter / np.maximum(1 - lone.scatter * NOISE_PRECISION, 0.01)
        own = lone.variance + scatter / MODEL.lone_area
        rate, variance = np.where(own < variance, lone.rate, rate), np.minimum(own, variance)
    weights = fringes.pixels.array * land / (variance + MODEL.least_rate_variance)
    found = np.empty(variance.shape, SLOPE)
    found["rate"] = np.moveaxis(rate, 0, -1)
    found["rate_variance"] = variance + _moments(rate, weights, MODEL.scatter_window)[1]

    totals = filters.block_sums(weights, MODEL.ramp_cell)
    means = filters.block_sums(weights * rate, MODEL.ramp_cell) / (totals + _TINY)
    ramp, scatter = _moments(means, totals, MODEL.ramp_window)
    # A region of few cells shows no scatter, but its mean is no better than its weights allow.
    scatter += MODEL.ramp_error / (filters.blur(totals, MODEL.ramp_window) + 1e-6)
    cells = np.ix_(*(np.arange(count) // MODEL.ramp_cell for count in variance.shape))
    found["ramp"], found["ramp_variance"] = np.moveaxis(ramp, 0, -1)[cells], scatter[cells]
    return found


def across(first: Array, second: Array, down: Array, right: Array) -> Guess:
    """From places with the `first` slopes to those with the `second`, so many pixels further."""
    down, right = filters.single(down), filters.single(right)
    width = np.sqrt(down**2 + right**2) + _TINY

    def along(name: str) -> tuple[Floats, Floats]:
        """The mean of the two shores' values along the bridge, and the square of half their gap."""
        p, q = (each[name][:, 0] * down + each[name][:, 1] * right for each in (first, second))
        return (p + q) / (2 * width), ((p - q) / (2 * width)) ** 2

    mean, disagreement = along("ramp")
    scatter = (first["ramp_variance"] + second["ramp_variance"]) / 2 + disagreement
    # A ramp is steady if it is far above its scatter, or if that is little over the whole gap.
    size = mean**2 + (MODEL.ramp_tolerance / width) ** 2
    ramp = mean / (1 + (MODEL.unsteadiness * scatter / size) ** 2)

    rate, disagreement = along("rate")
    rate -= ramp
    variance = (first["rate_variance"] + second["rate_variance"]) / 2
    reach_squared = (MODEL.rate_reach * rate) ** 2 / (variance + 2 * disagreement + _TINY)
    carried = rate * reach_squared / (reach_squared + width**2)

    # The shores' own rates serve over a narrow gap, and the region's over a wide one.
    local = variance + disagreement + MODEL.dropped_share * (rate - carried) ** 2
    regional = MODEL.ramp_share * scatter + (mean - ramp - carried) ** 2
    variance = np.minimum(local, regional) * width**2 + local * MODEL.rough_length * width
    return Guess((ramp + carried) * width, variance)


def _moments(rate: Floats, weights: Floats, window: int) -> tuple[Floats, Floats]:
    """The local mean along each axis, and the variance about it along one."""
    mean = np.array([filters.local_mean(each, window, weights) for each in rate])
    square = filters.local_mean(np.sum(rate**2, axis=0), window, weights)
    return mean, np.maximum(square - np.sum(mean**2, axis=0), 0) / 2


@dataclass(frozen=True)
class _Blocks:
    """`rates.Windows` around blocks of pixels. `middles` is the block of each edge's middle."""

    middles: Array
    shape: tuple[int, ...]

    def sums(self, values: Floats) -> Floats:
        sums = np.bincount(self.middles, values, self.shape[0] * self.shape[1]).reshape(self.shape)
        return filters.blur(sums, MODEL.lone_window) * filters.window_pixels(MODEL.lone_window)

    def at_edges(self, values: Floats) -> Floats:
        return values.take(self.middles)


def _among_lone_pixels(
    phase: Floats, kept: Flags, bridges: Array, shape: tuple[int, ...]
) -> rates.Rates | None:
    """The rates that the bridges show between pixels that have one neighbour at most."""
    neighbours = np.zeros(kept.shape, np.uint8)
    for counts, flags in ((neighbours, kept), (neighbours.T, kept.T)):
        counts[1:] += flags[:-1]
        counts[:-1] += flags[1:]
    ends = bridges[(neighbours.take(bridges[:, 0]) < 2) & (neighbours.take(bridges[:, 1]) < 2)].T
    if not ends.size:
        return None
    places = np.array(np.divmod(ends.astype(np.int32), kept.shape[1]))
    steps, (rows, cols) = filters.single(places[:, 1] - places[:, 0]), places.sum(1) // (2 * BLOCK)
    weights = 1 / (1 + (np.sum(steps**2, axis=0) / MODEL.lone_length**2) ** 2)
    first, second = phase.take(ends)
    return rates.fitted(_Blocks(rows * shape[1] + cols, shape), steps, second - first, weights)
