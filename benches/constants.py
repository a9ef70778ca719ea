"""Halves and doubles each number of a model: `python benches/constants.py MODEL [NAME ...]`.

MODEL is noise, unwrapping, height, network or campaign. Each line shows what one number does to the
mean of each measure over a few scenes. A number that does nothing here may serve a kind of input
that these scenes lack: its comment says so, and a test holds it.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import ndimage

import campaigns
import cases
import fringecut
from fringecut import simulate
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.mrf.parameters import LABELS
from fringecut._models.network.parameters import NETWORK, Prior
from fringecut._models.noise.parameters import NOISE
from fringecut._unwrapping.papers.goldstein import goldstein
from fringecut._unwrapping.parameters import UNWRAPPING

Measure = Callable[[], dict[str, float]]


def _as_processed(pair: cases.Pair, strength: float) -> cases.Pair:
    """Filtered, and with a coherence from a window."""
    phase = goldstein(np.angle(pair.igram), np.abs(pair.igram), strength)
    igram = np.abs(pair.igram) * np.exp(1j * phase)
    window = [ndimage.uniform_filter(image, 5) for image in (igram, np.abs(igram))]
    return replace(pair, igram=igram, coherence=np.abs(window[0]) / window[1])


def unwrapping() -> list[Measure]:
    def measure(pair: cases.Pair) -> dict[str, float]:
        phase, components = fringecut.unwrap(pair.igram, pair.coherence, pair.nlooks)
        wrong, trusted = pair.cycles(phase) != 0, components[pair.signal] > 0
        return {
            "wrong %": 100 * wrong.mean(),
            "trusted %": 100 * trusted.mean(),
            "trusted and wrong %": 100 * np.mean(wrong & trusted),
            "trusted noise %": 100 * np.mean((components > 0) & ~pair.signal),
        }

    ideal = [make(0) for make in cases.PAIRS.values()]
    pairs = ideal + [_as_processed(pair, strength) for pair in ideal for strength in (0, 0.6)]
    return [lambda pair=pair: measure(pair) for pair in pairs]


def _height_measure(case: Any) -> Measure:
    def measure() -> dict[str, float]:
        found = case.estimate()
        error = np.abs(found.height - case.truth)
        return {
            "log RMSE": np.log(np.mean(error**2)) / 2,
            "reliable %": 100 * found.reliable.mean(),
            "within two std %": 100 * np.mean((error < 2 * found.std)[found.reliable]),
        }

    return measure


def height() -> list[Measure]:
    relief = simulate.terrain((128, 128), relief=300)
    steep = cases.stack(relief, np.array([0.05, 0.083, 0.19]), 0.95, 25)
    stacks = (cases.town(), cases.highland(), cases.hill_town(), steep)
    return [_height_measure(stack) for stack in stacks]


def campaign() -> list[Measure]:
    ground = simulate.terrain((160, 160), relief=300, dimension=1.8)
    town = simulate.town(ground.shape, block=40, tallest=60, ground=ground)
    scenes = (campaigns.simulated(ground, moving=True), campaigns.simulated(town))
    return [_height_measure(scene) for scene in scenes]


MODELS = {
    "noise": (NOISE, unwrapping),
    "network": (NETWORK, campaign),
    "unwrapping": (UNWRAPPING, unwrapping),
    "height": (LABELS, height),
    "campaign": (CAMPAIGN, campaign),
}


@contextmanager
def scaled(model: Any, name: str, factor: float) -> Iterator[None]:
    """Changes one field of the frozen record. Of a prior, it is the deviation."""
    old = getattr(model, name)
    if isinstance(old, Prior):
        new = replace(old, deviation=factor * old.deviation)
    elif isinstance(old, tuple):
        new = tuple(factor * each for each in old)
    else:
        new = max(1, round(factor * old)) if isinstance(old, int) else factor * old
    object.__setattr__(model, name, new)
    try:
        yield
    finally:
        object.__setattr__(model, name, old)


def means(measures: list[Measure]) -> dict[str, float]:
    found = [measure() for measure in measures]
    return {name: float(np.mean([each[name] for each in found])) for name in found[0]}


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] not in MODELS:
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore")
    model, scenes = MODELS[arguments[0]]
    measures = scenes()
    usual = means(measures)
    print(", ".join(f"{name} {value:.3f}" for name, value in usual.items()))
    for name in arguments[1:] or [field.name for field in fields(model)]:
        for factor in (0.5, 2):
            with scaled(model, name, factor):
                try:
                    changes = [f"{v - usual[key]:+8.3f}" for key, v in means(measures).items()]
                except ValueError:
                    changes = ["out of range"]
            print(f"{name:24} x {factor:<4}", *changes, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
