"""A simulated repeat-pass campaign over hills, and the measures that its tests share."""

from functools import cache

import numpy as np
from scipy import ndimage

import fringecut
from fringecut import simulate
from support import rms

SHAPE = (128, 128)
IMAGE_KZ = np.array([0.0, 0.055, -0.04, 0.085, 0.015])
YEARS = np.array([0.0, 0.1, 0.25, 0.3, 0.5])
WEATHER = {"turbulence": 0.6, "ramp": 2.0, "stratification": 0.002}


def ground(shape=SHAPE, relief=300.0, seed=0):
    return simulate.terrain(shape, relief=relief, dimension=2.1, seed=seed)


def coarse(height, cell=8, noise=2.0):
    """A DEM: the mean height of each cell, with noise."""
    rows, cols = np.array(height.shape) // cell
    means = height.reshape(rows, cell, cols, cell).mean(axis=(1, 3))
    return means + np.random.default_rng(1).normal(0, noise, means.shape)


def on_pixels(dem, shape=SHAPE):
    return ndimage.zoom(dem, np.divide(shape, dem.shape), mode="nearest", grid_mode=True)


HEIGHT = ground()
DEM = coarse(HEIGHT)
DEM_RMSE = rms(on_pixels(DEM) - HEIGHT)


def observe(height=HEIGHT, kz=IMAGE_KZ, times=None, **options):
    return simulate.campaign(height, kz, times, **WEATHER | options)


def solve(stack, **options):
    """The call that a user with measured data makes, but for these options."""
    arguments = {
        "igrams": stack.igrams,
        "coherence": stack.coherence,
        "kz": stack.kz,
        "nlooks": stack.nlooks,
        "pairs": stack.pairs,
        "times": stack.times,
        "atmosphere": "auto",
        "reference": DEM,
    }
    return fringecut.estimate_height(**arguments | options)


@cache
def usual():
    """Seven pairs of five images, and their result."""
    stack = observe()
    return stack, solve(stack)


def rmse(result, height=HEIGHT, where=...):
    return rms((result.height - height)[where])


def covered(result, height=HEIGHT, where=None):
    """The share of the reliable heights, or of those `where`, that are within two deviations."""
    within = np.abs(result.height - height) < 2 * result.std
    return float(within[result.reliable if where is None else where].mean())


def assert_true_deviation(result, height=HEIGHT, reliable=0.9):
    assert result.reliable.mean() > reliable
    assert 0.87 < covered(result, height) < 0.995
