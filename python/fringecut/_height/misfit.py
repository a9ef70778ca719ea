"""What the labels' model leaves in the phases, and what that means for the height's error.

A delay has a part along `kz`, which passes for height unseen, and a rest that no height explains.
Delays are as likely in one direction as in another, so the rest tells the size of the first: with g
the pairs' weights in the height, A the incidence matrix and P the projection that removes `kz`,

    variance of the height = |rest|^2 * g' A A' g / trace(P A A').
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fringecut._checks import Doubles, Floats
from fringecut._height.search import Solution
from fringecut._models import grids
from fringecut._models.likelihood import Likelihood
from fringecut._models.network import Network
from fringecut._models.stencils import blurred, local_mean, wide_mean

# Errors are averaged over blocks of this side, in two halves. Noise is independent between the
# halves, so their product holds only what is smooth: delays, and noise that was filtered.
_BLOCK = 4
# Heights whose phases differ by less than this many radians are one ambiguity apart.
_ALIKE = 0.1
# In radians: beyond this misfit the phases wrap, and its size no longer shows.
_MOST_MISFIT = 0.6


@dataclass(frozen=True)
class Misfit:
    """Sums over `pixels` of the height's variance: from wide delays, and from noise."""

    delays: float = 0.0
    noise: float = 0.0
    pixels: float = 0.0

    def __add__(self, other: Misfit) -> Misfit:
        return Misfit(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def judged(
    solution: Solution, likelihood: Likelihood, network: Network, base: Floats | None, reach: float
) -> tuple[Solution, Misfit]:
    """The solution with the delays in its deviation, and unreliable where they could have led the
    labels to a wrong lobe within `reach`.
    """
    freedom = network.rank - 1
    if freedom < 1 or not solution.reliable.any():
        return solution, Misfit()
    kz = np.array([channel.rate() for channel in likelihood.channels])
    shares = (
        np.array([c.bounded_information()[::4, ::4].mean() for c in likelihood.channels]) + 1e-9
    )
    shares /= shares.sum()
    weights, covariance = shares * kz / (shares @ kz**2), network.incidence @ network.incidence.T
    rest = shares @ np.diagonal((np.eye(len(kz)) - np.outer(kz, weights)) @ covariance)
    leak = float(weights @ covariance @ weights / max(rest, 1e-6))

    halves, support = _block_errors(likelihood, solution.height)
    narrow = _unexplained(halves, support, kz)
    counts = support.sum(axis=0) * grids.block_means(solution.valid, _BLOCK)
    good = counts * grids.block_means(solution.reliable, _BLOCK)
    wide = _unexplained(
        np.array([[blurred(z.real, 4) + 1j * blurred(z.imag, 4) for z in half] for half in halves]),
        support,
        kz,
    )
    level, wide_level = (max(np.sum(good * x) / (good.sum() + 1e-20), 0) for x in (narrow, wide))
    local = local_mean(narrow, 4, counts)

    # One constant offset is a single draw with few degrees of freedom, and widens as Student's t.
    power = np.maximum(local - 2 * _scatter(narrow, good), level) + 3 * wide_level / freedom
    variance = leak * grids.enlarged(power, _BLOCK, solution.std.shape)
    pixels, noise = (
        float(solution.reliable.sum()),
        float(np.median(solution.std[solution.reliable])),
    )
    if base is not None and leak * wide_level > noise**2:
        # Where there are delays, they are the likelier cause of a wide departure from the DEM.
        cover = wide_mean(solution.reliable) + np.float32(1e-3)
        variance = np.maximum(
            variance, (wide_mean((solution.height - base) * solution.reliable) / cover) ** 2
        )
    limit = (
        min(0.6 * freedom / (freedom + 1.5) * _nearest_lobe(kz, shares, reach), _MOST_MISFIT) ** 2
    )
    fits = (
        grids.enlarged(np.maximum(local - _scatter(narrow, good), level), _BLOCK, variance.shape)
        < limit
    )
    checked = replace(
        solution, std=np.sqrt(solution.std**2 + variance), reliable=solution.reliable & fits
    )
    return checked, Misfit(pixels * leak * wide_level, pixels * noise**2, pixels)


def _block_errors(likelihood: Likelihood, height: Floats) -> tuple[Floats, Floats]:
    """(2, channels, blocks): phasor sums of each block's odd and even rows; and their weights."""
    halves, support = [], []
    odd = (np.arange(len(height)) % 2).astype(np.float32)[:, None]
    for channel in likelihood.channels:
        errors, weights = channel.phase - channel.kz * height, channel.bounded_information()
        parts = weights * np.array([np.cos(errors), np.sin(errors)])
        whole, half = (grids.block_sums(each, _BLOCK) for each in (parts, parts * odd))
        halves.append([each[0] + np.complex64(1j) * each[1] for each in (half, whole - half)])
        support.append(grids.block_means(weights, _BLOCK))
    return np.swapaxes(halves, 0, 1), np.array(support)


def _unexplained(halves: Floats, support: Floats, kz: Doubles) -> Floats:
    """The mean square over the channels of the smooth error that no height explains."""
    rates, errors = kz.astype(np.float32)[:, None, None], np.angle(halves)
    fitted = np.sum(support * rates * errors, axis=1, keepdims=True)
    errors -= rates * fitted / (np.sum(support * rates**2, axis=0) + np.float32(1e-20))
    return np.asarray(
        np.sum(support * errors[0] * errors[1], 0) / (support.sum(0) + np.float32(1e-20))
    )


def _scatter(misfit: Floats, weights: Floats) -> float:
    """The deviation that noise alone gives a local mean of the misfit: it has 50 blocks."""
    steps = np.diff(misfit.ravel()[weights.ravel() > 0])
    return math.sqrt(np.mean(steps**2) / 2 / 50) if steps.size else 0.0


def _nearest_lobe(kz: Doubles, shares: Doubles, reach: float) -> float:
    """The least misfit, in radians, of a height that is wrong by a cycle or more."""
    period = 2 * math.pi / np.abs(kz).max()
    phases = np.outer(np.arange(0.5, min(reach / period, 100), 0.02) * period, kz)
    misfits = np.sqrt(np.angle(np.exp(1j * phases)) ** 2 @ shares)
    lobes = misfits[1:-1][(misfits[1:-1] < misfits[:-2]) & (misfits[1:-1] <= misfits[2:])]
    return float(lobes[lobes > _ALIKE].min(initial=np.inf))
