"""What the labels' model leaves in the phases, and what that means for the height's error.

A delay has a part along `kz`, which passes for height unseen, and a rest that no height explains.
Delays are as likely in one direction as in another, so the rest tells the size of the first: with g
the pairs' weights in the height, A the incidence matrix and P the projection that removes `kz`,

    variance of the height = |rest|^2 * g' A A' g / trace(P A A').

The same holds for noise that a filter has made smooth. White noise is left out by multiplying the
rest in the odd rows by that in the even ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fringecut._checks import Array, Doubles, Flags, Floats
from fringecut._height.parameters import MODEL
from fringecut._height.search import Solution
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, local_mean, wide_mean
from fringecut._models.likelihood import Likelihood
from fringecut._models.network import Network

# The side of the blocks in which errors are averaged, and the Gaussian variance, in blocks, of a
# wide mean. That holds 4 pi times as many blocks.
_BLOCK, _WIDE = 4, 4
# Fewer pixels cannot tell a delay from their noise.
_FEWEST_PIXELS = 64
# Derived: the mean phasor of neighbours' differences has this length for one look at a coherence
# of 0.4. Below it, there are no fringes to speak of.
_LEAST_RATE_COHERENCE = 0.1
# The tests of neighbours take about this many rows.
_SAMPLE_ROWS = 32
# Lobes are looked for at this step, up to this many cycles of the largest kz away.
_LOBE_STEP, _MOST_LOBES = 0.02, 100


@dataclass(frozen=True)
class Misfit:
    """Sums over `pixels` of the height's variance: from wide delays, and from noise."""

    delays: float = 0.0
    noise: float = 0.0
    pixels: float = 0.0

    def __add__(self, other: Misfit) -> Misfit:
        return Misfit(
            self.delays + other.delays, self.noise + other.noise, self.pixels + other.pixels
        )


def with_delay_errors(
    solution: Solution, likelihood: Likelihood, network: Network, base: Floats | None, reach: float
) -> tuple[Solution, Misfit]:
    """The solution with the delays in its deviation, and unreliable where they could have led the
    labels to a wrong lobe within `reach`.
    """
    freedom, shape, used = network.rank - 1, solution.height.shape, solution.reliable
    if used.mean() < 0.5 * solution.valid.mean():
        used = used | (likelihood.expected_evidence() > MODEL.clear_evidence)
    if freedom < 1 or used.sum() < _FEWEST_PIXELS or min(shape) < 2:
        return solution, Misfit()
    kz = np.array([channel.rate() for channel in likelihood.channels])
    if not kz.any():
        return solution, Misfit()
    halves, support = _block_errors(likelihood, solution.height)
    shares = support.mean(axis=(1, 2), dtype=float) + 1e-9
    shares /= shares.sum()
    leak, good = _leak(kz, shares, network), support.sum(axis=0) * filters.block_means(used, _BLOCK)
    narrow, wide = (_unexplained(each, support, kz) for each in (halves, _widened(halves)))
    level, wide_level = _mean(narrow, good), _mean(wide, good)
    local = local_mean(narrow, _WIDE, support.sum(axis=0))
    scatter = _scatter(narrow, good) / math.sqrt(filters.window_pixels(_WIDE))

    # A constant offset is a single draw with few degrees of freedom, and widens as Student's t,
    # by about 1 + 3 / freedom.
    least = max(level, _neighbourly(likelihood, solution.height, used, kz))
    power = np.maximum(local - 2 * scatter, least) + 3 * wide_level / freedom
    variance, noise = (
        leak * filters.enlarged(power, _BLOCK, shape),
        np.median(solution.std[used]) ** 2,
    )
    if base is not None and leak * wide_level > noise:
        # Where there are delays, they are the likelier cause of a wide departure from the DEM.
        departure = wide_mean((solution.height - base) * used) / (
            wide_mean(used) + np.float32(1e-3)
        )
        variance = np.maximum(variance, departure**2)
    share = MODEL.lobe_share * freedom / (freedom + MODEL.lobe_freedom)
    limit = min(share * _nearest_lobe(kz, shares, reach), MODEL.most_misfit)
    fails = np.maximum(local - scatter, level) > limit**2
    fits = (
        filters.enlarged(fails | (blurred(fails, 2 * _WIDE) > MODEL.misfit_share), _BLOCK, shape)
        < 0.5
    )
    std, pixels = np.sqrt(solution.std**2 + variance), float(used.sum())
    checked = replace(solution, std=std, reliable=solution.reliable & fits)
    if not _has_fringes(likelihood):
        return checked, Misfit()
    return checked, Misfit(pixels * leak * wide_level, pixels * float(noise), pixels)


def _has_fringes(likelihood: Likelihood) -> bool:
    """Whether neighbours have alike phase in some channel. If not, the fault is no atmosphere."""
    steps = (np.diff(c.phase[:: len(c.phase) // _SAMPLE_ROWS + 1]) for c in likelihood.channels)
    return any(abs(np.exp(1j * step).mean()) > _LEAST_RATE_COHERENCE for step in steps)


def _leak(kz: Doubles, shares: Doubles, network: Network) -> float:
    """The height's variance for each square radian of the rest."""
    weights, covariance = shares * kz / (shares @ kz**2), network.incidence @ network.incidence.T
    rest = shares @ np.diagonal((np.eye(len(kz)) - np.outer(kz, weights)) @ covariance)
    return float(weights @ covariance @ weights) / max(float(rest), 1e-6)


def _mean(misfit: Floats, weights: Floats) -> float:
    """The weighted mean, less twice what its values' scatter from one to the next could give."""
    shares = weights / (weights.sum(dtype=float) + 1e-20)
    chance = _scatter(misfit, weights) * math.sqrt(np.sum(shares**2))
    return max(float(np.sum(shares * misfit)) - 2 * chance, 0.0)


def _block_errors(likelihood: Likelihood, height: Floats) -> tuple[Array, Floats]:
    """(2, channels, blocks): phasor sums of each block's odd and even rows; and their weights."""
    halves, support = [], []
    odd = (np.arange(len(height)) % 2).astype(np.float32)[:, None]
    for channel in likelihood.channels:
        errors, weights = channel.phase - channel.kz * height, channel.bounded_information()
        parts = weights * np.array([np.cos(errors), np.sin(errors)])
        whole, half = (filters.block_sums(each, _BLOCK) for each in (parts, parts * odd))
        halves.append([each[0] + np.complex64(1j) * each[1] for each in (half, whole - half)])
        support.append(filters.block_means(weights, _BLOCK))
    return np.array(halves).swapaxes(0, 1), np.array(support)


def _widened(halves: Array) -> Array:
    images = halves.reshape(-1, *halves.shape[-2:])
    means = [blurred(z.real, _WIDE) + np.complex64(1j) * blurred(z.imag, _WIDE) for z in images]
    return np.reshape(means, halves.shape)


def _neighbourly(likelihood: Likelihood, height: Floats, used: Flags, kz: Doubles) -> float:
    """The rest that pixels share with the next one down, on a sample of the rows."""
    tops = np.arange(0, len(height) - 1, len(height) // _SAMPLE_ROWS + 1)
    rows = [likelihood.cropped(tops + step) for step in (0, 1)]
    phasors = [
        [np.exp(1j * (c.phase - c.kz * height[tops + step])) for c in row.channels]
        for step, row in enumerate(rows)
    ]
    support = np.array([channel.bounded_information() for channel in rows[0].channels])
    return _mean(_unexplained(np.array(phasors), support, kz), support.sum(axis=0) * used[tops])


def _unexplained(halves: Array, support: Floats, kz: Doubles) -> Floats:
    """The mean over the channels of the product of two halves' errors that no height explains."""
    rates, errors = kz.astype(np.float32)[:, None, None], np.angle(halves)
    fitted = np.sum(support * rates * errors, axis=1, keepdims=True)
    errors -= rates * fitted / (np.sum(support * rates**2, axis=0) + np.float32(1e-20))
    total = support.sum(axis=0) + np.float32(1e-20)
    return np.asarray(np.sum(support * errors[0] * errors[1], axis=0) / total)


def _scatter(misfit: Floats, weights: Floats) -> float:
    """The deviation that noise alone gives one value of the misfit."""
    steps = np.diff(misfit.ravel()[weights.ravel() > 0])
    return math.sqrt(np.mean(steps**2) / 2) if steps.size else 0.0


def _nearest_lobe(kz: Doubles, shares: Doubles, reach: float) -> float:
    """The least misfit, in radians, of a height that is wrong by a cycle or more."""
    period = 2 * math.pi / np.abs(kz).max()
    phases = np.outer(np.arange(0.5, min(reach / period, _MOST_LOBES), _LOBE_STEP) * period, kz)
    misfits = np.sqrt(np.angle(np.exp(1j * phases)) ** 2 @ shares)
    lobes = misfits[1:-1][(misfits[1:-1] < misfits[:-2]) & (misfits[1:-1] <= misfits[2:])]
    return float(lobes[lobes > MODEL.alike_phase].min(initial=np.inf))
