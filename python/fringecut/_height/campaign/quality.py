"""Where the pairs have signal, and how good it is, by their errors about surface and delays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs, smoothed
from fringecut._kernels.filters import local_mean
from fringecut._models import grids
from fringecut._models.noise import filtered
from fringecut._models.noise.parameters import NOISE
from fringecut._models.noise.residuals import local_precision
from fringecut._models.phase import NOISE_PRECISION, wrap
from fringecut._tiling.tiles import sample_step

# The share of the typical information that a gap is given, so that nothing divides by zero.
_GAP_QUALITY = 0.01
# The pixels that give a median.
_SAMPLE = 1 << 14


@dataclass(frozen=True)
class Measured:
    """Unwrapped phase in which outliers are damped, and gaps are filled.

    `typical` is the median of each pair's measured precision where there is `signal`.
    `quality` is the information on the height over the typical one, and `cover` the share of the
    pairs that have data, where any has.
    """

    phase: Floats
    typical: Doubles
    quality: Floats
    cover: Floats
    signal: Flags


def measure(residuals: Residuals, unwrapped: UnwrappedPairs) -> Measured:
    weights, relief = unwrapped.weights(residuals), residuals.kz * unwrapped.surface
    rest = unwrapped.phase - relief
    delays = smoothed(rest, weights, CAMPAIGN.narrow_window)
    errors = wrap(rest - delays)
    signal = _signal(residuals.precision > 0, unwrapped.trusted, weights, errors)
    # The narrow delays would follow oversampled noise, as in single looks over fields.
    wide = rest - smoothed(rest, weights, CAMPAIGN.wide_window)
    signal &= ~filtered.in_errors(wide, weights)
    del wide
    precision = np.array(
        [local_precision(*pair) for pair in zip(errors, residuals.precision, strict=True)]
    )
    typical = np.array([_median(each, signal & (each > 0)) for each in precision])
    for own, weight in zip(errors, precision, strict=True):
        own[...] = _influence(own, weight)
    errors *= signal
    phase = grids.filled(delays, signal & (precision > 0)) + errors
    phase += residuals.kz * grids.filled(unwrapped.surface, signal)
    squares = residuals.typical**2
    quality = np.tensordot((squares / (squares @ typical)).astype(np.float32), precision, 1)
    present = (precision > 0).astype(np.float32)
    usual = squares * present.any(axis=(1, 2)) + 1e-20
    cover = np.tensordot((usual / usual.sum()).astype(np.float32), present, 1) + ~present.any(
        axis=0
    )
    return Measured(phase, typical, np.maximum(quality * signal, _GAP_QUALITY), cover, signal)


def _signal(known: Flags, trusted: Flags, weights: Floats, errors: Floats) -> Flags:
    """Where the errors have a high mean cosine, and the unwrapper trusts some of the pairs.

    Filtered water passes the first test.
    """
    count, share = known.sum(axis=0, dtype=np.float32), weights + np.float32(1e-6) * known
    total = share.sum(axis=0)
    agreement = np.sum(share * np.cos(errors), axis=0) / (total + np.float32(1e-20))
    agreement = local_mean(agreement, CAMPAIGN.narrow_window, total)
    signal = (count > 0) & (agreement > CAMPAIGN.signal_agreement)
    trust = local_mean(trusted.sum(axis=0, dtype=np.float32) / np.maximum(count, 1), 1, count)
    return np.asarray(signal & (trust > CAMPAIGN.signal_trust))


def _influence(errors: Floats, precision: Floats) -> Floats:
    """The errors as a weighted, robust fit feels them, so that a linear filter does as well.

    That is ``w psi(e)`` over the local mean of ``w psi'(e)``, with the score psi of Student's t.
    Bright points and few looks give the heavy tails that need it.
    """
    # Weights above the local mean would stamp their pattern on the relief that the surface missed.
    weights = np.minimum(precision, local_mean(precision, NOISE.variance_window))
    squares = errors**2 * (precision + NOISE_PRECISION) / CAMPAIGN.tails
    slope = local_mean((1 - squares) / (1 + squares) ** 2, CAMPAIGN.wide_window, weights)
    scale = local_mean(weights, NOISE.variance_window) * np.maximum(
        slope, CAMPAIGN.least_slope
    ) + np.float32(1e-20)
    return np.asarray(weights * errors / (1 + squares) / scale)


def _median(image: Floats, where: Flags) -> float:
    step = sample_step(image.shape, _SAMPLE)
    values = image.ravel()[::step][where.ravel()[::step]]
    return float(np.median(values)) if values.size else 1.0
