"""Pixels that a processor has filled in, with a constant or with the nearest good value.

A fill is as steady as the best signal, but it tells nothing. Measured phase has noise, so a pixel
that equals a neighbour exactly is a copy. Resampling by nearest neighbour also makes copies, but
evenly and in short runs. So a fill is where copies are much denser than they usually are in the
image, or where they run on for long, as they do from a straight shore.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Flags, Floats
from fringecut._kernels import formula
from fringecut._models.noise import calibration
from fringecut._models.noise.parameters import NOISE
from fringecut._models.phase import wrap

# About this many rows, and as many columns, are sampled.
_LINES = 64
# With a lower share of copies in the sample, no fill is looked for.
_FEWEST_COPIES = 1e-3
# A long run has 1 + sum(_DOUBLINGS) = 16 copies. No one enlarges an interferogram that much.
_DOUBLINGS = (1, 2, 4, 8)
# Each pixel with the one below it, on its right, and on the two diagonals below.
_NEIGHBOURS = (
    (np.s_[:-1, :], np.s_[1:, :]),
    (np.s_[:, :-1], np.s_[:, 1:]),
    (np.s_[:-1, :-1], np.s_[1:, 1:]),
    (np.s_[:-1, 1:], np.s_[1:, :-1]),
)


def filled(phase: Floats, valid: Flags, *, whole: bool) -> Flags | None:
    """The filled pixels of a tile, or None if there are none.

    Without any noise, as in a drawing, level ground is as good as any. Only a tile that is the
    `whole` scene can show that, since another may lie wholly in a constant fill.
    """
    rows, cols = (slice(None, None, side // _LINES + 1) for side in phase.shape)
    lines = ((phase[rows], valid[rows]), (phase[:, cols].T, valid[:, cols].T))
    if all(np.sum((np.diff(a) == 0) & ok[:, 1:]) <= _FEWEST_COPIES * a.size for a, ok in lines):
        return None
    copies = [(phase[p] == phase[q]) & valid[p] & valid[q] for p, q in _NEIGHBOURS]
    # How many of its eight neighbours a pixel equals.
    equal = np.zeros(phase.shape, np.uint8)
    for (p, q), same in zip(_NEIGHBOURS, copies, strict=True):
        equal[p] += same
        equal[q] += same
    varied = valid & (equal < 2 * len(_NEIGHBOURS))
    noisy = _shows_noise(phase, varied, lines)
    if whole and not noisy:
        return None
    shares = formula.image(equal / np.float32(2 * len(_NEIGHBOURS)))
    share = formula.local_mean(shares, NOISE.fill_window, formula.image(valid)).array
    if not noisy or _is_rounded(np.append(phase[rows], phase[:, cols])):
        return _constant(phase, valid, share > NOISE.constant_share)
    sample = varied[rows, cols]
    usual = float(np.quantile(share[rows, cols][sample], 0.25)) if sample.any() else 0.0
    limit = min(NOISE.fill_share + NOISE.fill_contrast * usual, NOISE.constant_share)
    found = (equal > 0) & (share > limit)
    found[1:] |= _long_runs(copies[0])
    found[:, 1:] |= _long_runs(copies[1].T).T
    return np.asarray(found)


def has_noise(phase: Floats, valid: Flags) -> bool:
    """Whether a patch shows that its scene is no drawing."""
    return _shows_noise(phase, valid, ((phase, valid), (phase.T, valid.T)))


def _shows_noise(phase: Floats, varied: Flags, lines: Sequence[tuple[Floats, Flags]]) -> bool:
    """In the `varied` pixels, or else along the rows or the columns where they are no copies."""
    if calibration.detail(phase, varied) > NOISE.least_noise:
        return True
    for values, valid in lines:
        steps = wrap(np.diff(values))
        new = (steps != 0) & valid[:, 1:] & valid[:, :-1]
        thirds = np.abs(np.diff(steps, 2))[new[:, 2:] & new[:, 1:-1] & new[:, :-2]]
        if thirds.size and np.median(thirds) > NOISE.rough_line:
            return True
    return False


def _is_rounded(sample: Floats) -> bool:
    """Among values that are not, two are always closer. A fill's own value may be any."""
    return int(np.count_nonzero(np.diff(np.unique(sample)) < NOISE.rounded_step)) <= 2


def _long_runs(copies: Flags) -> Flags:
    """Along the first axis: an erosion and a dilation, in steps that double."""
    runs = copies.copy(order="K")
    for step in _DOUBLINGS:
        runs[:-step] &= runs[step:].copy(order="K")
        runs[-step:] = False
    for step in _DOUBLINGS:
        runs[step:] |= runs[:-step].copy(order="K")
    return runs


def _constant(phase: Floats, valid: Flags, level: Flags) -> Flags | None:
    """In rounded phase, quiet ground is often equal. So a fill is only what has the commonest value
    of the `level` ground, and touches that.
    """
    if not (level := level & valid).any():
        return None
    values, counts = np.unique(phase[level], return_counts=True)
    same = valid & (phase == values[counts.argmax()])
    return np.asarray(ndimage.binary_propagation(level & same, mask=same))
