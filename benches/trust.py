"""How often a component breaks its promise: `python benches/trust.py`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from harness import publish

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from processed import Scene, archipelago, folds, observed, scatterer_field, tall, weather

_SEEDS = range(100, 110)
Y, X = np.indices((256, 256))


def _blurred(deviation: float, seed: int) -> Scene:
    scene = archipelago(seed)
    igram = ndimage.gaussian_filter(scene.igram, deviation)
    steadiness = np.abs(ndimage.uniform_filter(igram / np.abs(igram), 5))
    return replace(scene, igram=igram, coherence=steadiness)


def _filled(seed: int) -> Scene:
    scene = archipelago(seed)
    nearest = tuple(ndimage.distance_transform_edt(~scene.signal, 1, False, True))
    return replace(scene, igram=scene.igram[nearest], coherence=scene.coherence[nearest])


def _oversampled(seed: int) -> Scene:
    scene = observed(weather((128, 128), 2, seed), 0.55, 1, seed=seed)
    return Scene(*(ndimage.zoom(x, 2) for x in (scene.truth, scene.igram)), None, X >= 0)


def _swaths(seed: int) -> Scene:
    truth = 0.2 * X + weather(X.shape, 0.5, seed)
    return observed(truth, 0.7, mask=np.abs(X - 128) > 30, seed=seed)


def _fault(cycles: float, seed: int) -> Scene:
    """The jump grows by so many cycles along the fault."""
    jump = 2 * np.pi * (2 + cycles * Y / 256)
    return observed(
        weather(X.shape, 2, seed) + jump * (130 + 9 * np.sin(Y / 20) < X), 0.8, seed=seed
    )


def _steep_scatterers(seed: int) -> Scene:
    scene, hills = scatterer_field(0.02, seed=seed), 12 * np.sin(X / 25) * np.cos(Y / 25)
    return replace(scene, truth=scene.truth + hills, igram=scene.igram * np.exp(1j * hills))


SCENES: dict[str, Callable[[int], Scene]] = {
    "islands in noise": archipelago,
    "islands, filtered over 1.5 pixels": lambda seed: _blurred(1.5, seed),
    "islands, filled by nearest neighbour": _filled,
    "oversampled single looks": _oversampled,
    "sub-swaths 60 pixels apart": _swaths,
    "2% scatterers": lambda seed: scatterer_field(0.02, seed=seed),
    "folds of five cycles": lambda seed: folds(16, 5, seed),
    "a fault whose jump grows by four cycles": lambda seed: _fault(4, seed),
    "a fault whose jump grows by four, and shrinks again": lambda seed: tall(_fault(4, seed)),
    "a fault whose jump grows by half a cycle": lambda seed: _fault(0.5, seed),
    "2% scatterers on steep hills": _steep_scatterers,
    "islands, filtered over 3 pixels": lambda seed: _blurred(3, seed),
}


def main() -> None:
    rows = []
    for name, make in SCENES.items():
        found = []
        for scene in map(make, _SEEDS):
            whole, tiled = scene.unwrap(), tall(scene).unwrap(memory_limit="8.7MB")
            found.append([whole.wrong, whole.linked, whole.misled, tiled.misled])
        wrong, linked, misled, in_tiles = np.mean(found, axis=0)
        worst = np.max(found, axis=0)[2]
        rows.append(
            [
                name,
                f"{wrong:.2%}",
                f"{linked:.0%}",
                *map("{:.2%}".format, (misled, worst, in_tiles)),
            ]
        )
    publish("trust", ["scene", "wrong", "linked", "misled", "in the worst seed", "in tiles"], rows)


if __name__ == "__main__":
    main()
