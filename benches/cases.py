"""The scenes of the benchmarks: ideal, as a processor would deliver them, and measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import processing
from scipy import ndimage

import fringecut
from fringecut import simulate

TAU = 2 * np.pi
DATA = Path(__file__).parents[2] / "shared" / "data"
ERS_KZ = fringecut.vertical_wavenumber([15, 29, 52, 97, 112, 151], 0.0566, 850e3, 23)
GHZ_KZ = np.array([5, 6.33, 7.66, 9]) / 9


@dataclass(frozen=True)
class Pair:
    """`signal` marks the pixels that are scored."""

    igram: Any
    coherence: Any
    nlooks: float
    truth: Any
    signal: Any

    def wrong(self, phase: Any) -> float:
        return wrong_cycles((phase - self.truth)[self.signal])

    def cycles(self, phase: Any) -> Any:
        """By which each pixel is off, against the commonest of those with signal."""
        cycles = np.rint(np.nan_to_num(phase - self.truth) / TAU).astype(int)
        values, counts = np.unique(cycles[self.signal], return_counts=True)
        return cycles - values[counts.argmax()]

    def middle(self, side: int = 64) -> Pair:
        """A small part, to warm a solver up on."""
        box = tuple(slice((n - side) // 2, (n + side) // 2) for n in self.truth.shape)
        images = ("igram", "coherence", "truth", "signal")
        return replace(self, **{name: getattr(self, name)[box].copy() for name in images})


def wrong_cycles(errors: Any) -> float:
    """The percentage that is off the commonest cycle, or missing."""
    cycles = np.rint(errors[np.isfinite(errors)] / TAU).astype(int)
    return float(100 * (1 - np.bincount(cycles - cycles.min()).max() / errors.size))


def _pair(truth: Any, gamma: Any, nlooks: float, seed: int) -> Pair:
    igram, coherence = simulate.interferogram(truth, gamma, nlooks, seed=seed)
    return Pair(igram, coherence, nlooks, truth, np.broadcast_to(gamma, truth.shape) >= 0.25)


def _sloped(side: int, slope: float, seed: int, **options: Any) -> Any:
    land = simulate.terrain((side, side), seed=seed, **options)
    return land * slope / np.hypot(*np.gradient(land))[land > 0].mean()


def fractal(
    seed: int, side: int = 512, water: float = 0.5, dimension: float = 2.1, slope: float = 0.7
) -> Pair:
    truth = _sloped(side, slope, seed, water=water, dimension=dimension)
    return _pair(truth, simulate.terrain_coherence(truth, 1.0), 10, seed)


def rough(seed: int, side: int = 512) -> Pair:
    return fractal(seed, side, 0.1, 2.4, 1.4)


def fields(seed: int, side: int = 512, gamma: float = 0.4, nlooks: float = 5) -> Pair:
    patches = simulate.terrain((side, side), dimension=2.8, seed=seed + 100)
    coherence = np.clip(gamma + 0.15 * (patches - patches.mean()) / patches.std(), 0.02, 0.95)
    return _pair(_sloped(side, 0.15, seed), coherence, nlooks, seed)


def fault(seed: int, side: int = 512) -> Pair:
    y, x = np.indices((side, side)) / side - 0.5
    across, slip = side * (x - 0.5 * y), np.clip(1 - (y / 0.33) ** 2, 0, 1) ** 1.5
    truth = _sloped(side, 0.15, seed) + 25 * slip * np.sign(across) * np.exp(-np.abs(across) / 60)
    return _pair(truth, np.where((np.abs(across) < 3) & (slip > 0), 0.05, 0.55), 10, seed)


def noisy(share: float, side: int = 1024) -> Pair:
    gamma = np.where(np.arange(side) < share * side, 0, 0.6)
    return _pair(_sloped(side, 0.15, 0), gamma, 10, 0)


def _volcano(seed: int, side: int = 512) -> tuple[Any, Any]:
    """The phase of a gullied cone with a crater, and a coherence that forest lowers on its foot."""
    radius = np.hypot(*np.indices((side, side)) / side - 0.5)
    cone = np.exp(-4 * radius) - 0.25 * np.exp(-((radius / 0.04) ** 2))
    truth = 190 * cone + _sloped(side, 1.3, seed, dimension=2.3) * cone**0.5
    forest = np.clip(0.35 + 1.1 * cone, 0, 0.9)
    return truth, forest * simulate.terrain_coherence(truth - truth.min() + 1, 1.0, land=1)


def _delta(seed: int, side: int = 512) -> tuple[Any, Any]:
    """Sinking polders between winding channels, under weather."""
    plain = simulate.terrain((side, side), dimension=2.0, seed=seed + 7)
    land = np.abs(np.sin(3 * TAU * plain / plain.max())) > 0.25
    sinking = ndimage.gaussian_filter(np.where(plain < np.median(plain), -25.0, 0), 25)
    crops = ndimage.zoom(
        np.random.default_rng(seed).uniform(0.3, 0.8, (32, 32)), side / 32, order=0
    )
    return sinking + _sloped(side, 0.2, seed, dimension=2.3), crops * land


def _glacier(seed: int, side: int = 512) -> tuple[Any, Any]:
    """An ice stream that starts from rest, and whose margins shear until they alias."""
    y, x = np.indices((side, side)) / side
    across = (x - 0.5 - 0.08 * np.sin(7 * y + seed)) / 0.25
    truth = 75 * y**2 * np.clip(1 - across**4, 0, None) + _sloped(side, 0.1, seed)
    return truth, simulate.terrain_coherence(truth - truth.min() + 1, 1.5, land=0.7)


def _processed(truth: Any, gamma: Any, looks: tuple[int, int], seed: int) -> Pair:
    igram, coherence = processing.multilooked(truth, gamma, looks, seed)
    return Pair(igram, coherence, float(np.prod(looks)), truth, gamma >= 0.25)


def _filtered(pair: Pair) -> Pair:
    return Pair(*processing.filtered(pair.igram), pair.nlooks, pair.truth, pair.signal)


def _geocoded(pair: Pair) -> Pair:
    igram, coherence, truth, signal = map(
        processing.geocoded, (pair.igram, pair.coherence, pair.truth, pair.signal)
    )
    return Pair(igram, coherence, pair.nlooks, truth, signal)


def _in_measured_noise(igram: Any, truth: Any, nlooks: float) -> Pair:
    """Pixels count as signal where the noise is steady over a wide window."""
    noise = processing.noise_of(igram[: len(truth), : len(truth)])
    signal = ndimage.gaussian_filter(np.cos(np.angle(noise)), 4) > 0.3
    igram = (noise * np.exp(1j * truth)).astype("c8")
    return Pair(igram, processing.steadiness(igram), nlooks, truth, signal)


def _houston(seed: int) -> Pair:
    igram = np.fromfile(DATA / "houston/20180115_20180304.int", "<c8").reshape(600, 600)
    return _in_measured_noise(igram, _delta(seed)[0], 4)


def _town(seed: int) -> Pair:
    first, second = (np.load(DATA / "slc-pair" / name) for name in ("master.npy", "slave.npy"))
    return _in_measured_noise(first * second.conj(), 0.4 * _volcano(seed)[0], 1)


PAIRS = {
    "volcano": lambda seed: _pair(*_volcano(seed), 12, seed),
    "glacier": lambda seed: _pair(*_glacier(seed), 6, seed),
    "fault": fault,
    "volcano, multilooked": lambda seed: _processed(*_volcano(seed), (3, 5), seed),
    "delta, filtered": lambda seed: _filtered(_processed(*_delta(seed), (2, 4), seed)),
    "delta, geocoded": lambda seed: _geocoded(_processed(*_delta(seed), (2, 6), seed)),
}
if DATA.is_dir():
    PAIRS |= {"Houston's noise": _houston, "a town's single looks": _town}


@dataclass(frozen=True)
class Stack:
    """Interferograms of coherence `gamma`."""

    igrams: Any
    gamma: float
    kz: Any
    nlooks: float
    span: tuple[float, float]
    truth: Any

    def estimate(self, **options: Any) -> fringecut.HeightMap:
        options = {"height_range": self.span, "nlooks": self.nlooks} | options
        return fringecut.estimate_height(self.igrams, self.gamma, self.kz, **options)


def stack(truth: Any, kz: Any, gamma: float, nlooks: float, delay: Any = 0) -> Stack:
    igrams = [
        simulate.interferogram(k * truth + d, gamma, nlooks, seed=n)[0]
        for n, (k, d) in enumerate(zip(kz, delay if np.ndim(delay) else 0 * kz, strict=True))
    ]
    margin = 0.06 * np.ptp(truth)
    return Stack(
        np.array(igrams), gamma, kz, nlooks, (truth.min() - margin, truth.max() + margin), truth
    )


def town() -> Stack:
    return stack(simulate.town((200, 400), block=66, tallest=14), GHZ_KZ, 0.6, 1)


def blocks() -> Stack:
    """What the text of Shabou, Darbon and Tupin says of their first scene: 200 x 400 pixels, up to
    14 rad, smooth areas and jumps of over half a cycle, four frequencies and a coherence of 0.6.
    """
    y, x = np.indices((200, 400))
    truth = 5 * np.exp(-((x - 310) ** 2 + (y - 100) ** 2) / 1800)
    truth[30:90, 30:110], truth[120:170, 40:130], truth[50:150, 160:220] = 14, 6, 10
    return replace(stack(truth, GHZ_KZ, 0.6, 1), span=(0, 14))


def highland() -> Stack:
    return stack(simulate.terrain((200, 400), relief=19.1, dimension=1.8), GHZ_KZ, 0.6, 1)


def mountains(shape: tuple[int, int] = (400, 400), delay: Any = 0, relief: float = 1000) -> Stack:
    return stack(simulate.terrain(shape, relief=relief, dimension=1.8), ERS_KZ, 0.7, 2, delay)


def hill_town() -> Stack:
    ground = simulate.terrain((240, 240), relief=150, dimension=1.6)
    truth = simulate.town(ground.shape, block=14, tallest=45, ground=ground)
    return stack(truth, np.array([0.04, 0.075, 0.13, 0.19]), 0.7, 2)


def height_errors(height: Any, truth: Any, kz: Any) -> tuple[float, float]:
    """The percentage of errors over half the shortest ambiguity, and the RMSE of the rest."""
    error = height - truth
    fine = np.abs(error) <= np.pi / np.abs(kz).max()
    return float(100 * np.mean(~fine)), float(np.sqrt(np.mean(error[fine] ** 2)))
