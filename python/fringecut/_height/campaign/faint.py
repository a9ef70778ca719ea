"""Pairs so faint that their cycles would drift from pixel to pixel, as single looks over fields do.

Their local mean is unwrapped in their place, and is trusted where it stands out of the noise. On
level ground the mean phasor has some length g, and phase differences have the coherence g^2.
Fringes shorten the mean alone, so it serves only if it has kept its length.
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
from fringecut._models.phasors import Phasors
from fringecut._unwrapping.parameters import UNWRAPPING
from fringecut._unwrapping.temporal import stack
from fringecut._unwrapping.temporal.guide import Design


def cycles(
    wrapped: Floats, precision: Floats, design: Design, setting: Setting
) -> tuple[Floats, Flags]:
    """The absolute phase of all pairs, faint or not, and the trust in it."""
    shown, firmness, faint = list(wrapped), list(precision), []
    for pair, own in enumerate(wrapped):
        if (mean := _faint_mean(own, np.minimum(precision[pair], GOOD_INFORMATION))) is not None:
            shown[pair], firmness[pair] = mean
            faint.append(pair)
    phase, trusted = stack.in_memory(setting.loops, design, shown, firmness, setting.room)
    for pair in faint:
        trusted[pair] = firmness[pair] > 0
        carried = grids.filled(phase[pair], trusted[pair])
        phase[pair] = nearest_cycle(wrapped[pair], carried) * (precision[pair] > 0)
    if faint:
        journal.learnt(f"{len(faint)} pairs are faint")
    return phase, trusted


def _faint_mean(phase: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """The mean's phase and precision, which is about Rayleigh's statistic, or 0 in noise."""
    # A storm lowers the coherence of the differences too, but leaves the pixels good.
    if 2 * np.count_nonzero(weights >= GOOD_INFORMATION) >= np.count_nonzero(weights):
        return None
    coherence = _coherence_of_differences(phase, weights)
    if coherence > CAMPAIGN.faint_coherence:
        return None
    mean, statistic = narrow_mean(phase, weights)
    if np.average(np.cos(phase - mean), weights=weights) ** 2 < CAMPAIGN.level_share * coherence:
        return None
    return mean, statistic * ((statistic > UNWRAPPING.rayleigh_threshold) & (weights > 0))


def _coherence_of_differences(phase: Floats, weights: Floats) -> float:
    """The mean length of local means, so that fringes do not lower it."""
    w, lag = formula.image(weights), CAMPAIGN.faint_lag
    z, window = Phasors.from_phase(formula.image(phase), w), round(CAMPAIGN.narrow_screen**2)
    down, right = (z.steps(axis, lag).block_sums(BLOCK).blur(window) for axis in (0, 1))
    lengths = formula.sqrt(down.power) + formula.sqrt(right.power)
    totals = (w * (w.shifted(0, lag) + w.shifted(1, lag))).block_sums(BLOCK)
    formula.store(lengths, totals)
    return float(lengths.array.sum(dtype=float) / (totals.array.sum(dtype=float) + 1e-20))
