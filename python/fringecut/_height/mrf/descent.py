"""The continuous stage as published, which is `refinement="tv"`.

These are the second and third steps of Shabou, Darbon and Tupin, "A Markovian approach for InSAR
phase reconstruction with mixed discrete and continuous optimization". Edges whose labels differ by
more than a threshold are freed, and the rest descend on

    sum over pixels of  cost(h) + smoothness * sqrt(h_y^2 + h_x^2 + epsilon^2).
"""

from __future__ import annotations

import math

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Floats
from fringecut._height.mrf.refinement import ITERATIONS, least_information
from fringecut._kernels.records import Penalty
from fringecut._models.likelihood import Likelihood
from fringecut._models.priors import stencils

# In radians of the largest kz: the paper's threshold, and an epsilon far below it.
PAPER_THRESHOLD, _EPSILON = math.pi / 8, 0.01
# The descent mostly ends sooner, when no share of a step lowers the energy.
_MOST_ROUNDS, _STEP_SHARES = 30, (1, 0.5, 0.25, 0.1)


def total_variation(
    likelihood: Likelihood, start: Floats, smoothness: float, threshold: float = PAPER_THRESHOLD
) -> Floats:
    """Each step minimises a quadratic bound on the energy, and is shortened until that falls.

    The `threshold` is in radians of the largest kz.
    """
    radian = 1 / likelihood.largest_kz()
    held = [np.abs(stencils.apply(s, start)) <= threshold * radian for s in stencils.SLOPES]
    floor = least_information(likelihood, likelihood.information())

    def measure(height: Floats) -> tuple[float, Floats]:
        down, right = (
            stencils.apply(s, height) * flags
            for s, flags in zip(stencils.SLOPES, held, strict=True)
        )
        lengths = np.sqrt(down**2 + right**2 + np.float32((_EPSILON * radian) ** 2))
        cost = likelihood.cost(height).sum(dtype=float)
        return float(cost + smoothness * lengths.sum(dtype=float)), lengths

    height, (energy, lengths) = start, measure(start)
    for done in range(_MOST_ROUNDS):
        curvature = likelihood.curvature(height) + floor
        prior = map(Penalty, stencils.SLOPES, (flags * (smoothness / lengths) for flags in held))
        targets = height + likelihood.score(height) / curvature
        step = stencils.smooth(height, curvature, targets, prior, ITERATIONS) - height
        for share in _STEP_SHARES:
            lower, shorter = measure(height + share * step)
            if lower < energy:
                height, energy, lengths = height + share * step, lower, shorter
                break
        else:
            break
        runtime.report((done + 1) / _MOST_ROUNDS)
    return height
