"""Networks over ground that moves steadily, with the seasons or at once, and their verdicts."""

from dataclasses import dataclass

import numpy as np
from processed import Verdict, weather

import fringecut
from fringecut import simulate
from support import TAU


def hops(images, reach):
    return np.array([(a, b) for a in range(images) for b in range(a + 1, images) if b - a <= reach])


def bowl(shape, slope, centre=(0.5, 0.5), width=0.14):
    """Its steepest slope is so many radians a pixel."""
    y, x = np.indices(shape) - np.multiply(centre, shape)[:, None, None]
    size = width * min(shape)
    return -slope * size / 0.86 * np.exp(-(y**2 + x**2) / size**2)


def rupture(shape, slip):
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1)) - 0.5
    across, along = x - 0.4 * y, np.clip(1 - (y / 0.35) ** 2, 0, 1) ** 1.5
    return slip * along * np.sign(across) * np.exp(-np.abs(across) / 0.15)


def motions(shape, images, slope=1.5):
    """By name, (images, rows, columns). `slope` is that of one step, in radians a pixel."""
    k = np.arange(images)[:, None, None]
    season = np.sin(TAU * k / 7.6)
    return {
        "steady": k * bowl(shape, slope),
        "seasonal": season * bowl(shape, 1.3 * slope),
        "earthquake": k * bowl(shape, slope / 2, (0.3, 0.2), 0.1)
        + (k >= images // 2) * rupture(shape, 10 * slope),
        "mixed": k * bowl(shape, slope, (0.3, 0.3), 0.1)
        + season * bowl(shape, 1.3 * slope, (0.7, 0.7), 0.1),
    }


def networks(images):
    half = hops(images // 2, 3)
    return {
        "redundant": hops(images, 3),
        "chain": hops(images, 1),
        "single reference": np.array([(2, b) for b in range(images) if b != 2]),
        "disconnected": np.vstack([half, half + images // 2]),
    }


def verdict(result, truth, signal=...):
    """The mean over the pairs."""
    phase, labels = result
    each = [
        Verdict.of((own - true)[signal].ravel(), numbers[signal].ravel())
        for own, numbers, true in zip(phase, labels, truth, strict=True)
    ]
    return Verdict(*np.mean([list(vars(one).values()) for one in each], axis=0))


def on_grid(motion, pairs, coherence=0.6, seed=0, **options):
    times = np.arange(len(motion)) * 12 / 365.25
    return simulate.time_series(
        motion, times, pairs=pairs, coherence=coherence, seed=seed, **options
    )


def together(stack, **options):
    options = {"pairs": stack.pairs, "times": stack.times} | options
    return fringecut.unwrap_stack(stack.igrams, stack.coherence, **options)


def alone(stack):
    found = map(fringecut.unwrap, stack.igrams, stack.coherence)
    return [np.array(each) for each in zip(*found, strict=True)]


@dataclass
class Scatterers:
    xy: np.ndarray
    igrams: np.ndarray
    pairs: np.ndarray
    times: np.ndarray
    kz: np.ndarray
    phase: np.ndarray

    @classmethod
    def of(cls, motion, pairs, density=0.08, tallest=0, seed=0):
        rng, images = np.random.default_rng(seed), len(motion)
        chosen = rng.random(motion.shape[1:]) < density
        count, kz = chosen.sum(), rng.normal(0, 0.03, images)
        delays = [weather(chosen.shape, 1, (seed, n)) + rng.uniform(0, TAU) for n in range(images)]
        phase = (motion + delays)[:, chosen]
        phase += np.outer(kz, tallest * rng.random(count) * (rng.random(count) < 0.3))
        noisy = phase + rng.uniform(0.15, 0.55, count) * rng.normal(size=phase.shape)
        a, b = pairs.T
        igrams, times = np.exp(1j * (noisy[a] - noisy[b])).astype("c8"), np.arange(images) / 30
        return cls(np.argwhere(chosen), igrams, pairs, times, kz[a] - kz[b], phase[a] - phase[b])

    def together(self, **options):
        options = {"pairs": self.pairs, "times": self.times, "kz": self.kz} | options
        return fringecut.unwrap_points(self.xy, self.igrams, **options)

    def alone(self):
        return fringecut.unwrap_points(self.xy, self.igrams)


def open_triplets(phase, pairs):
    """The oracle of the misclosure."""
    known = {tuple(pair): own for pair, own in zip(pairs.tolist(), phase, strict=True)}
    known |= {(b, a): -own for (a, b), own in known.items()}
    images = range(pairs.max() + 1)
    loops = [
        known[a, b] + known[b, c] + known[c, a]
        for a in images
        for b in images[a + 1 :]
        for c in images[b + 1 :]
        if {(a, b), (b, c), (c, a)} <= known.keys()
    ]
    return sum((np.abs(loop) > np.pi for loop in loops), np.zeros(phase.shape[1:], int))
