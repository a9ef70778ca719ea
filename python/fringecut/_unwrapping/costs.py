"""The cost of each whole number of cycles on an edge of the grid, or on a bridge across a gap.

The unwrapped difference of two pixels is taken to be Gaussian about what the fringe rate predicts,
as in the smooth mode of SNAPHU (Chen and Zebker, J. Opt. Soc. Am. A 18(2), 2001):

    cost(n) = weight * (n - centre)^2,    centre = (expected difference - phase_q + phase_p) / 2 pi.

Beyond the first cycle either way, each further one costs as much as that first one. So a true jump
of several cycles, as on a fault, gains nothing by spreading out. Where the centre is near half a
cycle, such a jump is almost free in one direction.
"""

from __future__ import annotations

import math

import numpy as np

from fringecut._checks import Array
from fringecut._kernels import formula, graphs
from fringecut._kernels.formula import Image
from fringecut._models.phasors import Phasors, nearest_cycle
from fringecut._unwrapping import noise
from fringecut._unwrapping.fringes import Fringes, phasor_weights
from fringecut._unwrapping.parameters import BLOCK, MODEL

# Costs are integers. In these units, the edge between the best two pixels stays below the solvers'
# `MAX_COST`, and that between two of pure noise still has a dozen steps.
COST_SCALE = 400
# Guards against dividing by zero.
_TINY = 1e-20


def graph_phase(phase: Image, fringes: Fringes, faint: Image) -> Image:
    """The phase that the grid unwraps: each pixel's own, or the mean where the signal is `faint`.

    The mean is taken within half a cycle of the pixel, so both get the same whole cycles.
    """
    mean = nearest_cycle(fringes.mean.enlarged().phase, phase)
    return formula.where(faint.enlarged() > 0.5, mean, phase)


def edge_costs(phase: Image, precision: Image, fringes: Fringes) -> Array:
    """The costs of the edge below each pixel, and then of that on its right.

    The expected difference is the fringe rate, from a blend of a narrow window's rate phasor and
    the wide window's. With rho the length of that blend, which falls where fringes curve, break or
    drown in noise,

        weight = rho / (variance_p + variance_q).
    """
    w, variance = phasor_weights(precision), noise.variance(precision)
    z, centres, weights = Phasors.of(phase, w), [], []
    for axis, wide in enumerate(fringes.rates):
        total = (w * w.shifted(axis)).blurred(MODEL.rate_window) + _TINY
        narrow = z.steps(axis).blurred(MODEL.rate_window) * (MODEL.narrow_share / total)
        rate = narrow + (wide * (1 - MODEL.narrow_share)).enlarged()
        centres.append((rate.phase - (phase.shifted(axis) - phase)) / math.tau)
        weights.append(COST_SCALE * formula.sqrt(rate.power) / (variance + variance.shifted(axis)))
    return formula.edge_costs(centres, weights)


def bridge_costs(phase: Image, precision: Image, fringes: Fringes, bridges: Array) -> Array:
    """The costs of the bridges, which are given as pairs of flat pixel numbers.

    Let r be the mean of the two shores' fringe rates along a bridge of length d, and v the variance
    that their disagreement shows. The rate is believed as far as ``rate_reach * |r| / sqrt(v)``:

        expected difference = r d / (1 + (d / reach)^2)
        weight = bridge_share / (variance_p + variance_q + bridge_roughness * d).

    So a steady ramp is carried over a river, and the shores of a wide lake are taken to be level.
    """
    ends = bridges.T.astype(np.intp)
    rows, cols = np.divmod(ends, phase.shape[1])
    down, right = (np.diff(places, axis=0)[0].astype(np.float32) for places in (rows, cols))
    length = np.sqrt(down**2 + right**2)
    blocks = rows // BLOCK * fringes.pixels.array.shape[1] + cols // BLOCK
    rate_down, rate_right = (rate.phase.array.take(blocks) for rate in fringes.rates)
    at_p, at_q = (rate_down * down + rate_right * right) / length
    rate, rate_variance = (at_p + at_q) / 2, (at_p - at_q) ** 2 / 2 + MODEL.rate_variance
    reach_squared = (MODEL.rate_reach * rate) ** 2 / rate_variance
    expected = rate * length * reach_squared / (reach_squared + length**2)
    variance = noise.variance(formula.of(precision.array.take(ends))).array.sum(axis=0)
    weight = MODEL.bridge_share / (variance + MODEL.bridge_roughness * length)
    phase_p, phase_q = phase.array.take(ends)
    return graphs.gaussian_costs((expected - (phase_q - phase_p)) / math.tau, COST_SCALE * weight)
