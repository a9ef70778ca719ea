"""Interferograms drawn at random, with and without jumps, as several processors deliver them."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from fringecut import simulate
from fringecut._unwrapping.papers.goldstein import goldstein

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from processed import Scene, observed, tongue, weather, windowed

SHAPE = (256, 256)


def _places(rng: np.random.Generator) -> np.ndarray:
    """Complex coordinates in pixels, about a random middle and at a random angle."""
    y, x = np.indices(SHAPE) - rng.uniform(100, 156, (2, 1, 1))
    return (x + 1j * y) * np.exp(2j * np.pi * rng.random())


def _hills(rng: np.random.Generator) -> np.ndarray:
    return simulate.terrain(SHAPE, relief=rng.uniform(20, 70), seed=int(rng.integers(2**31)))


def _mine(rng: np.random.Generator) -> np.ndarray:
    """A trough over a long panel, with up to a radian a pixel on its sides."""
    at, width = _places(rng), rng.uniform(15, 30)
    return rng.uniform(0.5, 1.1) * width * np.exp(-((at.real / 70) ** 4) - (at.imag / width) ** 2)


def _rupture(rng: np.random.Generator) -> np.ndarray:
    """A crack in an elastic plate, whose slip of up to four cycles dies out at both tips."""
    at = _places(rng) / rng.uniform(60, 90)
    return np.pi * rng.uniform(1.5, 4) * (at - np.sqrt(at - 1) * np.sqrt(at + 1)).imag


SIGNALS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "hills": _hills,
    "a mine": _mine,
    "a rupture": _rupture,
    "a slide": lambda rng: tongue(rng, SHAPE),
}


def _filtered(scene: Scene) -> Scene:
    phase = goldstein(np.angle(scene.igram), np.abs(scene.igram), 0.6)
    return windowed(replace(scene, igram=np.exp(1j * phase)))


def _resampled(scene: Scene) -> Scene:
    igram, coherence = (ndimage.gaussian_filter(x, 0.9) for x in (scene.igram, scene.coherence))
    return replace(scene, igram=igram, coherence=coherence)


DELIVERIES: dict[str, Callable[[Scene], Scene]] = {
    "as formed": lambda scene: scene,
    "filtered": _filtered,
    "resampled": _resampled,
}


def drawn(signal: str, delivery: str, seed: int) -> Scene:
    """Of 1 to 12 looks, with weather, and a coherence that varies about 0.45 to 0.75."""
    rng = np.random.default_rng(seed)
    truth = SIGNALS[signal](rng) + weather(SHAPE, rng.uniform(0.5, 2), seed)
    gamma = np.clip(rng.uniform(0.45, 0.75) + weather(SHAPE, 0.15, seed + 1000), 0, 0.95)
    scene = observed(truth, gamma, int(rng.choice([1, 3, 6, 12])), seed=seed)
    return DELIVERIES[delivery](windowed(scene))
