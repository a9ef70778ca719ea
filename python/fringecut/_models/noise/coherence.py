"""What kind of coherence a caller has given.

A sample coherence over L looks scatters by about ``(1 - g^2) / sqrt(2 L)`` around the true g, and
is biased upward (Touzi, Lopes, Bruniquel and Vachon, IEEE TGRS 37(1), 1999). That of a pixel's own
looks scatters from one pixel to the next. That of a window is smooth, and so is a true one.
"""

from __future__ import annotations

import numpy as np

from fringecut._call.checks import Floats
from fringecut._kernels.filters import local_mean
from fringecut._models.noise.parameters import NOISE

# The rows that are sampled.
_ROWS = 64


def _steps(coherence: Floats) -> tuple[Floats, Floats, Floats]:
    """A sample of the known values, and how far they are from those a pixel and a window on."""
    lines = coherence[:: len(coherence) // _ROWS + 1]
    own, near, far = (
        lines[:, : -NOISE.widest_window],
        lines[:, 1 : 1 - NOISE.widest_window],
        lines[:, NOISE.widest_window :],
    )
    known = own * near * far > 0
    return own[known], np.abs(own - near)[known], np.abs(own - far)[known]


def is_windowed(coherence: Floats) -> bool:
    """Whether neighbours are much more alike than pixels a window apart. Zero is no data."""
    _, near, far = _steps(coherence)
    return bool(near.sum() < NOISE.windowed_ratio * far.sum())


def debiased(coherence: Floats, nlooks: float) -> Floats:
    """A coherence that scatters like that of each pixel's own looks, without its upward bias.

    The mean of its square is about ``g^2 + (1 - g^2)^2 / nlooks`` for a true coherence g. The phase
    of a pixel is about as good as the geometric mean of g and its own value says.
    """
    own, near, _ = _steps(coherence)
    expected = np.sum(1 - own**2) / np.sqrt(2 * nlooks)
    # With under half the scatter of a sample coherence, it is something else.
    if nlooks <= 1 or near.sum() <= 0.5 * expected or is_windowed(coherence):
        return coherence
    shortfall = 1 - local_mean(coherence**2, NOISE.bias_window)
    # The root in 1 - g^2 of that mean square.
    loss = 2 * shortfall / (1 + np.sqrt(np.maximum(1 - 4 * shortfall / nlooks, 0)))
    return np.asarray(np.sqrt(coherence * np.sqrt(np.maximum(1 - loss, 0))), np.float32)
