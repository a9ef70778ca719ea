"""The weight of the total variation, from a few patches of the data.

By default it is cross-validated (Stone, Journal of the Royal Statistical Society B 36(2), 1974):
some pixels are held out, and the weight wins whose labels give those the highest likelihood. The
L-curve is the rule of Shabou, Darbon and Tupin. No one weight suits both smooth and rough ground.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._height.mrf import discrete
from fringecut._height.mrf.parameters import LABELS
from fringecut._models.likelihood import Likelihood
from fringecut._tiling.tiles import sample_boxes

# In nats a radian of the largest kz: half octaves from a prior that hardly acts to a flat result.
_L_CURVE = np.geomspace(0.25, 16, 13)
# The size of a patch and their number. Some 18,000 pixels fix the weight, at a small share of the
# time of an image. The rows are a multiple of the 16 that message passing takes at once.
PATCH, _PATCHES = (48, 96), 4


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
    # On this lattice, no two held-out pixels are neighbours.
    held_out = (rows + 3 * cols) % 10 == 0
    largest_kz = sample.largest_kz()
    tried = largest_kz * LABELS.least_smoothness * 2.0 ** np.arange(LABELS.smoothness_doublings + 1)
    heights = discrete.rough_labels(sample.without(held_out), labels, tried)
    probe = sample.at(pixels := np.flatnonzero(held_out))
    guesses = (_from_neighbours(height).take(pixels) for height in heights)
    losses = np.array([probe.cost(guess).sum(dtype=float) for guess in guesses])
    if np.ptp(losses) == 0:
        return LABELS.usual_smoothness * largest_kz
    # The minimum of a parabola through the best three.
    best = int(np.clip(losses.argmin(), 1, len(losses) - 2))
    before, at, after = losses[best - 1 : best + 2]
    bend = before - 2 * at + after
    shift = np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else np.sign(before - after)
    return float(tried[best] * 2**shift)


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
    weights = _L_CURVE * sample.largest_kz()
    # The curve needs its energies, so it gets the sweeps of a full solve.
    heights = discrete.rough_labels(sample, labels, weights, sweeps=4)
    misfit = np.array([sample.cost(h).sum(dtype=float) for h in heights])
    variation = np.array(
        [sum(np.abs(np.diff(h, axis=a)).sum(dtype=float) for a in (0, 1)) for h in heights]
    )
    x, y = ((v - v.min()) / (np.ptp(v) or 1) for v in (misfit, variation))
    return float(weights[np.argmin(x + y)])
