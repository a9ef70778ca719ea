"""Scenes and measures that several test files share."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, stats

from fringecut import simulate
from fringecut._models.likelihood import Likelihood, interferogram_channel

TAU = 2 * np.pi
KZ = np.array([0.02, 0.045, 0.08, 0.13])
DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the measured data is not in ../shared")


def wrap(phase):
    return np.angle(np.exp(1j * phase))


def cycle_error(phase, truth):
    """The error less the one whole cycle that no unwrapper can know. Wrong cycles stay in it."""
    error = phase - truth
    return error - TAU * np.rint(np.nanmedian(error) / TAU)


def wrong_cycles(phase, truth):
    cycles = np.rint((phase - truth) / TAU)
    return np.mean(cycles != np.nanmedian(cycles))


def binomial_blur(image, variance):
    """The oracle of every blur."""
    taps = stats.binom.pmf(np.arange(4 * variance + 1), 4 * variance, 0.5)
    for axis in (0, 1):
        image = ndimage.convolve1d(image + 0.0, taps, axis, mode="constant")
    return image


def block_sums(image, side):
    padded = np.pad(image, [(0, -length % side) for length in image.shape])
    return padded.reshape(-1, side, padded.shape[1] // side, side).sum((1, 3))


def enlarged(blocks, side, shape):
    places = np.meshgrid(*((np.arange(n) + 0.5) / side - 0.5 for n in shape), indexing="ij")
    return ndimage.map_coordinates(blocks, places, order=1, mode="nearest")


def shifted(image, axis, lag=1):
    lines = np.moveaxis(image, axis, 0)
    parts = [lines[lag:], 0 * lines[:lag]] if lag >= 0 else [0 * lines[lag:], lines[:lag]]
    return np.moveaxis(np.concatenate(parts), 0, axis)


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def hills(shape=(96, 128), slope=0.5, gamma=0.8, nlooks=8, water=0.0, seed=0):
    """The true phase, an interferogram of it and its sample coherence."""
    truth = simulate.terrain(shape, dimension=1.9, water=water, seed=seed)
    truth *= slope / np.hypot(*np.gradient(truth))[truth > 0].mean()
    coherence = gamma * (truth > 0) if water else gamma
    return truth, *simulate.interferogram(truth, coherence, nlooks, seed=seed)


def mountain(shape=(96, 128), relief=250.0, seed=0):
    return simulate.terrain(shape, relief=relief, dimension=1.6, seed=seed)


def stack(height, kz=KZ, gamma=0.7, nlooks=2, delay=0.0, seed=0):
    kz = np.asarray(kz)
    rates = kz if kz.ndim == 3 else kz[:, None, None]
    return simulate.interferogram(rates * height + delay, gamma, nlooks, seed=seed)[0]


def likelihood_of(phases, kz=KZ, gamma=0.7, nlooks=2):
    """Of one image of phase for each `kz`, all at one true coherence."""
    coherence, valid = np.full(phases[0].shape, gamma, "f4"), np.ones(phases[0].shape, bool)
    return Likelihood(
        [
            interferogram_channel(wrap(phase).astype("f4"), coherence, valid, rate, float(nlooks))
            for phase, rate in zip(phases, np.array(kz, "f4")[:, None], strict=True)
        ]
    )


def residues(phase):
    across, down = wrap(np.diff(phase, axis=1)), wrap(np.diff(phase, axis=0))
    return np.count_nonzero(np.abs(np.diff(across, axis=0) - np.diff(down, axis=1)) > np.pi)
