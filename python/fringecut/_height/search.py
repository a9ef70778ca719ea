"""Heights for one tile: the discrete stage, the continuous stage, and what to trust."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fringecut._checks import Doubles, Flags, Floats
from fringecut._height import discrete, noise, refinement, smoothness, walls
from fringecut._height.reliability import reliable_pixels
from fringecut._kernels import runtime
from fringecut._models.likelihood import Channel, Likelihood, cosine_tables

REFINEMENTS = ("auto", "tv", None)
# Channels that all come back to within this many radians cannot tell two heights apart.
_ALIKE = 0.1
# In nats a pixel: enough to settle which ambiguity is meant, too little to bend the surface.
_LEANING = 0.02
# In nats a radian. The scene's weight is for the smoother likelihood, which has another scale.
_OWN_DATA_WEIGHT = 0.6
# With less than this share of the information that was stated, the labels are found again.
_MISSTATED = 0.7


def joint_ambiguity(rates: Doubles, longest: float) -> float:
    """The least height, up to `longest`, after which all channels repeat; else infinity."""
    rates = np.abs(rates[rates != 0])
    period = 2 * math.pi / rates.max()
    heights = period * np.arange(1, min(longest / period + 2, 1e5))
    repeats = (np.cos(heights[:, None] * rates) > math.cos(_ALIKE)).all(axis=1)
    return float(heights[repeats][0]) if repeats.any() else math.inf


def is_ambiguous(rates: Doubles, length: float) -> bool:
    """Whether a range of this length exceeds the joint ambiguity, by more than rounding."""
    return length > joint_ambiguity(rates, length) * (1 + 1e-6)


@dataclass(frozen=True)
class Solution:
    """Images without NaN; `valid` says where they mean something."""

    height: Floats
    std: Floats
    reliable: Flags
    valid: Flags
    energy: float
    lower_bound: float | None


@dataclass(frozen=True)
class Search:
    """Everything that is decided once for a scene. The `smoothness` may be `cross_validated`."""

    labels: Doubles
    follows_dem: bool
    ambiguous: bool
    smoothness: float
    solver: str
    packet_size: int
    refinement: str | None
    lower_bound: bool
    cross_validated: bool

    def on_labels(self, likelihood: Likelihood, base: Floats | None) -> Likelihood:
        """The likelihood of the labels. Among equally good ambiguities, it leans to the DEM's."""
        if base is None:
            return likelihood
        if self.follows_dem:
            likelihood, base = likelihood.above(base), np.zeros_like(base)
        if not self.ambiguous:
            return likelihood
        rate = np.array([math.pi / np.ptp(self.labels)], np.float32)
        leaning = Channel(
            rate * base,
            rate,
            np.ones(base.shape, np.uint8),
            cosine_tables(),
            np.array([_LEANING], np.float32),
        )
        return Likelihood([*likelihood.channels, leaning])

    def solve(
        self,
        likelihood: Likelihood,
        base: Floats | None,
        labelled_by: Likelihood | None = None,
        correlated: bool = False,
    ) -> Solution:
        """`labelled_by` is a smoother likelihood for the discrete stage, where there is one.

        Channels are `correlated` if they share images.
        """
        with runtime.stage(0, 0.8):
            found, jumps, height, std = self._heights(likelihood, base, labelled_by)
        calibrated = noise.calibrated(likelihood, height)
        if calibrated is not likelihood and self.refinement == "auto":
            if calibrated.information().sum() < _MISSTATED * likelihood.information().sum():
                # Labels that were promised too much have followed the noise.
                with runtime.stage(0.8, 0.95):
                    search = self._reweighted(calibrated, base)
                    _, jumps, height, _ = search._heights(calibrated, base, None)
                calibrated = noise.calibrated(calibrated, height)
            height, std = refinement.thin_plate(calibrated, height, jumps)
        if self.refinement != "auto":
            step = 0 if self.refinement else self.labels[1] - self.labels[0]
            own = calibrated if self.refinement else labelled_by or calibrated
            std = refinement.pixel_deviation(own, step)
        elif correlated:
            height, std = refinement.thin_plate(
                noise.Correlated.of(calibrated, height), height, jumps
            )
        else:
            std = noise.with_missed_relief(calibrated, height, std)
        reliable = reliable_pixels(calibrated, height, std, jumps)
        return Solution(height, std, reliable, likelihood.valid(), found.energy, found.lower_bound)

    def _reweighted(self, likelihood: Likelihood, base: Floats | None) -> Search:
        if not self.cross_validated:
            return self
        sample = smoothness.mosaic(smoothness.patches_of(self.on_labels(likelihood, base)))
        return replace(self, smoothness=smoothness.cross_validated(sample, self.labels))

    def _heights(
        self, likelihood: Likelihood, base: Floats | None, labelled_by: Likelihood | None
    ) -> tuple[discrete.Labelled, walls.Walls, Floats, Floats]:
        """The labels, their walls, the refined height, and the plate's deviation or else zeros."""
        with runtime.stage(0, 0.6):
            found, jumps = self._label(likelihood, base, labelled_by)
        height = found.height + base if self.follows_dem and base is not None else found.height
        with runtime.stage(0.6, 1):
            if self.refinement == "auto":
                return found, jumps, *refinement.thin_plate(likelihood, height, jumps)
            if self.refinement == "tv":
                height = refinement.total_variation(likelihood, height, self.smoothness)
        return found, jumps, height, np.zeros_like(height)

    def _label(
        self, likelihood: Likelihood, base: Floats | None, labelled_by: Likelihood | None
    ) -> tuple[discrete.Labelled, walls.Walls]:
        radian = 1 / likelihood.steepest()
        field = self.on_labels(labelled_by or likelihood, base)
        found = discrete.minimize(
            field,
            self.labels,
            self.smoothness,
            self.solver,
            packet_size=self.packet_size,
            bound=self.lower_bound,
        )
        messages, found = found.messages, replace(found, messages=None)
        jumps = walls.find_walls(found.height, radian)
        if (
            messages is None
            or self.refinement != "auto"
            or self.ambiguous
            or not (town := walls.built_up(jumps)).any()
        ):
            return found, jumps
        if labelled_by is not None:
            del messages
            messages = discrete.warmed_messages(
                self.on_labels(likelihood, base), self.labels, _OWN_DATA_WEIGHT / radian
            )
        # Total variation erodes corners, and its truncation terraces steep slopes: each where it
        # suits.
        height = np.where(town, discrete.walled(messages, self.labels, town.shape), found.height)
        return replace(found, height=height), walls.find_walls(height, radian)
