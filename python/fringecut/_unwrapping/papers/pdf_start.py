"""Unwrapping by the PDF-weighted MRF alone, from z = 0, in a form of our own.

With g the wrapped phase, the relaxed energy (6) of Elmzoughi and others ties each difference of z
to that of g. Plain least squares on it spread every residue over the image, and so flatten all
slopes. The paper's own remedy is to weigh a difference by the probability of its size. Here that is

    sum over edges of  w V(z_q - z_p - t),    V(d) = ln(1 + d^2 / e^2),

where t is the difference of g on the branch of the local slope, and w the inverse of its variance.
The width e narrows from round to round, as in graduated non-convexity. The Gaussian of the paper's
(11) would let go of an edge for good. A second descent, on what the first has left of the phase,
brings in the data term of (5). No graph is cut, and no flow is solved.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Array, Floats
from fringecut._kernels import filters
from fringecut._models.noise.front_end import Interferogram
from fringecut._models.phase import nearest_cycle, wrap
from fringecut._models.priors import stencils

# All are fitted to simulated scenes. In square pixels: the windows of the local slope, of the
# surface that the first descent hands on, and of the phase that this leaves.
_SLOPE_WINDOW, _SURFACE_WINDOW, _REST_WINDOW = 4, 2, 1
# In 1 / rad^2: beyond this precision, the ground's roughness is the larger error.
_MOST_PRECISION = 20
# In noise, the mean phasor of the differences over the slope's window is shorter than this. The
# surface is taken to be level there.
_LEAST_STEADINESS = 0.3
# In radians: the widths e. Their first half has the convex potential sqrt(1 + d^2 / e^2).
_WIDTHS = np.maximum(1.5 * 0.7 ** np.arange(11), 0.15).astype(np.float32)
# The steps of conjugate gradients in a round of each descent.
_FIRST_STEPS, _SECOND_STEPS = 16, 6
# Guards against dividing by zero.
_TINY = np.float32(1e-9)


def relax_from_wrapped(igram: Interferogram) -> Floats:
    """The phase with its whole cycles, yet to be denoised."""
    phase, precision = igram.phase, np.minimum(igram.precision, _MOST_PRECISION)
    targets, weights = [], []
    for stencil, weight in zip(stencils.SLOPES, _edge_weights(precision), strict=True):
        difference = stencils.apply(stencil, phase)
        slope, steadiness = _mean_phasor(difference, weight, _SLOPE_WINDOW)
        targets.append(nearest_cycle(difference, slope) * (steadiness > _LEAST_STEADINESS))
        weights.append(weight * steadiness**2)
    with runtime.stage(0.1, 0.5):
        surface = filters.blurred(_descended(targets, weights, _FIRST_STEPS), _SURFACE_WINDOW)

    rest, steadiness = _mean_phasor(phase - surface, precision, _REST_WINDOW)
    weight = filters.blur(precision, _REST_WINDOW) * steadiness**3
    targets = [wrap(stencils.apply(stencil, rest)) for stencil in stencils.SLOPES]
    with runtime.stage(0.5, 0.7):
        guess = _descended(targets, _edge_weights(weight), _SECOND_STEPS)
    # Differences leave one constant free: the paper's q.
    guess += np.angle(np.sum(weight * np.exp(1j * (rest - guess))))
    return nearest_cycle(phase, surface + nearest_cycle(rest, guess))


def _descended(targets: Sequence[Floats], weights: Sequence[Floats], steps: int) -> Floats:
    """By reweighted least squares, from zero."""
    surface = stencils.integrated_with(targets, weights, np.zeros_like(targets[0]), steps)
    for done, width in enumerate(_WIDTHS):
        power = 0.5 if 2 * done < len(_WIDTHS) else 1
        reweighted = [
            weight / (1 + ((stencils.apply(stencil, surface) - target) / width) ** 2) ** power
            for stencil, target, weight in zip(stencils.SLOPES, targets, weights, strict=True)
        ]
        surface = stencils.integrated_with(targets, reweighted, surface, steps)
        runtime.report((done + 1) / len(_WIDTHS))
    return surface


def _edge_weights(precision: Floats) -> list[Floats]:
    """The inverse of the two pixels' summed variances, down and to the right."""
    others = (np.roll(precision, -1, axis) for axis in (0, 1))
    down, right = (precision * other / (precision + other + _TINY) for other in others)
    down[-1] = right[:, -1] = 0
    return [down, right]


def _mean_phasor(phase: Array, weight: Floats, window: int) -> tuple[Floats, Floats]:
    """The angle and the length of the weighted mean nearby."""
    real, imaginary = (filters.local_mean(f(phase), window, weight) for f in (np.cos, np.sin))
    return np.arctan2(imaginary, real), np.hypot(real, imaginary)
