"""The weights of NL-SAR, learnt on homogeneous speckle that is like the image's own.

Deledalle, Denis, Tupin, Reigber and Jäger, "NL-SAR: a unified nonlocal framework for
resolution-preserving (Pol)(In)SAR denoising", IEEE TGRS 53(4), 2015.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._kernels import extension, runner
from fringecut._kernels.records import PreEstimate
from fringecut._nlsar.samples import Samples, pairs

# The paper's kernel: weight = exp(-3 |Q(F) / 49 - 1|), with F the distribution of the dissimilarity
# and Q the quantile function of chi-square with 49 degrees of freedom.
_DEGREES_OF_FREEDOM, _SHARPNESS = 49, 3
# F is learnt between pixels this far apart, in several directions and beyond the speckle's reach.
_OFFSETS = ((0, 7), (7, 0), (5, 9), (11, 4), (9, 12), (3, 13))
# The coherences at which its mean is learnt, and the side of the window that measures them.
_LEVELS = (0.0, 0.4, 0.6, 0.8, 0.9, 0.99)
LEVEL_WINDOW = 7
# Speckle this far apart is taken as independent.
_FAR = 4
# Less than this is within the error of its estimate.
_NEGLIGIBLE_CORRELATION = 0.1
# In pixels a side: some thousand patches give F to a few per cent.
SMALLEST_TRAINING = 40
# The sides of the simulated speckle at each of those coherences, and of that which gives F.
_LEVEL_SIDE, _TRAINING_SIDE = 64, 144
SIMULATED_PIXELS = len(_LEVELS) * _LEVEL_SIDE**2 + _TRAINING_SIDE**2


def pre_estimate(samples: Samples, scale: int, nlooks: float) -> Floats:
    """The matrices that are compared: smoothed, and made definite."""
    reach = np.arange(1 - scale, scale)
    matrices = samples.filtered(np.exp(-np.pi * reach**2 / (scale - 0.5) ** 2)).packed
    order = len(matrices)
    shrink = np.where(np.eye(order, dtype=bool), 1, min(nlooks / order, 0.99) ** (1 / 3))
    return np.asarray(matrices * shrink.astype(np.float32)[:, :, None, None])


def coherence_level(samples: Samples) -> Floats:
    """A local measure of coherence, on which the spread of the dissimilarity depends."""
    boxcar = samples.filtered(np.ones(LEVEL_WINDOW))
    magnitudes = [np.abs(boxcar.correlation(a, b)) for a, b in pairs(len(samples.packed))]
    return np.asarray(np.mean(magnitudes or [0 * samples.valid], axis=0), np.float32)


def neighbour_correlation(patches: Sequence[Samples]) -> Doubles:
    """The correlation of speckle intensity between neighbours, down and across.

    Correlation narrows the spread of a log ratio of intensities. Medians ignore the scene's edges.
    """
    logs = [np.log(np.where(patch.valid, patch.powers(), np.nan)) for patch in patches]

    def spread(axis: int, lag: int) -> float:
        lines = [np.moveaxis(log, axis, 0) for log in logs]
        ratios = np.concatenate([np.abs(line[lag:] - line[:-lag]).ravel() for line in lines])
        ratios = ratios[np.isfinite(ratios)]
        return float(np.median(ratios)) if ratios.size > 500 else 0.0

    near, far = (np.array([spread(axis, lag) for axis in (1, 2)]) for lag in (1, _FAR))
    correlation = 1 - (np.where(far > 0, near, 1) / np.where(far > 0, far, 1)) ** 2
    return np.where(correlation > _NEGLIGIBLE_CORRELATION, np.minimum(correlation, 0.8), 0)


def correlation_area(correlation: Doubles) -> float:
    """How many pixels hold one independent sample, for a Gaussian-shaped correlation."""
    return float(np.prod(1 + 2 * (correlation[:, None] ** np.arange(1, 6) ** 2).sum(axis=1)))


def homogeneous(
    order: int, nlooks: float, coherence: float, correlation: Doubles, side: int
) -> Samples:
    """Simulated speckle. The seed is fixed, so the same input always meets the same kernel."""
    rng, looks = np.random.default_rng(0), max(1, min(round(nlooks), 64))
    total = np.zeros((order, order, side, side), np.float32)
    for _ in range(looks):
        noise = rng.standard_normal((2, order + 1, side, side), np.float32)
        for axis, wanted in zip((2, 3), correlation, strict=True):
            if wanted:
                noise = ndimage.correlate1d(noise, _taps(wanted), axis, mode="wrap")
        speckle = noise[0] + 1j * noise[1]
        total += Samples.read(
            coherence**0.5 * speckle[0] + (1 - coherence) ** 0.5 * speckle[1:]
        ).packed
    return Samples(total, np.ones((side, side), bool))


def _taps(correlation: float) -> Doubles:
    """A Gaussian filter that gives neighbouring intensities this correlation."""
    filters = np.exp(-0.5 * (np.arange(-5, 6) / np.linspace(0.2, 2, 200)[:, None]) ** 2)
    achieved = ((filters[:, 1:] * filters[:, :-1]).sum(axis=1) / (filters**2).sum(axis=1)) ** 2
    return np.asarray(filters[np.abs(achieved - correlation).argmin()])


def _dissimilarities(
    matrices: Floats, gains: Floats, offsets: Sequence[tuple[int, int]]
) -> list[Floats]:
    maps = []
    for down, right in offsets:
        flat = extension.dissimilarities(runner(), matrices, gains, (down, right))
        values: Floats = flat.reshape(gains.shape)
        maps.append(values[: len(gains) - down, : gains.shape[1] - right])
    return maps


def _table(sums: Array) -> tuple[float, Doubles]:
    """Bins per unit of dissimilarity, and the weight in each."""
    ordered = np.sort(sums)
    # With a power of two, the extension finds a bin by a shift.
    per_unit = 2 ** np.floor(np.log2((extension.KERNEL_BINS - 2) / max(float(ordered[-1]), 1e-6)))
    share = np.searchsorted(ordered, np.arange(extension.KERNEL_BINS) / per_unit) / len(ordered)
    quantile = 2 * special.gammaincinv(_DEGREES_OF_FREEDOM / 2, np.maximum(share, 1 / len(ordered)))
    return per_unit, np.exp(-_SHARPNESS * np.abs(quantile / _DEGREES_OF_FREEDOM - 1))


@dataclass(frozen=True)
class Kernel:
    """The weights for one scale. Dissimilarities are relative to their mean at each coherence."""

    scale: int
    levels: Doubles
    means: Doubles
    bins_per_unit: Floats
    tables: Floats

    def gains(self, level: Floats, valid: Array) -> Floats:
        return np.asarray(valid / np.interp(level, self.levels, self.means), np.float32)

    def compared(self, samples: Samples, level: Floats, nlooks: float) -> PreEstimate:
        matrices = pre_estimate(samples, self.scale, nlooks)
        return PreEstimate(
            matrices, self.gains(level, samples.valid), self.bins_per_unit, self.tables
        )


def learn(
    order: int,
    nlooks: float,
    correlation: Doubles,
    scales: Sequence[int],
    patches: Sequence[int],
    scene: Sequence[Samples],
    trains: bool,
) -> list[Kernel]:
    """A kernel for each scale, from the scene's one patch if it `trains`, else by simulation."""
    ladder = [
        homogeneous(order, nlooks, gamma, correlation, _LEVEL_SIDE)
        for gamma in _LEVELS[: 1 if order == 1 else None]
    ]
    levels = np.array([coherence_level(speckle).mean() for speckle in ladder])
    seen = np.concatenate([coherence_level(patch)[patch.valid] for patch in scene])
    typical = np.interp(np.median(seen) if seen.size else 0, levels, _LEVELS[: len(levels)])
    training = (
        scene[0]
        if trains
        else homogeneous(order, nlooks, float(typical), correlation, _TRAINING_SIDE)
    )
    level, ones = coherence_level(training), np.ones(ladder[0].valid.shape, np.float32)
    kernels = []
    for scale in scales:
        compared = [pre_estimate(speckle, scale, nlooks) for speckle in ladder]
        means = np.array(
            [np.mean([d.mean() for d in _dissimilarities(g, ones, _OFFSETS[:2])]) for g in compared]
        )
        gains = np.asarray(training.valid / np.interp(level, levels, means), np.float32)
        maps = _dissimilarities(pre_estimate(training, scale, nlooks), gains, _OFFSETS)
        learnt = [_table(np.concatenate([_patch_sums(d, side) for d in maps])) for side in patches]
        bins_per_unit, tables = (np.array(part, np.float32) for part in zip(*learnt, strict=True))
        kernels.append(Kernel(scale, levels, means, bins_per_unit, tables))
    return kernels


def _patch_sums(dissimilarity: Floats, side: int) -> Array:
    half = side // 2
    sums = ndimage.uniform_filter(dissimilarity, side) * side**2
    return np.asarray(sums[half : len(sums) - half, half : sums.shape[1] - half].ravel())
