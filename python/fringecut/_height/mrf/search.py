"""The default height of one tile, step by step.

1. `discrete` finds the labels under total variation, with the weight from `smoothness`.
2. `walls` finds where they jump. Among buildings, a truncated prior restores the corners.
3. `refinement` fits a thin plate that breaks at the walls, and gives its standard deviation.
4. `noise` checks the stated coherence and looks against the errors, and repeats what they spoiled.
5. `reliability` decides which pixels to trust.

The likelihood comes from `_models.likelihood`, and the model's numbers from `parameters`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height.mrf import descent, discrete, noise, refinement, smoothness, walls
from fringecut._height.mrf.parameters import LABELS
from fringecut._height.mrf.reliability import reliable_pixels
from fringecut._models.likelihood import Channel, Likelihood, cosine_tables

REFINEMENTS = ("auto", "tv", None)
# A search for the joint ambiguity ends after this many cycles, far beyond any range of labels.
_MOST_CYCLES = 100_000


def joint_ambiguity(kz: Doubles, longest: float) -> float:
    """The least height, up to `longest`, after which all channels repeat; else infinity."""
    kz = np.abs(kz[kz != 0])
    period = 2 * math.pi / kz.max()
    heights = period * np.arange(1, min(longest / period + 2, _MOST_CYCLES))
    repeats = (np.cos(heights[:, None] * kz) > math.cos(LABELS.alike_phase)).all(axis=1)
    return float(heights[repeats][0]) if repeats.any() else math.inf


def is_ambiguous(kz: Doubles, length: float) -> bool:
    """Whether a range of this length exceeds the joint ambiguity, by more than rounding."""
    return length > joint_ambiguity(kz, length) * (1 + 1e-6)


@dataclass(frozen=True)
class LabelledHeight:
    """Images without NaN; `valid` says where they mean something."""

    height: Floats
    std: Floats
    reliable: Flags
    valid: Flags
    energy: float
    lower_bound: float | None


@dataclass(frozen=True)
class _Stages:
    """What steps 1 to 3 give. Without a plate, the deviation is zero."""

    labels: discrete.Labelled
    walls: walls.Walls
    refined: refinement.Refined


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
    threshold: float = descent.PAPER_THRESHOLD

    def on_labels(self, likelihood: Likelihood, base: Floats | None) -> Likelihood:
        """The likelihood of the labels. Among equally good ambiguities, it prefers the DEM's."""
        if base is None:
            return likelihood
        if self.follows_dem:
            likelihood, base = likelihood.above(base), np.zeros_like(base)
        if not self.ambiguous:
            return likelihood
        # One more channel, whose half cycle spans all labels, and whose peak is at the DEM.
        slow_kz = np.array([math.pi / np.ptp(self.labels)], np.float32)
        # A density has the weight 1. The terms of images weigh far more, and so must the pull.
        scale = max(1.0, *(np.abs(channel.weight).mean() for channel in likelihood.channels))
        toward_dem = Channel(
            slow_kz * base,
            slow_kz,
            np.ones(base.shape, np.uint8),
            cosine_tables(),
            np.array([LABELS.dem_pull * scale], np.float32),
        )
        return Likelihood([*likelihood.channels, toward_dem])

    def solve(
        self,
        likelihood: Likelihood,
        base: Floats | None,
        labelled_by: Likelihood | None = None,
        correlated: bool = False,
    ) -> LabelledHeight:
        """`labelled_by` is a smoother likelihood for the discrete stage, where there is one.

        Channels are `correlated` if they share images.
        """
        with runtime.stage(0, 0.8):
            first = self._heights(likelihood, base, labelled_by)
        calibrated, final = self._calibrated(likelihood, base, first)
        height, jumps = final.refined.height, final.walls
        if self.refinement != "auto":
            step = 0 if self.refinement else self.labels[1] - self.labels[0]
            own = calibrated if self.refinement else labelled_by or calibrated
            std = refinement.pixel_deviation(own, step)
        elif correlated:
            refined = refinement.thin_plate(
                noise.Correlated.about_height(calibrated, height), height, jumps
            )
            height, std = refined.height, refined.std
        else:
            std = noise.with_missed_relief(calibrated, height, final.refined.std)
        reliable = reliable_pixels(calibrated, height, std, jumps)
        # The energy is that of the problem as it was stated, which the first labels solve.
        energy, bound = first.labels.energy, first.labels.lower_bound
        return LabelledHeight(height, std, reliable, likelihood.valid(), energy, bound)

    def _calibrated(
        self, likelihood: Likelihood, base: Floats | None, stages: _Stages
    ) -> tuple[Likelihood, _Stages]:
        """Step 4: the likelihood with the noise that the errors show, and the heights under it."""
        calibrated = noise.calibrated(likelihood, stages.refined.height)
        if calibrated is likelihood or self.refinement != "auto":
            return calibrated, stages
        if calibrated.information().sum() < LABELS.relabel_share * likelihood.information().sum():
            # With the noise understated, the labels have followed it.
            with runtime.stage(0.8, 0.95):
                stages = self._reweighted(calibrated, base)._heights(calibrated, base, None)
            calibrated = noise.calibrated(calibrated, stages.refined.height)
        refined = refinement.thin_plate(calibrated, stages.refined.height, stages.walls)
        return calibrated, replace(stages, refined=refined)

    def _reweighted(self, likelihood: Likelihood, base: Floats | None) -> Search:
        if not self.cross_validated:
            return self
        sample = smoothness.mosaic(smoothness.patches_of(self.on_labels(likelihood, base)))
        return replace(self, smoothness=smoothness.cross_validated(sample, self.labels))

    def _heights(
        self, likelihood: Likelihood, base: Floats | None, labelled_by: Likelihood | None
    ) -> _Stages:
        with runtime.stage(0, 0.6):
            found, jumps = self._label(likelihood, base, labelled_by)
        height = found.height + base if self.follows_dem and base is not None else found.height
        with runtime.stage(0.6, 1):
            if self.refinement == "auto":
                return _Stages(found, jumps, refinement.thin_plate(likelihood, height, jumps))
            if self.refinement == "tv":
                height = descent.total_variation(
                    likelihood, height, self.smoothness, self.threshold
                )
        return _Stages(found, jumps, refinement.Refined(height, np.zeros_like(height)))

    def _label(
        self, likelihood: Likelihood, base: Floats | None, labelled_by: Likelihood | None
    ) -> tuple[discrete.Labelled, walls.Walls]:
        largest_kz = likelihood.largest_kz()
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
        jumps = walls.find_walls(found.height, largest_kz)
        if (
            messages is None
            or self.refinement != "auto"
            or self.ambiguous
            or not (town := walls.built_up(jumps)).any()
        ):
            return found, jumps
        if labelled_by is not None:
            # The scene's weight was learnt for the smoother likelihood, which has another scale.
            del messages
            messages = discrete.warmed_messages(
                self.on_labels(likelihood, base), self.labels, LABELS.usual_smoothness * largest_kz
            )
        # Total variation erodes corners, and its truncation terraces steep slopes: each where it
        # suits.
        height = np.where(
            town, discrete.under_truncated_prior(messages, self.labels, town.shape), found.height
        )
        return replace(found, height=height), walls.find_walls(height, largest_kz)
