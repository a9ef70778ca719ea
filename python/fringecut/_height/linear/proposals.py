"""Labels under rough screens: they propose the walls that `cliffs` tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from fringecut._checks import Doubles, Flags, Floats
from fringecut._height import departure, discrete
from fringecut._height.linear.residuals import Residuals, Unwrapped, smoothed
from fringecut._height.linear.screens import Screens
from fringecut._height.linear.setting import Setting
from fringecut._kernels.filters import blurred, wide_mean
from fringecut._models import stencils
from fringecut._models.phase import wrap

# By how well wide screens follow narrow ones: below the first they are not tried, and above the
# second they are all that there is.
_STORMY, _CALM = 0.72, 0.975
# In nats a radian of the steepest channel: the weight of the total variation, as cross-validation
# mostly finds it.
_SMOOTHNESS = 0.7
# The share of the labels' agreement that better screens must leave, for the first ones to fit.
_FITS = 0.85
# Without a DEM, the labels reach this many cycles each way, if the range of heights is as long.
_LEAST_CYCLES = 3


@dataclass(frozen=True)
class Labelling:
    """What the discrete stage reports. See `HeightMap`."""

    energy: float
    lower_bound: float | None
    labels: Doubles
    smoothness: float

    @classmethod
    def joined(cls, parts: Sequence[Labelling]) -> Labelling:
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

    The weather is `calm` if wide screens are all that the labels leave. The first screens were
    `rigid` if they were wide or none, and `certain` if they were calm themselves.
    """

    height: Floats
    fits: Flags
    calm: bool
    rigid: bool
    certain: bool
    labelling: Labelling

    @property
    def sound(self) -> bool:
        """Whether the labels' own screens hardly better the first ones."""
        return self.certain or (self.calm and self.rigid and self.fits.mean() > _FITS)


@dataclass(frozen=True)
class Proposer:
    """Labels one tile. `precision` is each pair's, and `weights` count in the screens."""

    seen: Residuals
    precision: Floats
    weights: Floats
    setting: Setting

    def rigid(self, surface: Floats) -> Iterator[Proposal]:
        """Under no screens if the model has none, and under wide ones unless it storms."""
        seen, span = self.seen, self.setting.span
        level = np.zeros(seen.shape, np.float32)
        if not self.setting.options.model.offsets:
            given = (
                None if self.setting.has_dem or span is None else np.subtract(span, np.mean(span))
            )
            yield self._labelled(seen.phase, level, given, rigid=True, far=True)
        screens, trend = self._screens(surface)
        rigid = [(screens, trend)]
        if not self.setting.has_dem:
            # In a town most of the ground is level, though the unwrapped surface may not be.
            rigid.append((self._level_screens, level))
        for each, followed in sorted(rigid, key=lambda start: -start[0].calm):
            if each.calm > _STORMY:
                flat = seen.phase - each.phase(True, seen.shape)
                yield self._labelled(flat, followed, None, rigid=True, certain=each.calm > _CALM)

    def narrow(self, surface: Floats) -> Proposal:
        screens, trend = self._screens(surface)
        return self._labelled(self.seen.phase - screens.phase(False, self.seen.shape), trend, None)

    def mended(self, unwrapped: Unwrapped, torn: Flags) -> Proposal:
        """Under the unwrapped delays without their tears, so that no screen can hide a cliff."""
        seen, across = self.seen, ndimage.binary_dilation(torn, iterations=2)
        rest = smoothed(unwrapped.phase - seen.kz * unwrapped.surface, self.weights, 2)
        for image in rest:
            slopes = [stencils.apply(stencil, image) for stencil in stencils.SLOPES]
            image -= stencils.integrated([(s - np.median(s[::4, ::4])) * across for s in slopes])
        # That leaves a constant, which is taken from the largest piece of ground between tears.
        pieces = ndimage.label(~across)[0]
        sizes = np.bincount(pieces.ravel(), self.weights.sum(axis=0).ravel() * (pieces.ravel() > 0))
        piece = pieces == sizes.argmax()
        errors = (seen.phase - seen.kz * unwrapped.surface - rest)[:, piece]
        offsets = np.angle(np.sum(self.weights[:, piece] * np.exp(1j * errors), axis=1))
        delays = rest + offsets.astype(np.float32)[:, None, None]
        return self._labelled(seen.phase - delays, wide_mean(unwrapped.surface), None)

    def far(self, surface: Floats) -> Proposal:
        """Screens have errors, which a lobe far from the DEM can always fit, so this comes last."""
        screens, trend = self._screens(surface)
        flat = self.seen.phase - screens.phase(True, self.seen.shape)
        return self._labelled(flat, trend, None, rigid=True, far=True)

    @cached_property
    def _level_screens(self) -> Screens:
        """The screens if the ground is the DEM, or level. Every round has the same."""
        return Screens.of(self.seen.phase, self.weights)

    def _screens(self, surface: Floats) -> tuple[Screens, Floats]:
        """The screens over the DEM, or else over the surface; and what the labels are to follow."""
        if self.setting.has_dem:
            return self._level_screens, np.zeros_like(surface)
        return Screens.of(self.seen.phase - self.seen.kz * surface, self.weights), wide_mean(
            surface
        )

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
        seen, weight = self.seen, np.array([_SMOOTHNESS * self.seen.steepest])
        field = seen.likelihood(wrap(phase - seen.kz * trend), self.precision)
        low, high = departure.span(field, far) if span is None else span
        if self.setting.span is not None and not self.setting.has_dem:
            # Noisy phases hardly show what lies just beyond the nearest labels, but the range does.
            reach = min(np.ptp(self.setting.span), _LEAST_CYCLES * 2 * np.pi / seen.steepest)
            low, high = (min(low, -reach), max(high, reach)) if span is None else span
        labels = self.setting.labels(low, high)
        height = discrete.sketch(field, labels, weight)[0]
        first, phase = field.agreement(height), seen.phase - seen.kz * trend
        weights = self.weights * np.maximum(blurred(first, 2), 0) ** 2
        screens = Screens.of(phase - seen.kz * height, weights)
        calm = screens.calm > _CALM
        field = seen.likelihood(wrap(phase - screens.phase(calm, seen.shape)), self.precision)
        fits = wide_mean(first) > _FITS * wide_mean(field.agreement(height))
        height = discrete.sketch(field, labels, weight)[0]
        found = Labelling(discrete.energy(field, height, weight[0]), None, labels, float(weight[0]))
        return Proposal(height + trend, fits, calm, rigid, certain, found)
