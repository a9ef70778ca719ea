"""How good each pixel's phase is, as the pairs themselves show it, and where there is no signal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._checks import Doubles, Flags, Floats
from fringecut._height.linear.residuals import Residuals, Unwrapped, smoothed
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, local_mean, wide_mean
from fringecut._models import grids
from fringecut._models.phase import TAU, wrap

# A phase that is pure noise has a variance of pi^2 / 3, and yet no precision at all.
_PURE_NOISE = 3 / np.pi**2
# A pixel leans on its neighbours if its precision is below this share of the typical one, and also
# below this many 1 / rad^2. Leaning blurs the relief, so only poor pixels do.
_POOR_SHARE, _POOR_PRECISION = 0.5, 2.0
# The degrees of freedom of Student's t, whose tails are about those of two to four looks.
_TAILS = 5.0
# The mean cosine of the phase errors around a pixel with signal. A surface and screens fitted to
# pure noise reach 0.2 to 0.3.
_AGREEMENT = 0.4
# In pixels: how far the density of residues reaches beyond the noise.
_BLEED = 5
# At a shore, the share of the usual agreement that a pixel's own must have.
_AT_SHORE = 0.75
# The share of the pairs in which the unwrapper must trust a neighbourhood.
_TRUST = 0.15
# Noise that is blurred by a Gaussian of variance s has 1 / (4 pi s) residues a pixel. A
# neighbourhood with this share of them is noise, however smooth a filter has made it.
_RESIDUE_BLUR, _RESIDUE_SHARE = 4, 0.3
# Residues a pixel: about half of what noise has under a Gaussian filter of 2.5 pixels' deviation.
_FILTERED_RESIDUES = 0.005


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


def measure(residuals: Residuals, unwrapped: Unwrapped) -> Measured:
    weights, relief = unwrapped.weights(residuals), residuals.kz * unwrapped.surface
    rest = unwrapped.phase - relief
    delays = smoothed(rest, weights, 2)
    errors = wrap(rest - delays)
    signal, clear = _signal(
        residuals, unwrapped, weights, errors, wrap(rest - smoothed(rest, weights, 8))
    )
    precision = np.array(
        [_precision(*pair) for pair in zip(errors, residuals.precision, strict=True)]
    )
    typical = np.array([_median(each, signal & (each > 0)) for each in precision])
    poor = np.minimum(_POOR_SHARE * typical, _POOR_PRECISION).astype(np.float32)[:, None, None]
    for own, weight in zip(errors, precision, strict=True):
        own[...] = _influence(own, weight)
    errors *= signal * np.minimum([local_mean(each, 2) for each in precision] / poor, 1)
    phase = grids.filled(delays, signal & (precision > 0)) + errors
    phase += residuals.kz * grids.filled(unwrapped.surface, signal)
    squares = residuals.typical**2
    quality = np.tensordot((squares / (squares @ typical)).astype(np.float32), precision, 1)
    present = (precision > 0).astype(np.float32)
    usual = squares * present.any(axis=(1, 2)) + 1e-20
    cover = np.tensordot((usual / usual.sum()).astype(np.float32), present, 1) + ~present.any(
        axis=0
    )
    return Measured(phase, typical, np.maximum(quality * signal, 0.01), cover, signal, clear)


def calibrated(residuals: Residuals, unwrapped: Unwrapped) -> Floats:
    """The stated precision, scaled to the least errors nearby, since a missed wall is no noise."""
    weights, rest = unwrapped.weights(residuals), unwrapped.phase - residuals.kz * unwrapped.surface
    known, variance = residuals.precision > 0, 1 / (residuals.precision + np.float32(_PURE_NOISE))
    surprise = filters.block_means(
        wrap(rest - smoothed(rest, weights, 8)) ** 2 / variance * known, 4
    )
    cover = filters.block_means(known, 4)
    ratios = np.array(
        [local_mean(a / (b + 1e-9), 2, b) for a, b in zip(surprise, cover, strict=True)]
    )
    ratios = np.where(ratios > 0, ratios, ratios.max() + 1)
    ratios = filters.enlarged(ndimage.minimum_filter(ratios, (1, 3, 3)), 4, residuals.shape)
    linear = _inverse(variance * ratios) * known
    # The likelihood of noisy phase holds more than its variance shows: 0.8 against 0.4 for one
    # look at a coherence of 0.6, and nothing more in pure noise.
    return np.asarray(linear + 0.8 * linear / (linear + np.float32(_PURE_NOISE)))


def _inverse(variance: Floats) -> Floats:
    return np.asarray(np.maximum(1 / (variance + np.float32(1e-4)) - _PURE_NOISE, 0.02))


def _influence(errors: Floats, precision: Floats) -> Floats:
    """The errors as a weighted, robust fit feels them, so that a linear filter does as well.

    That is ``w psi(e)`` over the local mean of ``w psi'(e)``, with the score psi of Student's t.
    """
    # Weights above the local mean would stamp their pattern on the relief that the surface missed.
    weights = np.minimum(precision, local_mean(precision, 4))
    squares = errors**2 * (precision + np.float32(_PURE_NOISE)) / _TAILS
    slope = local_mean((1 - squares) / (1 + squares) ** 2, 8, weights)
    scale = local_mean(weights, 4) * np.maximum(slope, 0.4) + np.float32(1e-20)
    return np.asarray(weights * errors / (1 + squares) / scale)


def _median(image: Floats, where: Flags) -> float:
    step = image.size >> 14 | 1
    values = image.ravel()[::step][where.ravel()[::step]]
    return float(np.median(values)) if values.size else 1.0


def _precision(errors: Floats, stated: Floats) -> Floats:
    """The stated precision, scaled to the errors nearby. So `nlooks` does not matter."""
    known, variance = stated > 0, 1 / (stated + np.float32(_PURE_NOISE))
    variance *= local_mean(errors**2 / variance, 4, known)
    return np.asarray(known * _inverse(variance))


def _signal(
    residuals: Residuals, unwrapped: Unwrapped, weights: Floats, errors: Floats, wide: Floats
) -> tuple[Flags, Flags]:
    """Where there is signal, and where that is beyond doubt.

    `errors` are what the surface and narrow screens leave, and `wide` what wide screens do.
    """
    known = residuals.precision > 0
    count = known.sum(axis=0, dtype=np.float32)
    share = weights + np.float32(1e-6) * known
    total = share.sum(axis=0)
    agreement = np.sum(share * np.cos(errors), axis=0) / (total + np.float32(1e-20))
    signal = (count > 0) & (local_mean(agreement, 2, total) > _AGREEMENT)
    trust = unwrapped.trusted.sum(axis=0, dtype=np.float32) / np.maximum(count, 1)
    signal &= local_mean(trust, 1, count) > _TRUST
    residues = sum(_residues(*pair, _RESIDUE_BLUR) for pair in zip(wide, share, strict=True))
    winding = wide_mean(residues / np.maximum(count, 1)) > _RESIDUE_SHARE / (
        4 * np.pi * _RESIDUE_BLUR
    )
    winding |= _filtered_noise(residuals, unwrapped, share, count * (signal & ~winding))
    # Wide means of a few residues reach onto good ground, which keeps its data but is in doubt.
    signal &= ~ndimage.binary_erosion(winding, iterations=_BLEED, border_value=1)
    # The local means reach past a shore, so there each pixel must agree by itself.
    shore = blurred((count > 0) & ~signal, 2) > 0.1
    usual = np.median(agreement[signal][::7]) if signal.any() else 0
    signal &= ~(shore & (agreement < _AT_SHORE * usual))
    return signal, signal & ~winding


def _filtered_noise(
    residuals: Residuals, unwrapped: Unwrapped, weights: Floats, count: Floats
) -> Flags:
    """Noise so smooth that the screens follow it. Its residues outlast a slight blur, which takes
    those out of ground that has signal.
    """
    # The surface holds the walls. But with few pairs it would follow the noise as well.
    phase, spared = residuals.phase, blurred(unwrapped.walls[0] | unwrapped.walls[1], 2) > 0.02
    if residuals.network.rank > 2:
        phase = phase - residuals.kz * unwrapped.surface
    # Noise that is known already would spread its residues over its shores.
    counted = ~spared & (blurred(count > 0, 2) > 0.9)
    each = [
        filters.block_means(_residues(*pair, 1) & counted, 4)
        for pair in zip(phase, weights, strict=True)
    ]
    # Fast motion has residues too, but only in the long pairs.
    density = np.quantile([blurred(residues, 3) for residues in each], 0.4, axis=0)
    density /= np.maximum(blurred(filters.block_means(counted, 4), 3), 0.3)
    density = filters.enlarged(density, 4, residuals.shape)
    # In one pair, a single steep spot has a few residues by chance.
    least = _FILTERED_RESIDUES * (1 + 1 / len(phase) ** 2)
    usual = np.quantile(density[count > 0][::7], 0.25) if count.any() else 0
    return np.asarray(density > max(least, 4 * usual))


def _residues(phase: Floats, weights: Floats, blur: int) -> Flags:
    """Where the blurred phase winds once around a square of pixels."""
    cosine, sine = (blurred(weights * part(phase), blur) for part in (np.cos, np.sin))
    angle, found = np.arctan2(sine, cosine), np.zeros(phase.shape, bool)
    down, across = (np.rint(np.diff(angle, axis=axis) / TAU) for axis in (0, 1))
    found[:-1, :-1] = np.diff(down, axis=1) != np.diff(across, axis=0)
    return np.asarray(found & (weights > 0))
