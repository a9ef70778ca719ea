"""Pairs so faint that their cycles would drift from pixel to pixel, as single looks over fields do.

Their local mean is unwrapped in their place, and is trusted where it stands out of the noise.
"""

from __future__ import annotations

import numpy as np

from fringecut._call import journal
from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.screens import narrow_mean
from fringecut._height.campaign.setting import Setting
from fringecut._kernels import formula
from fringecut._models import grids
from fringecut._models.likelihood import GOOD_INFORMATION
from fringecut._models.noise.parameters import BLOCK
from fringecut._models.phase import nearest_cycle
from fringecut._unwrapping.parameters import UNWRAPPING
from fringecut._unwrapping.temporal import stack
from fringecut._unwrapping.temporal.guide import Design


def cycles(
    wrapped: Floats, precision: Floats, design: Design, setting: Setting
) -> tuple[Floats, Flags]:
    """The absolute phase of all pairs, faint or not, and the trust in it."""
    faint = [n for n, pair in enumerate(zip(wrapped, precision, strict=True)) if _is_faint(*pair)]
    shown, firmness = list(wrapped), list(precision)
    for n in faint:
        # The statistic is about the precision of the mean.
        shown[n], statistic = narrow_mean(wrapped[n], np.minimum(precision[n], GOOD_INFORMATION))
        firmness[n] = statistic * (statistic > UNWRAPPING.rayleigh_threshold) * (precision[n] > 0)
    phase, trusted = stack.in_memory(setting.loops, design, shown, firmness, setting.room)
    for n in faint:
        trusted[n] = firmness[n] > 0
        phase[n] = nearest_cycle(wrapped[n], grids.filled(phase[n], trusted[n]))
        phase[n] *= precision[n] > 0
    if faint:
        journal.learnt(f"{len(faint)} pairs are faint")
    return phase, trusted


def _is_faint(phase: Floats, precision: Floats) -> bool:
    """Noise lowers the correlation at both lags alike. Fringes would lower the far one more."""
    near, far = (_correlation(phase, precision, lag) for lag in CAMPAIGN.faint_lags)
    return near < CAMPAIGN.faint_correlation and far > CAMPAIGN.smooth_share * near


def _correlation(phase: Floats, precision: Floats, lag: int) -> float:
    """The mean cosine of the phase differences at a lag, along both axes."""
    image, weights = formula.image(phase), formula.image(np.minimum(precision, GOOD_INFORMATION))
    down, right = (weights * weights.shifted(axis, lag) for axis in (0, 1))
    agreement = down * formula.cos(image.shifted(0, lag) - image)
    agreement += right * formula.cos(image.shifted(1, lag) - image)
    sums, totals = agreement.block_sums(BLOCK), (down + right).block_sums(BLOCK)
    formula.store(sums, totals)
    return float(sums.array.sum(dtype=float) / (totals.array.sum(dtype=float) + 1e-20))
