"""Height on random scenes of hard kinds: `python benches/hard_heights.py [KIND ...]`.

Each kind is an input that some stage is there for. `stages.py` runs this without that stage.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import fringecut
from fringecut import simulate
from fringecut._kernels.filters import block_means
from harness import publish

SHAPE = (128, 128)
Y, X = np.indices(SHAPE)
_IMAGE_KZ = np.array([0, 0.055, -0.04, 0.085, 0.015, -0.025])
# For independent channels: ambiguities of 153 to 30 m.
_KZ = np.array([0.041, -0.074, 0.137, 0.213])


class Errors(NamedTuple):
    """The RMSE in metres, and shares in %: the ground that is reliable, that part of it within two
    `std`, the ground that is reliable and beyond five, and the water that is reliable.
    """

    rmse: float
    reliable: float
    within_2: float
    misleading: float
    water: float


@dataclass
class Scene:
    """A call of `estimate_height`, and the truth. Where there is motion, that is what is judged."""

    truth: Any
    call: dict[str, Any]
    land: Any = field(default_factory=lambda: X >= 0)
    velocity: Any = None

    def errors(self) -> Errors:
        estimate = (
            fringecut.estimate_height_slc if "slcs" in self.call else fringecut.estimate_height
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = estimate(**self.call)
        error, std = (found.height - self.truth)[self.land], found.std[self.land]
        if self.velocity is not None:
            error, std = (found.velocity - self.velocity).ravel(), found.velocity_std.ravel()
        if "scale" in found.undetermined:
            truth = self.truth[self.land]
            error -= truth * np.clip(np.polyfit(truth, error, 1)[0], -0.3, 0.3)
        if found.undetermined or self.velocity is not None:
            error -= np.median(error)
        scaled, water = (np.abs(error) / std)[found.reliable[self.land]], found.reliable[~self.land]
        return Errors(
            float(np.sqrt(np.mean(error**2))),
            100 * scaled.size / error.size,
            100 * np.sum(scaled < 2) / max(scaled.size, 1),
            100 * np.sum(scaled > 5) / error.size,
            100 * np.sum(water) / max(water.size, 1),
        )


class Draw:
    """The parts of a scene, from one seed."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def hills(self, relief: float = 250, dimension: float = 1.9) -> Any:
        return simulate.terrain(SHAPE, relief=relief, dimension=dimension, seed=self.rng)

    def town(self, ground: Any) -> Any:
        sizes = {"block": self.pick(32, 44, 64), "tallest": self.pick(40, 70, 110)}
        return simulate.town(SHAPE, ground=ground, seed=self.rng, **sizes)

    def dem(self, height: Any, cell: int = 8) -> Any:
        return (means := block_means(height, cell)) + self.rng.normal(0, 2, means.shape)

    def campaign(
        self, truth: Any, dem: Any, kz: Any = None, calm: bool = False, **given: Any
    ) -> Scene:
        """If it is `calm`, the images have no delays, and the model has none."""
        kz = _IMAGE_KZ[: self.pick(3, 4, 6)] * self.pick(1, 1.5, 2) if kz is None else kz
        weather = {"turbulence": self.pick(0.1, 0.3, 0.6, 1.2), "ramp": self.pick(0, 3)}
        noise = {"coherence": self.pick(0.65, 0.85), "nlooks": self.pick(4, 9)}
        stack = simulate.campaign(
            truth, kz, stratification=0.002, seed=self.rng, **weather | noise | given
        )
        call = {
            name: getattr(stack, name) for name in ("coherence", "kz", "nlooks", "pairs", "times")
        }
        first, second = stack.delays[stack.pairs.T]
        call["igrams"] = stack.igrams * np.exp(-1j * calm * (first - second))
        return Scene(truth, call | {"atmosphere": None if calm else "auto"} | _around(truth, dem))

    def channels(
        self, truth: Any, dem: Any, delays: Any = 0, gamma: Any = 0.7, **call: Any
    ) -> Scene:
        phase = _KZ[:, None, None] * truth + delays
        igrams, coherence = simulate.interferogram(phase, gamma, 4, seed=self.rng)
        given = {"igrams": igrams, "coherence": coherence, "kz": _KZ, "nlooks": 4}
        return Scene(truth, given | _around(truth, dem) | call)

    def affine(self, truth: Any, dem: Any) -> Scene:
        offsets, slopes = self.rng.normal(0, [[3], [0.01]], (2, len(_KZ)))[..., None, None]
        return self.channels(truth, dem, offsets + slopes * truth, atmosphere="affine")


def _around(truth: Any, dem: Any) -> dict[str, Any]:
    if dem is None:
        return {"height_range": (truth.min() - 20, truth.max() + 20)}
    return {"reference": dem}


def town(draw: Draw, **given: Any) -> Scene:
    """The DEM holds the buildings, lacks them, or is missing."""
    truth = draw.town(ground := draw.hills(draw.pick(20, 150)))
    return draw.campaign(truth, draw.pick(draw.dem(truth), draw.dem(ground), None), **given)


def calm_town(draw: Draw) -> Scene:
    return town(draw, kz=_IMAGE_KZ[:3] * 1.5, calm=True, times=np.arange(3) / 10)


def aliased(draw: Draw) -> Scene:
    """The long baselines have more than half a cycle between neighbours."""
    truth, kz = draw.hills(draw.pick(500, 900), 2.0), np.array([0, 0.015, 0.05, 0.14, 0.35])
    return draw.campaign(truth, draw.pick(None, draw.dem(truth, 32)), kz)


def forest(draw: Draw) -> Scene:
    """The DEM lacks wide patches of trees, or pits."""
    ground, patches = draw.hills(), ndimage.gaussian_filter(draw.rng.normal(size=SHAPE), 10) > 0.008
    truth = ground + draw.pick(-25, 20, 40) * ndimage.gaussian_filter(1.0 * patches, 2)
    return draw.campaign(truth, draw.dem(ground))


def plain(draw: Draw) -> Scene:
    """The DEM's errors are broad, and larger than the relief."""
    truth, errors = draw.hills(draw.pick(3, 10)), draw.hills(draw.pick(10, 20), 2.1)
    return draw.campaign(truth, draw.dem(truth + errors - errors.mean()))


def swath(draw: Draw) -> Scene:
    """The images' baselines turn across the swath, each in its own way."""
    scene = draw.campaign(draw.hills(700, 1.5), None, _IMAGE_KZ, turbulence=0.1)
    first, second = draw.rng.normal(0, 0.01, len(_IMAGE_KZ))[scene.call["pairs"].T, None, None]
    change = (first - second) * (X / SHAPE[1] - 0.5)
    scene.call["kz"] = scene.call["kz"][:, None, None] + change
    scene.call["igrams"] *= np.exp(1j * change * scene.truth)
    return scene


def fading(draw: Draw) -> Scene:
    """A bowl subsides in ground that decorrelates over the years."""
    truth, bowl = draw.hills(), -2 * np.exp(-((Y - 60) ** 2 + (X - 70) ** 2) / 500)
    times, kz = np.arange(12) / 4, draw.rng.normal(0, 0.03, 12)
    scene = draw.campaign(truth, draw.dem(truth), kz, times=times, velocity=bowl, turbulence=0.1)
    return replace(scene, velocity=bowl)


def shared_images(draw: Draw) -> Scene:
    star = [(0, other) for other in range(1, 6)]
    kz = np.array([0, 0.08, 0.1, 0.13, 0.17, 0.2])
    return draw.campaign(draw.hills(100, 1.5), None, kz, calm=True, pairs=star)


def coast(draw: Draw) -> Scene:
    truth = simulate.terrain(SHAPE, relief=250, water=0.3, seed=draw.rng)
    scene = draw.channels(truth, None, gamma=0.7 * (truth > 0))
    scene.call["coherence"] = draw.pick(0.7, None)
    scene.land = truth > 0
    return scene


def overstated_looks(draw: Draw) -> Scene:
    return draw.channels(draw.town(draw.hills(50)), None, gamma=0.5, nlooks=draw.pick(20, 50))


def filtered(draw: Draw) -> Scene:
    scene = draw.channels(draw.hills(100, 1.5), None, gamma=0.5)
    width = draw.pick(0.6, 1.0)
    scene.call["igrams"] = ndimage.gaussian_filter(scene.call["igrams"], (0, width, width))
    return scene


def unmodelled(draw: Draw) -> Scene:
    """The channels have weather, and the model has none."""
    delays = np.array([draw.hills(draw.pick(1, 2), 1.7) for _ in _KZ])
    delays -= delays.mean(axis=(1, 2), keepdims=True)
    return draw.channels(truth := draw.hills(), draw.dem(truth), delays)


def affine_town(draw: Draw) -> Scene:
    return draw.affine(draw.town(0), None)


def affine_hills(draw: Draw) -> Scene:
    return draw.affine(truth := draw.hills(), draw.dem(truth, 16))


def images_of_a_slope(draw: Draw) -> Scene:
    truth, kz = draw.hills(60, 1.6) + draw.pick(2, 4) * X, np.array([0, 0.08, 0.21])
    slcs = simulate.images(truth, kz, 0.7, seed=draw.rng)
    return Scene(truth, {"slcs": slcs, "kz": kz, "height_range": (-10, truth.max() + 10)})


_MAKERS = (
    *(town, calm_town, aliased, forest, plain, swath, fading),
    *(shared_images, coast, overstated_looks, filtered, unmodelled),
    *(affine_town, affine_hills, images_of_a_slope),
)
KINDS: dict[str, Callable[[Draw], Scene]] = {make.__name__: make for make in _MAKERS}


def seeds(kind: str) -> range:
    """Towns come out either right or very wrong, so they need more."""
    return range(48 if kind.endswith("town") else 8)


def main(kinds: list[str]) -> None:
    rows = []
    for kind in kinds or KINDS:
        rmse, *shares = np.transpose([KINDS[kind](Draw(seed)).errors() for seed in seeds(kind)])
        some = shares[0] > 0
        means = [shares[0].mean(), shares[1][some].mean(), shares[2].mean()]
        typical = f"{np.exp(np.log(rmse).mean()):.2f}"
        rows.append([kind.replace("_", " "), typical, *map("{:.1f}%".format, means)])
    columns = ["kind", "RMSE", "reliable", "of that, within 2 `std`", "reliable and beyond 5"]
    publish("hard heights", columns, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
