"""Which heights can be trusted."""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._height.walls import Walls, beyond
from fringecut._kernels.filters import local_mean
from fringecut._models.likelihood import Likelihood

# In nats: the least that a pixel's data must be able to say, and by how much they must prefer
# their own side of a wall.
_LEAST_EVIDENCE, _WALL_MARGIN = 0.12, 2.0
# The share of the expected evidence that the neighbourhood must show.
_AGREEMENT = 0.55
# In radians of the steepest channel.
_MOST_DEVIATION = 1.0


def reliable_pixels(likelihood: Likelihood, height: Floats, std: Floats, walls: Walls) -> Flags:
    """Those with signal, whose neighbourhood agrees with the height, and not in doubt at a wall."""
    evidence, expected, valid = (
        likelihood.evidence(height),
        likelihood.expected_evidence(),
        likelihood.valid(),
    )
    # The local mean takes positive values, so the evidence is lifted, and bounded against outliers.
    lift = 3 * expected.mean() + np.float32(1)
    surplus = np.maximum(evidence - _AGREEMENT * expected + lift, 0.01)
    # A surface fitted to pure noise shows a little evidence too.
    margin = min(0.05 * expected.mean(), 0.3)
    reliable = (
        valid & (local_mean(surplus * valid, 3) > lift + margin) & (expected > _LEAST_EVIDENCE)
    )
    reliable &= std * likelihood.steepest() < _MOST_DEVIATION
    if walls[0].any() or walls[1].any():
        other = beyond(height, walls)
        reliable &= (other == height) | (evidence - likelihood.evidence(other) > _WALL_MARGIN)
    return np.asarray(reliable)
