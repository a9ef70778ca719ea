"""Which heights can be trusted.

A pixel's evidence for a height is its log likelihood there, less the mean over random phases. At
the true height, it has on average the value that the coherence promises. In noise it has none, and
on a wrong lobe it has less.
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
    evidence, promised = likelihood.evidence(height), likelihood.expected_evidence()
    valid, surplus = likelihood.valid(), evidence - MODEL.evidence_share * promised
    feigned = min(MODEL.feigned_share * promised.mean(), MODEL.most_feigned)
    reliable = valid & (promised > MODEL.least_evidence)
    reliable &= local_mean(surplus, MODEL.evidence_window, valid) > feigned
    reliable &= std * likelihood.largest_kz() < MODEL.most_deviation
    if walls.either.any():
        other = beyond(height, walls)
        reliable &= (other == height) | (evidence - likelihood.evidence(other) > MODEL.wall_margin)
    return np.asarray(reliable)
