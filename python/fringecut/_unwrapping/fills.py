"""Pixels that a processor has filled in, with a constant or with the nearest good value.

A fill is as steady as the best signal, but it tells nothing. Measured phase has noise, so a pixel
that equals a neighbour exactly is a copy. Resampling by nearest neighbour also makes copies, but
evenly. So a fill is where copies are much denser than they usually are in the image.
"""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._kernels import formula
from fringecut._unwrapping import calibration
from fringecut._unwrapping.parameters import MODEL

# About this many rows, and as many columns, are sampled.
_LINES = 64
# With a lower share of copies in the sample, no fill is looked for.
_FEWEST_COPIES = 1e-3
# Phase that was stored in bytes has no more values than this, with the zero of missing data.
_BYTE_VALUES = 258
# Each pixel with the one below it, on its right, and on the two diagonals below.
_NEIGHBOURS = (
    (np.s_[:-1, :], np.s_[1:, :]),
    (np.s_[:, :-1], np.s_[:, 1:]),
    (np.s_[:-1, :-1], np.s_[1:, 1:]),
    (np.s_[:-1, 1:], np.s_[1:, :-1]),
)


def filled(phase: Floats, valid: Flags) -> Flags | None:
    """The filled pixels, or None if there are none."""
    rows, cols = (slice(None, None, side // _LINES + 1) for side in phase.shape)
    lines = ((phase[rows], valid[rows]), (phase[:, cols].T, valid[:, cols].T))
    if all(np.sum((np.diff(a) == 0) & ok[:, 1:]) <= _FEWEST_COPIES * a.size for a, ok in lines):
        return None
    # How many of its eight neighbours a pixel equals.
    equal = np.zeros(phase.shape, np.uint8)
    for first, second in _NEIGHBOURS:
        same = (phase[first] == phase[second]) & valid[first] & valid[second]
        equal[first] += same
        equal[second] += same
    varied = valid & (equal < 2 * len(_NEIGHBOURS))
    # Without noise, as in a drawing, level ground is as good as any.
    if not calibration.detail(phase, varied) > MODEL.least_noise:
        return None
    shares = formula.of(equal / np.float32(2 * len(_NEIGHBOURS)))
    share = formula.local_mean(shares, MODEL.fill_window, formula.of(valid)).array
    sample = varied[rows, cols]
    usual = float(np.quantile(share[rows, cols][sample], 0.25)) if sample.any() else 0.0
    limit = min(MODEL.fill_share + MODEL.fill_contrast * usual, MODEL.constant_share)
    if len(np.unique(phase[rows])) <= _BYTE_VALUES:
        # Quiet ground is often equal by rounding, so only a constant is taken for a fill.
        limit = MODEL.constant_share
    return np.asarray((equal > 0) & (share > limit))
