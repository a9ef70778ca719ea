"""Each channel's atmospheric phase, given the height.

Shabou and Tupin, "A Markovian approach for DEM estimation from multiple InSAR data with atmospheric
contributions", IEEE Geoscience and Remote Sensing Letters, 2012. The slope maximises

    | sum over pixels of weight * exp(i (phase - (kz + slope) * height)) |,

and the offset is the angle of that sum. The paper's own step, its equation (6), instead descends
to the nearest maximum of the likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.parameters import LABELS
from fringecut._models import periodogram
from fringecut._models.likelihood import Channel, Likelihood
from fringecut._tiling.tiles import sample_step


@dataclass(frozen=True)
class DelayTerms:
    """The terms of each image's delay that are estimated.

    delay = offset + slope * height + screen, where the screen is an orbital ramp plus turbulence.
    The paper's model is the first two.
    """

    offsets: bool = False
    slopes: bool = False
    screens: bool = False


MODELS = {
    None: DelayTerms(),
    "offset": DelayTerms(offsets=True),
    "affine": DelayTerms(offsets=True, slopes=True),
    "screen": DelayTerms(offsets=True, slopes=True, screens=True),
    "auto": DelayTerms(offsets=True, slopes=True, screens=True),
}
STARTS, STEPS = ("auto", "zero"), ("auto", "likelihood")
# The pixels that the fit takes. They give an offset to better than a hundredth of a radian.
_SAMPLE = 1 << 16
# The search for a slope bins the heights by this many radians of the largest kz, which loses under
# 1% of the peak. Its transform is padded this many times, so that a parabola fits the peak.
_BIN, _PADDING, _FEWEST_BINS = 0.25, 8, 64
# That many bins are 650 fringes. A height further out is a stray value of the DEM.
_MOST_BINS = 1 << 14


@dataclass(frozen=True)
class Delays:
    """Channel c has ``offsets[c] + slopes[c] * height`` more phase than its `kz` gives."""

    offsets: Doubles
    slopes: Doubles

    def remove(self, likelihood: Likelihood, signs: Array | None = None) -> Likelihood:
        """The likelihood of the height alone. `signs` makes its channels from the delayed ones."""
        if signs is None:
            signs = np.eye(len(self.offsets))
        channels = []
        for channel, mix in zip(likelihood.channels, signs, strict=True):
            kz = channel.kz + np.float32(mix @ self.slopes)
            channels.append(replace(channel.less(mix @ self.offsets), kz=kz))
        return Likelihood(channels)

    def for_heights(self, scale: float, shift: float, kz: Doubles) -> Delays:
        """The delays that give the same phases when the heights become ``scale * h + shift``."""
        rates = (kz + self.slopes) / scale
        return Delays(np.angle(np.exp(1j * (self.offsets - rates * shift))), rates - kz)

    def distance(self, other: Delays, heights: Span) -> float:
        """The largest difference in phase over a range of heights."""
        gap = np.outer(heights, self.slopes - other.slopes) + self.offsets - other.offsets
        return float(np.abs(np.angle(np.exp(1j * gap))).max())


def _weights(channel: Channel) -> Array:
    """Only the more coherent pixels count, by their information up to a limit."""
    information = np.abs(channel.information())
    return np.asarray(
        np.minimum(information, LABELS.most_delay_weight * information.mean())
        * (information > LABELS.least_delay_weight * information.mean())
    )


def _sample(likelihood: Likelihood, height: Floats) -> tuple[Likelihood, Floats]:
    pixels = np.arange(0, height.size, sample_step(height.shape, _SAMPLE))
    return likelihood.at(pixels), height.take(pixels)


def most_likely(likelihood: Likelihood, height: Floats, sloped: bool, start: Delays) -> Delays:
    """The maximum of each channel's likelihood that lies nearest to `start`."""
    sample, heights = _sample(likelihood, height)
    found = [
        _descended(channel, heights, sloped, offset, slope)
        for channel, offset, slope in zip(sample.channels, start.offsets, start.slopes, strict=True)
    ]
    return Delays(*np.array(found).T)


def _descended(
    channel: Channel, heights: Floats, sloped: bool, offset: float, slope: float
) -> tuple[float, float]:
    """One channel's offset and slope, from its more coherent pixels."""
    from scipy import optimize

    if not (coherent := _weights(channel) > 0).any():
        return offset, slope
    # Both unknowns are phases: at the mean height, and one deviation of the heights above it.
    middle, spread = float(heights[coherent].mean()), float(heights[coherent].std()) or np.inf
    design = np.array([np.ones_like(heights), (heights - middle) / spread * sloped])
    channel = channel.less(offset + slope * heights)

    def cost(change: Doubles) -> tuple[float, Doubles]:
        moved = Likelihood([channel.less(change @ design)])
        slopes = moved.weighted_score(heights, [channel.weight])[coherent]
        gradient = -design[:, coherent] @ slopes / len(slopes)
        return float(moved.cost(heights)[coherent].mean(dtype=float)), gradient.astype(float)

    level, tilt = optimize.minimize(cost, np.zeros(2), jac=True, method="L-BFGS-B").x
    offset += level - tilt / spread * middle
    return float(np.angle(np.exp(1j * offset))), slope + tilt / spread


def fit(likelihood: Likelihood, height: Floats, sloped: bool) -> Delays:
    """The global peak of each channel's coherent sum: a slope is worth many cycles."""
    sample, sampled = _sample(likelihood, height)
    heights, largest_kz = sampled.astype(float), likelihood.largest_kz()
    offsets, slopes = [], []
    for channel in sample.channels:
        phasors = _weights(channel) * np.exp(1j * (channel.phase - channel.kz * heights))
        slopes.append(_peak(heights, phasors, largest_kz) if sloped else 0.0)
        offsets.append(np.angle(np.sum(phasors * np.exp(-1j * slopes[-1] * heights))))
    return Delays(np.array(offsets), np.array(slopes))


def _peak(heights: Doubles, phasors: Array, largest_kz: float) -> float:
    """The slope, up to `largest_kz`, at which the phasors add up best."""
    step = _BIN / largest_kz
    middle = heights - np.median(heights)
    near = np.abs(middle) < _MOST_BINS * step / 2
    length = _PADDING * max(int(np.ptp(middle[near]) / step) + 1 if near.any() else 0, _FEWEST_BINS)
    slopes = 2 * np.pi * np.fft.fftfreq(length, step)
    power = np.abs(periodogram.binned(phasors * near, middle, step, length))
    power *= 1 - LABELS.slope_penalty * (slopes / largest_kz) ** 2
    best = int(np.argmax(power * (np.abs(slopes) <= largest_kz)))
    before, at, after = power[[best - 1, best, (best + 1) % length]]
    bend = before - 2 * at + after
    return float(
        slopes[best]
        + (slopes[1] * np.clip((before - after) / (2 * bend), -1, 1) if bend < 0 else 0)
    )
