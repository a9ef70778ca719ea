"""The weight of the total variation, from the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fringecut._checks import Array, Doubles, Floats
from fringecut._height import discrete
from fringecut._models.likelihood import Likelihood
from fringecut._tiles import sample_boxes

# In nats per radian of the steepest channel.
_TRIED = 2.0 ** np.arange(-1.5, 2.6, 1)
_L_CURVE = 2.0 ** np.arange(-2, 4.1, 0.5)
PATCH = (48, 96)
_PATCHES = 4


def patches_of(whole: Likelihood) -> list[Likelihood]:
    return [whole.cropped(box) for box in sample_boxes(whole.shape, PATCH)]


def mosaic(patches: Sequence[Likelihood]) -> Likelihood:
    """A few of the patches that hold the most data, one below the other."""
    filled = np.array([np.count_nonzero(patch.valid()) for patch in patches])
    usable = np.flatnonzero(filled >= 0.5 * filled.max())
    chosen = usable[np.unique(np.linspace(0, len(usable) - 1, _PATCHES).astype(int))]
    return Likelihood.stacked([patches[index] for index in chosen])


def cross_validated(sample: Likelihood, labels: Doubles) -> float:
    """The weight under which the rest best predicts one pixel in ten."""
    rows, cols = np.indices(sample.shape)
    held_out = (rows + 3 * cols) % 10 == 0
    steepest = sample.steepest()
    heights = discrete.sketch(sample.without(held_out), labels, _TRIED * steepest)
    probe = sample.cropped(held_out)
    losses = np.array([probe.cost(_from_neighbours(h)[held_out]).sum(dtype=float) for h in heights])
    if np.ptp(losses) == 0:
        return steepest
    best = int(np.clip(losses.argmin(), 1, len(losses) - 2))
    before, at, after = losses[best - 1 : best + 2]
    bend = before - 2 * at + after
    shift = np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else np.sign(before - after)
    return float(steepest * _TRIED[best] * (_TRIED[1] / _TRIED[0]) ** shift)


def _from_neighbours(height: Floats) -> Array:
    """The median of each pixel's four neighbours."""
    padded = np.pad(height, 1, mode="edge")
    a, b, c, d = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    low, high = (
        np.maximum(np.minimum(a, b), np.minimum(c, d)),
        np.minimum(np.maximum(a, b), np.maximum(c, d)),
    )
    return np.asarray((low + high) / 2)


def l_curve(sample: Likelihood, labels: Doubles) -> float:
    """The weight at the corner of misfit against total variation: farthest from the chord."""
    weights = _L_CURVE * sample.steepest()
    heights = discrete.sketch(sample, labels, weights, sweeps=4)
    misfit = np.array([sample.cost(h).sum(dtype=float) for h in heights])
    variation = np.array(
        [sum(np.abs(np.diff(h, axis=a)).sum(dtype=float) for a in (0, 1)) for h in heights]
    )
    x, y = ((v - v.min()) / (np.ptp(v) or 1) for v in (misfit, variation))
    return float(weights[np.argmin(x + y)])
