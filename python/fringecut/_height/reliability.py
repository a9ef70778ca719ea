"""Which heights can be trusted.

A pixel's log-likelihood ratio is its log likelihood at a height, less the mean over random phases.
At the true height, its expected value follows from the coherence. In noise it is zero on average,
and on a wrong lobe it is less than expected.
"""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._height.parameters import MODEL
from fringecut._height.walls import Walls, beyond
from fringecut._kernels.filters import local_mean
from fringecut._models.likelihood import Likelihood


def reliable_pixels(likelihood: Likelihood, height: Floats, std: Floats, walls: Walls) -> Flags:
    """Those with signal, whose neighbourhood agrees with the height, and not in doubt at a wall."""
    log_ratio, expected = likelihood.log_ratio(height), likelihood.expected_log_ratio()
    valid, surplus = likelihood.valid(), log_ratio - MODEL.log_ratio_share * expected
    overfit = min(MODEL.overfit_share * expected.mean(), MODEL.most_overfit)
    reliable = valid & (expected > MODEL.least_log_ratio)
    reliable &= local_mean(surplus, MODEL.log_ratio_window, valid) > overfit
    reliable &= std * likelihood.largest_kz() < MODEL.most_deviation
    if walls.either.any():
        other = beyond(height, walls)
        reliable &= (other == height) | (
            log_ratio - likelihood.log_ratio(other) > MODEL.wall_margin
        )
    return np.asarray(reliable)
