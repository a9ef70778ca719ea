"""The labels' likelihood, with the noise that the phases show about a height."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._height.mrf.parameters import LABELS
from fringecut._kernels.filters import WIDE_PIXELS, wide_mean
from fringecut._models.likelihood import Channel, Likelihood
from fringecut._models.noise import residuals
from fringecut._tiling.tiles import sample_step

# This many pixels give a variance to about 1%.
_SAMPLE = 1 << 14
# Guards against dividing by zero.
_TINY = 1e-3


def _sample(likelihood: Likelihood, height: Floats) -> tuple[Likelihood, Floats]:
    """Some pixels with signal, as one row."""
    pixels = np.arange(0, height.size, sample_step(height.shape, _SAMPLE))[None]
    # A pixel nearby tells whether there is signal, without selecting for low noise. It is two
    # columns away, since next neighbours share their noise.
    beside = pixels - np.minimum(pixels % height.shape[1], 2)
    good = likelihood.at(beside).agreement(height.take(beside))[0] > LABELS.noise_agreement
    pixels = pixels[:, good] if good.any() else pixels
    return likelihood.at(pixels), height.take(pixels)


def calibrated(likelihood: Likelihood, height: Floats) -> Likelihood:
    """The likelihood with each channel's noise scaled to its errors; itself if none needs that."""
    if likelihood.channels[0].tables.nlooks is None:
        return likelihood
    sample, heights = _sample(likelihood, height)
    factors = [_variance_ratio(channel, heights) for channel in sample.channels]
    if all(LABELS.least_variance_ratio < factor < LABELS.most_variance_ratio for factor in factors):
        return likelihood
    return Likelihood([c.noisier(f) for c, f in zip(likelihood.channels, factors, strict=True)])


def _variance_ratio(channel: Channel, height: Floats) -> float:
    stated = channel.tables.mean_cosine.take(channel.coherence_bins)
    errors, weights = channel.phase - channel.kz * height, stated * (channel.coherence_bins > 1)
    return residuals.variance_ratio(errors, stated, weights, LABELS.noise_agreement)


def with_missed_relief(likelihood: Likelihood, height: Floats, std: Floats) -> Floats:
    """The deviation, raised where the ground is rougher than the plate takes it to be.

    By Stein's unbiased risk estimate, a smoother with leverage l has the mean square error
    ``residual^2 - noise + 2 l noise``. The noise is taken from how the channels differ among
    themselves, which no relief changes.
    """
    channels = likelihood.channels
    information = likelihood.information() + np.float32(1e-20)
    # The coherence of images was learnt with the relief in it, so there the two cannot be parted.
    if len(channels) < 2 or channels[0].tables.nlooks is None:
        return std
    count = np.sum([channel.information() > LABELS.informative for channel in channels], axis=0)
    squares = sum(Likelihood([c]).weighted_score(height, [1 / _root(c)]) ** 2 for c in channels)
    residual = likelihood.score(height) ** 2 / information
    used = (count > 1) & (count == sum(channel.coherence_bins > 0 for channel in channels))
    used &= residual < LABELS.outlier_deviations**2
    level = np.sum((squares - residual)[used]) / max(np.sum(count[used] - 1), 1)
    cover = wide_mean(used) + _TINY
    leverage = np.minimum(std**2 * information / max(level, _TINY), 1)
    risk = wide_mean(used * (residual - level + 2 * leverage * level)) / cover
    # Less the deviation that a wide mean of squares has by chance.
    risk -= level * np.sqrt(2 / (WIDE_PIXELS * cover))
    factor = risk / (wide_mean(used * std**2 * information) / cover + np.float32(1e-9))
    return np.asarray(std * np.sqrt(np.clip(factor, 1, LABELS.most_raise**2)), np.float32)


@dataclass(frozen=True)
class Correlated:
    """Channels that share images, weighted by the inverse of their joint covariance.

    With u each channel's score in units of its deviation, R their correlation matrix, and
    d = kz * sqrt(information): ``pull = d' inverse(R) u`` and ``information = d' inverse(R) d``.
    For Gaussian phase this is generalised least squares.
    """

    likelihood: Likelihood
    weights: Floats
    fisher: Floats

    @classmethod
    def about_height(cls, likelihood: Likelihood, height: Floats) -> Correlated:
        sample, heights = _sample(likelihood, height)
        scores = np.array(
            [Likelihood([c]).weighted_score(heights, [1 / _root(c)])[0] for c in sample.channels],
            float,
        )
        correlation = _correlation(scores)
        design = np.array([c.kz * _root(c) * (c.coherence_bins > 0) for c in likelihood.channels])
        weights = np.tensordot(np.linalg.inv(correlation).astype(np.float32), design, 1)
        fisher = np.maximum(np.sum(weights * design, axis=0), 0)
        for weight, channel in zip(weights, likelihood.channels, strict=True):
            weight /= _root(channel)
        return cls(likelihood, weights, fisher)

    def largest_kz(self) -> float:
        return self.likelihood.largest_kz()

    def information(self) -> Floats:
        return self.fisher

    def score(self, height: Floats) -> Floats:
        return self.likelihood.weighted_score(height, self.weights)

    def curvature(self, height: Floats) -> Floats:
        # Scores are steepest near zero error, and a step must not overshoot there.
        gain = self.likelihood.curvature(height) / (self.likelihood.information() + 1e-20)
        return np.asarray(self.fisher * np.maximum(gain, 1), np.float32)


def _root(channel: Channel) -> Floats:
    return np.asarray(np.sqrt(channel.information() + np.float32(1e-6)))


def _correlation(scores: Array) -> Doubles:
    # The added diagonal is for a channel without data in the sample, and is nothing beside others.
    products = scores @ scores.T + len(scores) * np.eye(len(scores))
    sizes = np.sqrt(products.diagonal())
    identity = np.eye(len(scores))
    return np.asarray(
        (1 - LABELS.correlation_shrinkage) * products / np.outer(sizes, sizes)
        + LABELS.correlation_shrinkage * identity
    )
