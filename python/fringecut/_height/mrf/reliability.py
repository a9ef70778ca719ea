"""Which heights can be trusted.

A pixel's log-likelihood ratio is its log likelihood at a height, less the mean over random phases.
At the true height, its expected value follows from the coherence. In noise it is zero on average,
and on a wrong lobe it is less than expected.
"""

from __future__ import annotations

import numpy as np

from fringecut._call.checks import Flags, Floats
from fringecut._height.mrf.parameters import LABELS
from fringecut._height.mrf.walls import Walls, beyond
from fringecut._kernels.filters import local_mean
from fringecut._models.likelihood import Likelihood


def reliable_pixels(likelihood: Likelihood, height: Floats, std: Floats, walls: Walls) -> Flags:
    """Those with signal, whose neighbourhood agrees with the height, and not in doubt at a wall."""
    log_ratio, expected = likelihood.log_ratio(height), likelihood.expected_log_ratio()
    valid, surplus = likelihood.valid(), log_ratio - LABELS.log_ratio_share * expected
    overfit = min(LABELS.overfit_share * expected.mean(), LABELS.most_overfit)
    reliable = valid & (expected > LABELS.least_log_ratio)
    reliable &= local_mean(surplus, LABELS.log_ratio_window, valid) > overfit
    reliable &= std * likelihood.largest_kz() < LABELS.most_deviation
    if walls.either.any():
        other = beyond(height, walls)
        reliable &= (other == height) | (
            log_ratio - likelihood.log_ratio(other) > LABELS.wall_margin
        )
    return np.asarray(reliable)
