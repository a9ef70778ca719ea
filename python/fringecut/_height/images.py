"""Complex images, read window by window as likelihoods.

Deledalle, Denis, Ferraioli and Tupin, "Combining patch-based estimation and total variation
regularization for 3D InSAR reconstruction", IGARSS 2015. With G the coherence matrix and S a
normalised covariance, the Gaussian likelihood's trace term is a cosine for each pair of images:

    2 sum over a < b of inverse(G)[a, b] |S[a, b]| cos(arg S[a, b] - (kz[a] - kz[b]) height)
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut._checks import Array, Doubles, Floats
from fringecut._height.flattening import flattened
from fringecut._height.stack import View, read_kz
from fringecut._models.likelihood import Channel, Likelihood, cosine_tables
from fringecut._models.phase import angle
from fringecut._speckle import estimator
from fringecut._speckle.samples import Samples, pairs

# How far a coherence matrix is drawn toward the identity, since it can be singular.
_SHRINKAGE = 0.05
_BOXCAR = np.ones(3)


def pair_weights(coherence: list[Floats], order: int) -> list[Floats]:
    """``-2 inverse(G)[a, b]`` for each pair, with G made safely definite."""
    inverse = np.zeros((order, order, *coherence[0].shape), np.float32)
    inverse[range(order), range(order)] = 1
    for (a, b), gamma in zip(pairs(order), coherence, strict=True):
        inverse[a, b] = inverse[b, a] = (1 - _SHRINKAGE) * gamma
    # Gauss-Jordan elimination of all pixels at once. Raising a small pivot loads the diagonal.
    for k in range(order):
        pivot = np.maximum(inverse[k, k], np.float32(_SHRINKAGE))
        inverse[k, k] = 1
        inverse[k] /= pivot
        for row in set(range(order)) - {k}:
            factor = inverse[row, k].copy()
            inverse[row, k] = 0
            inverse[row] -= factor * inverse[k]
    return [-2 * inverse[a, b] for a, b in pairs(order)]


def trace_likelihood(
    data: Samples, model: Samples, kz: list[Floats], looks: Array | float = 1.0
) -> Likelihood:
    """Of the covariances in `data`, with coherence and power from `model`, times `looks`."""
    order, channels = len(kz), []
    coherence = [np.abs(model.correlation(a, b)) for a, b in pairs(order)]
    roots = np.sqrt(np.where(model.valid, model.powers(), 1))
    for (a, b), gamma, weight in zip(
        pairs(order), coherence, pair_weights(coherence, order), strict=True
    ):
        entry, weight = data.entry(a, b), (looks * weight).astype(np.float32)
        # A scatterer far brighter than its surroundings is not Gaussian speckle.
        size = np.minimum(np.abs(entry) / (roots[a] * roots[b]), 6)
        rows = data.valid.astype(np.uint8)
        channels.append(
            Channel(
                np.nan_to_num(angle(entry)),
                kz[a] - kz[b],
                rows,
                cosine_tables(),
                weight * size,
                weight * gamma,
            )
        )
    return Likelihood(channels)


@dataclass(frozen=True)
class ImageReader:
    """Reads windows of (slcs, kz, mask, DEM). The observed channels are image 0 with each other."""

    kz: Doubles
    method: str
    learnt: estimator.Estimator

    @property
    def rates(self) -> Doubles:
        return np.array([self.kz[a] - self.kz[b] for a, b in pairs(len(self.kz))])

    @property
    def channels(self) -> int:
        return len(self.kz) - 1

    @property
    def bytes_per_pixel(self) -> float:
        return estimator.bytes_per_pixel(len(self.kz)) + 80 * len(self.rates)

    def view(self, *windows: Any) -> View:
        slcs, kz_window, mask, dem = windows
        kz, known = read_kz(kz_window)
        samples = self.learnt.read(slcs, mask)
        if not np.all(known):
            valid = samples.valid & np.all(known, axis=0)
            samples = Samples(samples.packed * valid, valid)
        smoother = None
        if self.method == "ml":
            terms = trace_likelihood(samples, samples.filtered(_BOXCAR), kz)
        elif self.method == "auto":
            estimate, looks = flattened(self.learnt, samples)
            # The non-local likelihood finds the ambiguity. A pixel's own data place it best.
            terms, smoother = (
                trace_likelihood(samples, estimate, kz),
                trace_likelihood(estimate, estimate, kz, np.sqrt(looks)),
            )
        else:
            estimate, looks = self.learnt.estimate(samples)
            terms = trace_likelihood(estimate, estimate, kz, np.sqrt(looks))
        # Pair (a, b) is delayed by pair (0, b) less pair (0, a).
        identity = np.eye(len(kz))[:, 1:]
        signs = np.array([identity[b] - identity[a] for a, b in pairs(len(kz))])
        return View(
            Likelihood((smoother or terms).channels[: self.channels]), terms, dem, signs, smoother
        )
