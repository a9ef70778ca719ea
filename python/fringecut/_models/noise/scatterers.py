"""Lone coherent pixels amid noise, as persistent scatterers and phase linking deliver them.

A sample coherence of few looks also has lone high values, by chance. The phase tells the two apart:
scatterers agree with each other, while the pixels between them agree with nothing. Where that is
so, the pixels between are left out, and the scatterers are unwrapped over their triangulation, as
in the sparse MRF of Zhou and others (J. Appl. Remote Sens. 12(1), 2018).
"""

from __future__ import annotations

import math

import numpy as np

from fringecut._call.checks import Array, Flags, Floats
from fringecut._kernels import formula
from fringecut._models.noise.parameters import BLOCK, NOISE
from fringecut._tiling.tiles import sample_step

# The pixels that are sampled, and the most and the fewest lone ones that are compared with their
# surroundings. Their mean cosine then has an error of 0.03 and of 0.13.
_SAMPLE, _MOST, _FEWEST = 1 << 15, 512, 30
# The coherences that are tried as the threshold.
_THRESHOLDS = 20


def noise_between(phase: Floats, coherence: Floats) -> Flags | None:
    """The pixels between scatterers, or None if there are none. Coherence 0 is no data."""
    cols = coherence.shape[1]
    lone = _lone_sample(coherence)
    span = np.arange(-NOISE.scatterer_reach, NOISE.scatterer_reach + 1)
    steps = np.add.outer(cols * span, span).ravel()
    around = lone[:, None] + steps[steps != 0]
    theirs = coherence.take(around)
    best = np.take_along_axis(around, theirs.argmax(axis=1)[:, None], 1)[:, 0]
    paired = coherence.take(best) > NOISE.scatterer_coherence
    if paired.sum() < _FEWEST:
        return None
    own, around, theirs, best = (
        phase.take(lone[paired]),
        around[paired],
        theirs[paired],
        best[paired],
    )
    # On a shore or along a ridge, the best pixel nearby agrees too, but it is not a lone one.
    alone = _is_lone(coherence, best)
    agreement = float(np.mean(np.cos(phase.take(best) - own) * alone))
    cosines, theirs = np.cos(phase.take(around) - own[:, None])[theirs > 0], theirs[theirs > 0]
    between = cosines[theirs <= np.median(theirs)].mean()
    least = max(NOISE.scatterer_agreement, NOISE.scatterer_significance / math.sqrt(2 * len(own)))
    if agreement < least or between > NOISE.between_share * agreement:
        return None
    threshold = _threshold(theirs, cosines - agreement / alone.mean() / 2)
    if not (theirs < threshold).any():
        return None
    # Ground whose poor pixels are better than that noise is no field of scatterers.
    level = NOISE.between_margin * float(theirs[theirs < threshold].mean())
    gamma = formula.image(coherence)
    poor = (gamma > 0) & (gamma < threshold)
    excess = (poor * (gamma - level)).block_sums(BLOCK).blur(NOISE.field_window)
    return (poor & (excess.enlarged() < 0)).array


def _lone_sample(coherence: Floats) -> Array:
    """Flat numbers of some lone pixels that have all their surroundings in the image."""
    (rows, cols), at = (
        coherence.shape,
        np.arange(0, coherence.size, sample_step(coherence.shape, _SAMPLE)),
    )
    at = at[coherence.take(at) > NOISE.scatterer_coherence]
    at = at[_is_lone(coherence, at)]
    down, across = np.divmod(at, cols)
    at = at[
        (np.minimum(down, across) >= NOISE.scatterer_reach)
        & (np.minimum(rows - down, cols - across) > NOISE.scatterer_reach)
    ]
    return np.asarray(at[:: len(at) // _MOST + 1])


def _is_lone(coherence: Floats, at: Array) -> Flags:
    own, cols = coherence.take(at), coherence.shape[1]
    beside = sum(coherence.take(at + step, mode="clip") for step in (-cols, -1, 1, cols)) / 4
    return np.asarray((own > NOISE.scatterer_coherence) & (own - beside > NOISE.lone_contrast))


def _threshold(coherences: Floats, gains: Floats) -> float:
    """The coherence above which the gains add up to most: the middle of those that come near."""
    bins = np.bincount((coherences * _THRESHOLDS).astype(int), gains, _THRESHOLDS)
    above = np.cumsum(bins[::-1])[::-1]
    # A few pixels' gain is within chance.
    near = np.flatnonzero(above >= above.max() - 2)
    return float(near[0] + near[-1]) / 2 / _THRESHOLDS
