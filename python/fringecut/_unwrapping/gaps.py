"""Which pixels hold signal. The others are gaps, such as water, which the graph bridges.

Noise has a residue at every third pixel, and a flow through it can carry any number of cycles at
little cost. Leaving it out, as Zhou and others do (J. Appl. Remote Sens. 12(1), 2018), is both more
often right and faster. But a coherence cannot be relied on to find it, so the phase is tested:

    signal = (phase differences are significant) or (the mean phasor is significant).

See `fringes` for the significance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._kernels import formula
from fringecut._kernels.formula import Image
from fringecut._unwrapping.fringes import WIDE_WINDOW, Fringes
from fringecut._unwrapping.parameters import BLOCK, MODEL

# Guards against dividing by zero.
_TINY = 1e-20


@dataclass(frozen=True)
class Signal:
    """Images of blocks. There is signal where the `significance` is 1 or more.

    Where it is `faint`, single pixels are too noisy to unwrap, but their mean is not. On a shore,
    a pixel also needs a local precision of `least_precision`.
    """

    significance: Image
    faint: Image
    least_precision: Image

    @classmethod
    def of(cls, fringes: Fringes) -> Signal:
        by_rate, by_mean = _rate_significance(fringes), fringes.mean_significance
        # On level ground the mean phasor has the length g, and the rate phasors g^2. Fringes
        # shorten the mean alone, so it serves only where it has kept its length.
        rate_coherence = formula.sqrt((fringes.rates[0].power + fringes.rates[1].power) / 2)
        level = fringes.mean.power > MODEL.level_share * rate_coherence
        noisy = (rate_coherence < MODEL.faint_coherence) & level
        signal = cls(
            significance=formula.maximum(by_rate, by_mean),
            faint=(by_mean >= 1) & (noisy | (by_rate < 1)),
            least_precision=_shore_precision(fringes, by_rate >= 1),
        )
        formula.store(signal.significance, signal.faint, signal.least_precision)
        return signal

    def pixels(self, precision: Image) -> Image:
        """The pixels that the graph keeps."""
        valid = precision > 0
        local = formula.local_mean(precision, MODEL.shore_pixel_window, valid)
        return (
            valid & (self.significance.enlarged() >= 1) & (local >= self.least_precision.enlarged())
        )


def _rate_significance(fringes: Fringes) -> Image:
    """The significance of the phase differences, with more asked of poor ground.

    Noise that a filter has smoothed is alike between neighbours, and so looks like level ground.
    Poor ground without dense fringes must therefore be significant at the far lag too.
    """
    total = fringes.precision.blurred(WIDE_WINDOW)
    local = total / (fringes.pixels.blurred(WIDE_WINDOW) + _TINY)
    formula.store(total, local)
    # Weighted by itself, so that it is the land's however much water there is.
    typical = float(np.average(local.array, weights=total.array.astype(float) + _TINY))
    steepest = formula.maximum(*(abs(rate.phase) for rate in fringes.rates))
    near = fringes.rate_significance
    both = formula.minimum(near, fringes.far_significance)
    strict = formula.where(steepest < MODEL.dense_fringes, both, near) / MODEL.poor_penalty
    return formula.where(local < MODEL.poor_share * typical, strict, near)


def _shore_precision(fringes: Fringes, land: Image) -> Image:
    """The precision that parts land from gap on a shore, and 0 elsewhere.

    The wide window reaches past a sharp shore, and would keep a strip of noise. Where the two sides
    differ clearly in precision, the line is drawn at their geometric mean.
    """
    precision, window = fringes.precision / (fringes.pixels + _TINY), MODEL.shore_window
    gap = ~land * fringes.pixels
    high, low = (formula.local_mean(precision, window, w) for w in (land * fringes.pixels, gap))
    shore = gap.blurred(window) > MODEL.shore_share * BLOCK**2
    return formula.sqrt(high * low) * (shore & (high > MODEL.shore_contrast * low))
