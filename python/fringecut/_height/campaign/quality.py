"""How good each pixel's phase is, as the pairs themselves show it.

With e the wrapped error about the surface and the local delays, and v the stated variance,

    measured variance = v * local mean of (e^2 / v).

So the coherence shares the noise out among neighbours, and `nlooks` does not matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height.campaign.parameters import BLOCK, CAMPAIGN
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs, smoothed
from fringecut._height.campaign.signal import PairSignal
from fringecut._kernels import filters
from fringecut._kernels.filters import local_mean
from fringecut._models import grids
from fringecut._models.likelihood import GOOD_INFORMATION
from fringecut._models.phase import NOISE_PRECISION, wrap
from fringecut._tiling.tiles import sample_step

# The share of the typical information that a gap is given, so that nothing divides by zero.
_GAP_QUALITY = 0.01
# In rad^2: no phase is taken to be better than a hundredth of a radian.
_LEAST_VARIANCE = 1e-4
# The pixels that give a median.
_SAMPLE = 1 << 14


@dataclass(frozen=True)
class Measured:
    """Unwrapped phase in which poor pixels lean on their neighbours, and gaps are filled.

    `typical` is the median of each pair's measured precision where there is `signal`.
    `quality` is the information on the height over the typical one, and `cover` the share of the
    pairs that have data, where any has. The signal is `clear` where it is beyond doubt.
    """

    phase: Floats
    typical: Doubles
    quality: Floats
    cover: Floats
    signal: Flags
    clear: Flags


def measure(residuals: Residuals, unwrapped: UnwrappedPairs) -> Measured:
    weights, relief = unwrapped.weights(residuals), residuals.kz * unwrapped.surface
    rest = unwrapped.phase - relief
    delays = smoothed(rest, weights, CAMPAIGN.narrow_window)
    errors = wrap(rest - delays)
    wide_errors = wrap(rest - smoothed(rest, weights, CAMPAIGN.wide_window))
    found = PairSignal.from_errors(residuals, unwrapped, weights, errors, wide_errors)
    signal = found.present
    del wide_errors
    precision = np.array(
        [_precision(*pair) for pair in zip(errors, residuals.precision, strict=True)]
    )
    typical = np.array([_median(each, signal & (each > 0)) for each in precision])
    # Leaning on the neighbours blurs the relief, so only poor pixels do.
    poor = np.minimum(CAMPAIGN.poor_share * typical, GOOD_INFORMATION).astype(np.float32)[
        :, None, None
    ]
    for own, weight in zip(errors, precision, strict=True):
        own[...] = _influence(own, weight)
    errors *= signal * np.minimum(
        [local_mean(each, CAMPAIGN.narrow_window) for each in precision] / poor, 1
    )
    phase = grids.filled(delays, signal & (precision > 0)) + errors
    phase += residuals.kz * grids.filled(unwrapped.surface, signal)
    squares = residuals.typical**2
    quality = np.tensordot((squares / (squares @ typical)).astype(np.float32), precision, 1)
    present = (precision > 0).astype(np.float32)
    usual = squares * present.any(axis=(1, 2)) + 1e-20
    cover = np.tensordot((usual / usual.sum()).astype(np.float32), present, 1) + ~present.any(
        axis=0
    )
    return Measured(
        phase, typical, np.maximum(quality * signal, _GAP_QUALITY), cover, signal, found.clear
    )


def calibrated(residuals: Residuals, unwrapped: UnwrappedPairs) -> Floats:
    """The stated precision, scaled to the least errors nearby, since a missed wall is no noise."""
    weights, rest = unwrapped.weights(residuals), unwrapped.phase - residuals.kz * unwrapped.surface
    known, variance = residuals.precision > 0, 1 / (residuals.precision + NOISE_PRECISION)
    errors = wrap(rest - smoothed(rest, weights, CAMPAIGN.wide_window))
    sums, counts = (filters.block_sums(x, BLOCK) for x in (errors**2 / variance * known, known))
    ratios = np.array(
        [
            local_mean(a / (b + 1e-9), CAMPAIGN.narrow_window, b)
            for a, b in zip(sums, counts, strict=True)
        ]
    )
    ratios = np.where(ratios > 0, ratios, ratios.max() + 1)
    ratios = ndimage.minimum_filter(ratios, (1, 3, 3))
    linear = _inverse(variance * filters.enlarged(ratios, BLOCK, residuals.shape)) * known
    return np.asarray(linear + CAMPAIGN.surplus_information * linear / (linear + NOISE_PRECISION))


def _inverse(variance: Floats) -> Floats:
    """The precision of a wrapped phase of this variance."""
    return np.asarray(
        np.maximum(1 / (variance + _LEAST_VARIANCE) - NOISE_PRECISION, CAMPAIGN.least_precision)
    )


def _influence(errors: Floats, precision: Floats) -> Floats:
    """The errors as a weighted, robust fit feels them, so that a linear filter does as well.

    That is ``w psi(e)`` over the local mean of ``w psi'(e)``, with the score psi of Student's t.
    """
    # Weights above the local mean would stamp their pattern on the relief that the surface missed.
    weights = np.minimum(precision, local_mean(precision, CAMPAIGN.noise_window))
    squares = errors**2 * (precision + NOISE_PRECISION) / CAMPAIGN.tails
    slope = local_mean((1 - squares) / (1 + squares) ** 2, CAMPAIGN.wide_window, weights)
    scale = local_mean(weights, CAMPAIGN.noise_window) * np.maximum(
        slope, CAMPAIGN.least_slope
    ) + np.float32(1e-20)
    return np.asarray(weights * errors / (1 + squares) / scale)


def _median(image: Floats, where: Flags) -> float:
    step = sample_step(image.shape, _SAMPLE)
    values = image.ravel()[::step][where.ravel()[::step]]
    return float(np.median(values)) if values.size else 1.0


def _precision(errors: Floats, stated: Floats) -> Floats:
    """The stated precision, scaled to the errors nearby."""
    known, variance = stated > 0, 1 / (stated + NOISE_PRECISION)
    variance *= local_mean(errors**2 / variance, CAMPAIGN.noise_window, known)
    return np.asarray(known * _inverse(variance))
