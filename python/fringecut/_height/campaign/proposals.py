"""Labels under rough screens: they propose the walls that `cliffs` tests.

The labels minimise the energy of `discrete` on ``phase - screen``. Screens are then fitted to what
those labels leave, and the labels are found once more.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fringecut._call.caching import cached
from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs, smoothed
from fringecut._height.campaign.screens import Screens
from fringecut._height.campaign.setting import Setting
from fringecut._height.mrf import departure, discrete
from fringecut._height.mrf.parameters import LABELS
from fringecut._kernels.filters import blurred, wide_mean
from fringecut._models.noise.parameters import BLOCK
from fringecut._models.phase import wrap
from fringecut._models.priors import stencils


@dataclass(frozen=True)
class LabelReport:
    """What the discrete stage reports. See `HeightMap`."""

    energy: float
    lower_bound: float | None
    labels: Doubles
    smoothness: float

    @classmethod
    def joined(cls, parts: Sequence[LabelReport]) -> LabelReport:
        """Of a scene's tiles: the sums, the widest labels and the median weight."""
        bounds = [part.lower_bound for part in parts if part.lower_bound is not None]
        return cls(
            sum(part.energy for part in parts),
            sum(bounds) if bounds else None,
            max((part.labels for part in parts), key=lambda labels: labels[-1] - labels[0]),
            float(np.median([part.smoothness for part in parts])),
        )


@dataclass(frozen=True)
class Proposal:
    """A labelled height, and where the first screens `fit` it.

    The atmosphere is `calm` if wide screens are all that the labels leave. The first screens were
    `rigid` if they were wide or none, and `certain` if they were calm themselves.
    """

    height: Floats
    fits: Flags
    calm: bool
    rigid: bool
    certain: bool
    labelling: LabelReport

    @property
    def trusted(self) -> bool:
        """Whether the labels' own screens hardly better the first ones."""
        return self.certain or (self.calm and self.rigid and self.fits.mean() > CAMPAIGN.fit_share)


class _Start(NamedTuple):
    """Screens, and the height that the labels under them are to follow."""

    screens: Screens
    trend: Floats


@dataclass(frozen=True)
class Proposer:
    """Labels one tile. `precision` is each pair's, and `weights` count in the screens."""

    pairs: Residuals
    precision: Floats
    weights: Floats
    setting: Setting

    def under_wide_screens(self, surface: Floats) -> Iterator[Proposal]:
        """Under none if the model has none, and under wide ones unless turbulence is strong."""
        pairs, span = self.pairs, self.setting.span
        level = np.zeros(pairs.shape, np.float32)
        if not self.setting.options.model.offsets:
            given = (
                None if self.setting.has_dem or span is None else np.subtract(span, np.mean(span))
            )
            yield self._labelled(pairs.phase, level, given, rigid=True, far=True)
        starts = [self._screens(surface)]
        if not self.setting.has_dem:
            # In a town most of the ground is level, though the unwrapped surface may not be.
            starts.append(_Start(self._level_screens, level))
        for each, followed in sorted(starts, key=lambda start: -start.screens.agreement):
            if each.agreement > CAMPAIGN.turbulent_agreement:
                flat = pairs.phase - each.phase(True, pairs.shape)
                yield self._labelled(
                    flat,
                    followed,
                    None,
                    rigid=True,
                    certain=each.agreement > CAMPAIGN.calm_agreement,
                )

    def under_narrow_screens(self, surface: Floats) -> Proposal:
        screens, trend = self._screens(surface)
        return self._labelled(
            self.pairs.phase - screens.phase(False, self.pairs.shape), trend, None
        )

    def under_unwrapped_delays(self, unwrapped: UnwrappedPairs, jumps: Flags) -> Proposal:
        """Under the unwrapped delays without their jumps, so that no screen can hide a cliff."""
        pairs, across = self.pairs, ndimage.binary_dilation(jumps, iterations=CAMPAIGN.smear // 2)
        rest = smoothed(
            unwrapped.phase - pairs.kz * unwrapped.surface, self.weights, CAMPAIGN.narrow_window
        )
        for image in rest:
            slopes = [stencils.apply(stencil, image) for stencil in stencils.SLOPES]
            image -= stencils.integrated(
                [(s - np.median(s[::BLOCK, ::BLOCK])) * across for s in slopes]
            )
        # That leaves a constant, which is taken from the largest piece of ground between jumps.
        pieces = ndimage.label(~across)[0]
        sizes = np.bincount(pieces.ravel(), self.weights.sum(axis=0).ravel() * (pieces.ravel() > 0))
        piece = pieces == sizes.argmax()
        errors = (pairs.phase - pairs.kz * unwrapped.surface - rest)[:, piece]
        offsets = np.angle(np.sum(self.weights[:, piece] * np.exp(1j * errors), axis=1))
        delays = rest + offsets.astype(np.float32)[:, None, None]
        return self._labelled(pairs.phase - delays, wide_mean(unwrapped.surface), None)

    @cached
    def _level_screens(self) -> Screens:
        """The screens if the ground is the DEM, or level. Every round has the same."""
        return Screens.fitted(self.pairs.phase, self.weights)

    def _screens(self, surface: Floats) -> _Start:
        """The screens over the DEM, or else over the surface."""
        if self.setting.has_dem:
            return _Start(self._level_screens, np.zeros_like(surface))
        screens = Screens.fitted(self.pairs.phase - self.pairs.kz * surface, self.weights)
        return _Start(screens, wide_mean(surface))

    def _labelled(
        self,
        phase: Floats,
        trend: Floats,
        span: Doubles | None,
        *,
        rigid: bool = False,
        far: bool = False,
        certain: bool = False,
    ) -> Proposal:
        """The labels above `trend` of phase less its screens, and again under their own screens."""
        pairs, weight = self.pairs, np.array([LABELS.usual_smoothness * self.pairs.largest_kz])
        field = pairs.likelihood(wrap(phase - pairs.kz * trend), self.precision)
        low, high = departure.span(field, far) if span is None else span
        if self.setting.span is not None and not self.setting.has_dem:
            # Noisy phases hardly show what lies just beyond the nearest labels, but the range does.
            reach = min(
                self.setting.span.length, CAMPAIGN.least_cycles * 2 * np.pi / pairs.largest_kz
            )
            low, high = (min(low, -reach), max(high, reach)) if span is None else span
        labels = self.setting.labels(low, high)
        height = discrete.rough_labels(field, labels, weight)[0]
        first, phase = field.agreement(height), pairs.phase - pairs.kz * trend
        weights = self.weights * np.maximum(blurred(first, CAMPAIGN.narrow_window), 0) ** 2
        screens = Screens.fitted(phase - pairs.kz * height, weights)
        calm = screens.agreement > CAMPAIGN.calm_agreement
        field = pairs.likelihood(wrap(phase - screens.phase(calm, pairs.shape)), self.precision)
        fits = wide_mean(first) > CAMPAIGN.fit_share * wide_mean(field.agreement(height))
        height = discrete.rough_labels(field, labels, weight)[0]
        found = LabelReport(
            discrete.energy(field, height, weight[0]), None, labels, float(weight[0])
        )
        return Proposal(height + trend, fits, calm, rigid, certain, found)
