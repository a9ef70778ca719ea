"""Where the pairs have signal. Coherence cannot be relied on for that, so three tests must agree.

1. The phase errors about the surface and the delays have a high mean cosine.
2. The unwrapper trusts some of the pairs.
3. Residues are rare. White noise that a Gaussian of variance s has blurred has 1 / (4 pi s) of them
   a pixel (Berry and Dennis, Proceedings of the Royal Society A 456, 2000), so they give away noise
   that a filter has made smooth enough to pass the other two.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign.parameters import BLOCK, CAMPAIGN
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, local_mean, wide_mean
from fringecut._models.phase import TAU

# In square blocks: at the density that is tested for, this window holds three residues.
_DENSITY_WINDOW = 3
# The quietest ground is the lower quartile.
_QUIET = 0.25


@dataclass(frozen=True)
class PairSignal:
    """Where it is `present`, and where it is also `clear` of doubt."""

    present: Flags
    clear: Flags

    @classmethod
    def from_errors(
        cls,
        residuals: Residuals,
        unwrapped: UnwrappedPairs,
        weights: Floats,
        errors: Floats,
        wide: Floats,
    ) -> PairSignal:
        """`errors` are what the surface and narrow screens leave, and `wide` what wide ones do."""
        known = residuals.precision > 0
        count, share = known.sum(axis=0, dtype=np.float32), weights + np.float32(1e-6) * known
        total = share.sum(axis=0)
        agreement = np.sum(share * np.cos(errors), axis=0) / (total + np.float32(1e-20))
        signal = (count > 0) & (
            local_mean(agreement, CAMPAIGN.narrow_window, total) > CAMPAIGN.signal_agreement
        )
        trust = unwrapped.trusted.sum(axis=0, dtype=np.float32) / np.maximum(count, 1)
        signal &= local_mean(trust, 1, count) > CAMPAIGN.signal_trust
        residues = sum(
            _residues(*pair, CAMPAIGN.noise_window) for pair in zip(wide, share, strict=True)
        )
        of_noise = 1 / filters.window_pixels(CAMPAIGN.noise_window)
        noisy = wide_mean(residues / np.maximum(count, 1)) > CAMPAIGN.residue_share * of_noise
        noisy |= _filtered_noise(residuals, unwrapped, share, signal & ~noisy)
        # Wide means of a few residues reach onto good ground, which keeps its data but is in doubt.
        signal &= ~ndimage.binary_erosion(noisy, iterations=CAMPAIGN.residue_reach, border_value=1)
        # The local means reach past a shore, so there each pixel must agree by itself.
        shore = blurred((count > 0) & ~signal, CAMPAIGN.narrow_window) > CAMPAIGN.shore_share
        usual = np.median(agreement[signal]) if signal.any() else 0
        signal &= ~(shore & (agreement < CAMPAIGN.shore_agreement * usual))
        return cls(signal, signal & ~noisy)


def _filtered_noise(
    residuals: Residuals, unwrapped: UnwrappedPairs, weights: Floats, signal: Flags
) -> Flags:
    """Noise so smooth that the screens follow it. Its residues outlast a slight blur, which takes
    those out of ground that has signal.
    """
    phase = residuals.phase
    # The surface holds the walls. But with few pairs it would follow the noise as well.
    if residuals.network.rank > 2:
        phase = phase - residuals.kz * unwrapped.surface
    # Walls have residues of their own, and known noise would spread its own over its shores.
    counted = ~ndimage.binary_dilation(unwrapped.walls.either, iterations=CAMPAIGN.smear // 2)
    counted &= blurred(signal, CAMPAIGN.narrow_window) > CAMPAIGN.counted_signal

    def density(pixels: Flags) -> Floats:
        return blurred(filters.block_means(pixels, BLOCK), _DENSITY_WINDOW)

    each = [density(_residues(*pair, 1) & counted) for pair in zip(phase, weights, strict=True)]
    found = np.quantile(each, CAMPAIGN.residue_quantile, axis=0)
    found /= np.maximum(density(counted), CAMPAIGN.least_counted)
    # In one pair, a single steep spot has a few residues by chance.
    least = CAMPAIGN.filtered_residues * (1 + 1 / len(phase) ** 2)
    quiet = (
        np.quantile(found[signal[::BLOCK, ::BLOCK]], _QUIET)
        if signal[::BLOCK, ::BLOCK].any()
        else 0
    )
    limit = max(least, CAMPAIGN.residue_contrast * quiet)
    return np.asarray(filters.enlarged(found, BLOCK, residuals.shape) > limit)


def _residues(phase: Floats, weights: Floats, window: int) -> Flags:
    """Where the wrapped differences of the blurred phase do not add up around a square."""
    cosine, sine = (filters.blur(weights * part(phase), window) for part in (np.cos, np.sin))
    smooth, found = np.arctan2(sine, cosine), np.zeros(phase.shape, bool)
    down, across = (np.rint(np.diff(smooth, axis=axis) / TAU) for axis in (0, 1))
    found[:-1, :-1] = np.diff(down, axis=1) != np.diff(across, axis=0)
    return np.asarray(found & (weights > 0))
