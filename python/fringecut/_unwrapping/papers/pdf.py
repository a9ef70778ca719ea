"""Our form of the PDF-weighted MRF, which denoises, fills gaps and keeps discontinuities.

Elmzoughi, Maalij, Abdelfattah and Belhadj, "InSAR phase unwrapping based on a combination of Markov
random fields and hypergeometric phase PDF models".

With z = g + 2 pi f the estimate, d a difference of neighbours in z, and s^2 the phase variance, the
energy is the sum of

- the potential (9), ``d^2 exp(-d^2 / (4 s^2))``, or the plain ``d^2`` of (8);
- the data term of (5), ``wrap(z - g)^2`` at each valid pixel.

That energy has a minimum for every way of giving the pixels whole cycles. The descent starts from
the default unwrapper's, or from those that `pdf_start` finds by the paper's relaxation (6). The
method as published is in `pdf_descent`.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from fringecut._call import runtime
from fringecut._call.checks import Flags, Floats
from fringecut._kernels import filters
from fringecut._kernels.records import Penalty, Stencil
from fringecut._models import grids
from fringecut._models.noise.density import phase_variance
from fringecut._models.noise.front_end import Interferogram
from fringecut._models.phase import wrap
from fringecut._models.priors import stencils

# The potential starts wide and narrows to the paper's, so that noise is not taken for jumps.
_WIDTHS = (2.5, 2.0, 1.5, 1.0, 1.0)
# Fitted to simulated cliffs and holes: the weight of the potential against the data term, and the
# share of that weight which an edge in a gap has.
_SMOOTHNESS, _GAP_SHARE = 4.0, 0.05
# In pixels, and fitted likewise: the Gaussian deviation of the window of the local slope. In each
# of its rounds, differences count for less beyond so many of their deviations from it.
_SLOPE_WINDOW, _SLOPE_ROUNDS, _JUMP_DEVIATIONS = 4, 3, 4
# Conjugate gradients: the most steps, and the tolerance.
_ITERATIONS, _TOLERANCE = 60, 1e-3
# An edge that has let go keeps this share of its weight, so that the system stays definite.
_LET_GO = 1e-4


def denoise(igram: Interferogram, start: Floats, *, weighted: bool = True) -> Floats:
    """Minimises the energy by reweighted least squares from `start`, which is NaN without data.

    Differences are taken about the local slope, or a steep ramp would be cut into terraces.
    """
    nearest = grids.nearest_known(~igram.valid)
    variance = phase_variance(igram.coherence, max(1.0, igram.nlooks)).astype(np.float32)
    variance = filters.local_mean(variance * igram.valid, 2)[nearest]
    estimate = start[nearest]
    slopes = [_local_slope(s, estimate, igram.valid, variance) for s in stencils.SLOPES]
    trust = [np.maximum(_both(stencil, igram.valid), _GAP_SHARE) for stencil in stencils.SLOPES]
    precision = np.maximum(igram.valid, np.float32(1e-6))
    # A gap has to be filled smoothly before the differences in it mean anything.
    widths = _WIDTHS if igram.valid.all() else (np.inf, *_WIDTHS)
    for done, width in enumerate(widths):
        descent: Floats = igram.valid * wrap(igram.phase - estimate)
        penalties = []
        for stencil, slope, trusted in zip(stencils.SLOPES, slopes, trust, strict=True):
            difference = stencils.apply(stencil, estimate) - slope
            weight = _SMOOTHNESS * trusted
            if weighted:
                scale = np.where(trusted < 1, width, min(width, _WIDTHS[0])).astype(np.float32)
                # V'(d) / 2d. Past its peak the potential would push neighbours apart: let go there.
                ratio = difference**2 / (4 * variance * scale**2)
                weight = weight * np.maximum(np.exp(-ratio) * (1 - ratio), _LET_GO)
            descent -= stencils.transpose(stencil, weight * difference)
            penalties.append(Penalty(stencil, weight))
        steps = _ITERATIONS if np.isfinite(width) else max(_ITERATIONS, *estimate.shape)
        estimate += stencils.smooth(
            0 * estimate, precision, descent / precision, penalties, steps, _TOLERANCE
        )
        runtime.report((done + 1) / len(widths))
    return np.asarray(estimate)


def _both(stencil: Stencil, valid: Flags) -> Floats:
    """One on the edges between two valid pixels."""
    down, right = stencil[-1].down, stencil[-1].right
    both = np.zeros(valid.shape, np.float32)
    rows, cols = valid.shape[0] - down, valid.shape[1] - right
    both[:rows, :cols] = valid[:rows, :cols] & valid[down:, right:]
    return both


def _local_slope(stencil: Stencil, phase: Floats, valid: Flags, variance: Floats) -> Floats:
    """The mean difference nearby, jumps aside. In a gap it is that of the nearest shore."""
    differences, known = stencils.apply(stencil, phase), _both(stencil, valid)
    weights = known
    for _ in range(_SLOPE_ROUNDS):
        total = ndimage.gaussian_filter(weights, _SLOPE_WINDOW)
        slope = ndimage.gaussian_filter(differences * weights, _SLOPE_WINDOW) / (total + 1e-6)
        weights = known * np.exp(
            -((differences - slope) ** 2) / (2 * _JUMP_DEVIATIONS**2 * variance)
        )
    return np.asarray(slope[grids.nearest_known(known == 0)])
