"""The sparse MRF and its regular-grid baselines.

Zhou, Chai, Xia, Ma and Lin, "Interferometric synthetic aperture radar phase unwrapping based on
sparse Markov random fields by graph cuts", Journal of Applied Remote Sensing 12(1), 2018.

Over the pixels whose coherence g is above a threshold, the whole cycles k minimise

    sum over edges of  (g_p + g_q) / 2 * |k_q - k_p - cycles that wrapping the difference adds|^p.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Flags, Floats
from fringecut._kernels import extension, runner
from fringecut._kernels.filters import local_mean
from fringecut._kernels.records import Epochs
from fringecut._models import grids
from fringecut._models.noise.front_end import Interferogram
from fringecut._models.phase import TAU, nearest_cycle

# The paper cites an automated rule on the histogram, and does not state it. These are ours, and are
# fitted to simulated coasts. The histogram is smoothed over this many bins' deviation.
_BINS, _SMOOTHING = 100, 2.5
# A dip in the histogram parts two populations if it is this far below both peaks.
_VALLEY_DEPTH = 0.6
# A valley must be this share of the highest peak deep. Its floor is where it has the second share
# of its greatest depth.
_LEAST_DEPTH, _FLOOR = 0.01, 0.95
# Where there is one population, this share of it is left out, but no pixel that has the second
# share of the median coherence.
_SHARE_WITHOUT_VALLEY, _AS_GOOD = 0.01, 0.9


def valley(coherence: Floats) -> float | None:
    """The deepest dip of the histogram, unless there is just one population."""
    counts = np.histogram(coherence, _BINS, (0, 1))[0]
    density = ndimage.gaussian_filter1d(counts.astype(float), _SMOOTHING)
    rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    depth = np.where(density < _VALLEY_DEPTH * rims, rims - density, 0)
    if depth.max() > _LEAST_DEPTH * density.max():
        return float(np.flatnonzero(depth > _FLOOR * depth.max()).mean() + 0.5) / _BINS
    return None


def coherent_pixels(igram: Interferogram, threshold: float | str) -> Flags:
    if not isinstance(threshold, str):
        return igram.valid & (igram.coherence >= np.float32(threshold))
    # The paper's coherence comes from a window. A pixel's own scatters too much to sort it by.
    windowed = local_mean(igram.coherence, 1)
    level = valley(windowed[igram.valid])
    if level is None:
        lowest, median = np.quantile(windowed[igram.valid], [_SHARE_WITHOUT_VALLEY, 0.5])
        return np.asarray(igram.valid & (windowed >= min(lowest, _AS_GOOD * median)))
    return igram.valid & (np.minimum(windowed, igram.coherence) >= level)


def unwrap_coherent(
    igram: Interferogram, kept: Flags, *, delaunay: bool, exponent: float, solver: str
) -> Floats:
    """The exact L^p minimum over the kept pixels. The others follow an interpolation of them."""
    phase = igram.phase.copy()
    if delaunay:
        mesh = extension.Mesh.scattered(runner(), np.argwhere(kept).astype(np.float64, order="C"))
        epoch = Epochs(phase[kept][None], igram.coherence[kept][None], exponent)
        phase[kept] += TAU * mesh.unwrap(runner(), epoch, solver)[0].astype(np.float32)
    else:
        mesh = extension.Mesh.bridged(runner(), np.ones_like(kept))
        epoch = Epochs(phase.reshape(1, -1), (igram.coherence * kept).reshape(1, -1), exponent)
        phase += TAU * mesh.unwrap(runner(), epoch, solver).reshape(kept.shape).astype(np.float32)
    return nearest_cycle(phase, grids.filled(phase, kept))
