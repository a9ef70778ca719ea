"""The discrete stage: evenly spaced heights, the labels, that minimise

    sum over pixels of cost(h)  +  smoothness * sum over edges of |h_q - h_p|.

The cost is the negative log likelihood of all channels, which has a lobe for each way of giving
them whole cycles. The total variation picks the lobe that fits the neighbours (Shabou, Darbon and
Tupin). The solvers are in the core's module `multilabel`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fringecut._call.checks import Array, Doubles, Floats
from fringecut._height.mrf.parameters import LABELS
from fringecut._kernels import extension, runner
from fringecut._models.likelihood import Likelihood

# The solvers take integers: so many to a nat.
_SCALE = 1024
# More labels than this mean a mistake in the units, and would take minutes for a small image.
MAX_LABELS = 4096


class Span(NamedTuple):
    """A range of heights."""

    low: float
    high: float

    @classmethod
    def around(cls, middle: float, reach: float) -> Span:
        return cls(middle - reach, middle + reach)

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def label_heights(
    span: Span, largest_kz: float, count: int | None = None, per_cycle: int | None = None
) -> Doubles:
    """Even labels over the span. The shortest ambiguity sets their step, not the precision."""
    if count is None:
        per_cycle = per_cycle or LABELS.labels_per_cycle
        cycles = span.length * largest_kz / (2 * math.pi)
        count = max(LABELS.fewest_labels, math.ceil(cycles * per_cycle) + 1)
        if count > MAX_LABELS:
            raise ValueError(
                f"height_range {tuple(span)} spans {cycles:,.0f} cycles of the largest kz, and at "
                f"most {MAX_LABELS // per_cycle} can be searched: check the units, narrow "
                "it, or give a reference DEM instead"
            )
    return np.linspace(span.low, span.high, count)


@dataclass(frozen=True)
class Labelled:
    """The minimiser, its energy in nats, and the messages that led to it."""

    height: Floats
    energy: float
    lower_bound: float | None
    messages: extension.Messages | None


def _edge_weight(labels: Doubles, smoothness: float) -> Array:
    """The integer cost of a step of one label. Beyond 2^30 nothing would ever step."""
    return np.array([min(round(_SCALE * smoothness * (labels[1] - labels[0])), 2**30)], np.int32)


def _messages(likelihood: Likelihood, labels: Doubles, smoothness: float) -> extension.Messages:
    costs, weight = likelihood.sampled(labels, _SCALE), _edge_weight(labels, smoothness)
    return extension.Messages(runner(), costs, likelihood.shape, weight)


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
    found = extension.minimize_labels(
        runner(),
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


def warmed_messages(
    likelihood: Likelihood, labels: Doubles, smoothness: float
) -> extension.Messages:
    """Messages after one sweep each way."""
    messages = _messages(likelihood, labels, smoothness)
    messages.decide(runner(), sweeps=2, gain=1.0, ceiling=math.inf)
    return messages


def under_truncated_prior(
    messages: extension.Messages, labels: Doubles, shape: tuple[int, ...]
) -> Floats:
    """More sweeps, under a prior for which a high wall costs no more than a low one."""
    ceiling = LABELS.town_ceiling * _SCALE
    chosen = messages.decide(runner(), LABELS.town_sweeps, LABELS.town_gain, ceiling)
    return _heights(labels, chosen, shape)


def rough_labels(
    likelihood: Likelihood, labels: Doubles, weights: Doubles, sweeps: int = 2
) -> list[Floats]:
    """Rough minimisers for a series of weights, by message passing alone."""
    middle = float(np.median(weights))
    messages = _messages(likelihood, labels, middle)
    found = [messages.decide(runner(), sweeps, w / middle, math.inf) for w in weights]
    return [_heights(labels, chosen, likelihood.shape) for chosen in found]
