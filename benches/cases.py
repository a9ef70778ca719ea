"""The simulated scenes of the benchmarks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import fringecut
from fringecut import simulate

TAU = 2 * np.pi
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

    def cycles(self, phase: Any) -> Any:
        cycles = np.rint((phase - self.truth)[self.signal] / TAU)
        return cycles - np.nanmedian(cycles)

    def wrong(self, phase: Any) -> float:
        return float(100 * np.mean(self.cycles(phase) != 0))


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


PAIRS = {"islands": fractal, "rough": rough, "fields": fields, "fault": fault}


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


def highland() -> Stack:
    return stack(simulate.terrain((200, 400), relief=19.1, dimension=1.8), GHZ_KZ, 0.6, 1)


def mountains(shape: tuple[int, int] = (400, 400), delay: Any = 0) -> Stack:
    return stack(simulate.terrain(shape, relief=1000, dimension=1.8), ERS_KZ, 0.7, 2, delay)


def hill_town() -> Stack:
    ground = simulate.terrain((240, 240), relief=150, dimension=1.6)
    truth = simulate.town(ground.shape, block=14, tallest=45, ground=ground)
    return stack(truth, np.array([0.04, 0.075, 0.13, 0.19]), 0.7, 2)


def height_errors(height: Any, truth: Any, kz: Any) -> tuple[float, float]:
    """The percentage of errors over half the shortest ambiguity, and the RMSE of the rest."""
    error = height - truth
    fine = np.abs(error) <= np.pi / np.abs(kz).max()
    return float(100 * np.mean(~fine)), float(np.sqrt(np.mean(error[fine] ** 2)))
