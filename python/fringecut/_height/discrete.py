"""The discrete stage: labels that minimise the likelihood plus total variation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fringecut import _core
from fringecut._checks import Array, Doubles, Floats
from fringecut._kernels import runtime
from fringecut._models.likelihood import Likelihood

# Integer cost per nat.
_SCALE = 1024
_FEWEST_LABELS = 32
MAX_LABELS = 4096
# The labelling that spares walls: more sweeps, under a stronger prior that no edge pays more than
# a few nats for.
_WALLED = (3, 2.0, 3.8 * _SCALE)


def label_heights(
    span: tuple[float, float], steepest: float, count: int | None, per_cycle: int
) -> Doubles:
    """Even labels over the span. The shortest ambiguity sets their step, not the precision."""
    if count is None:
        cycles = (span[1] - span[0]) * steepest / (2 * math.pi)
        count = max(_FEWEST_LABELS, math.ceil(cycles * per_cycle) + 1)
        if count > MAX_LABELS:
            raise ValueError(
                f"height_range {span} spans {cycles:,.0f} cycles of the largest kz, and at most "
                f"{MAX_LABELS // per_cycle} can be searched: check the units, narrow "
                "it, or give a reference DEM instead"
            )
    return np.linspace(*span, count)


@dataclass(frozen=True)
class Labelled:
    """The minimiser, its energy in nats, and the messages that led to it."""

    height: Floats
    energy: float
    lower_bound: float | None
    messages: _core.Messages | None


def _edge_weight(labels: Doubles, smoothness: float) -> Array:
    """The integer cost of a step of one label. Beyond 2^30 nothing would ever step."""
    return np.array([min(round(_SCALE * smoothness * (labels[1] - labels[0])), 2**30)], np.int32)


def _messages(likelihood: Likelihood, labels: Doubles, smoothness: float) -> _core.Messages:
    costs, weight = likelihood.sampled(labels, _SCALE), _edge_weight(labels, smoothness)
    return _core.Messages(runtime.runner(), costs, likelihood.shape, weight)


def _heights(labels: Doubles, chosen: Array, shape: tuple[int, ...]) -> Floats:
    return np.asarray(labels.astype(np.float32)[chosen].reshape(shape))


def minimize(
    likelihood: Likelihood,
    labels: Doubles,
    smoothness: float,
    solver: str,
    *,
    packet_size: int,
    bound: bool,
) -> Labelled:
    found = _core.minimize_labels(
        runtime.runner(),
        likelihood.sampled(labels, _SCALE),
        likelihood.shape,
        _edge_weight(labels, smoothness),
        solver,
        packet=min(packet_size, len(labels)),
        bound=bound,
    )
    height = _heights(labels, found.labels, likelihood.shape)
    lower = None if found.lower_bound is None else found.lower_bound / _SCALE
    return Labelled(height, found.energy / _SCALE, lower, found.messages)


def energy(likelihood: Likelihood, height: Floats, smoothness: float) -> float:
    """The likelihood's cost plus the total variation, in nats."""
    variation = sum(np.abs(np.diff(height, axis=axis)).sum(dtype=float) for axis in (0, 1))
    return float(likelihood.cost(height).sum(dtype=float) + smoothness * variation)


def warmed_messages(likelihood: Likelihood, labels: Doubles, smoothness: float) -> _core.Messages:
    messages = _messages(likelihood, labels, smoothness)
    messages.decide(runtime.runner(), 2, 1.0, math.inf)
    return messages


def walled(messages: _core.Messages, labels: Doubles, shape: tuple[int, ...]) -> Floats:
    """The labelling that spares walls."""
    return _heights(labels, messages.decide(runtime.runner(), *_WALLED), shape)


def sketch(
    likelihood: Likelihood, labels: Doubles, weights: Doubles, sweeps: int = 2
) -> list[Floats]:
    """Rough minimisers for a series of weights, by message passing alone."""
    middle = float(np.median(weights))
    messages = _messages(likelihood, labels, middle)
    found = [messages.decide(runtime.runner(), sweeps, w / middle, math.inf) for w in weights]
    return [_heights(labels, chosen, likelihood.shape) for chosen in found]
