"""Height and atmosphere together, by turns, on one tile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fringecut._checks import Doubles, Flags, Floats
from fringecut._height import atmosphere, discrete, gauge
from fringecut._height.atmosphere import Delays
from fringecut._height.search import Search, Solution
from fringecut._height.view import View
from fringecut._kernels import runtime
from fringecut._kernels.records import Penalty
from fringecut._models import stencils
from fringecut._models.likelihood import Likelihood
from fringecut._unwrapping import default

MOST_ROUNDS = 5
# The turns end when no delay moves by more than this many radians.
SETTLED = 0.25


@dataclass(frozen=True)
class Joint:
    """`free` names what neither the data nor a reference fixed."""

    delays: Delays
    search: Search
    solution: Solution
    energies: tuple[float, ...]
    free: tuple[str, ...]


@dataclass(frozen=True)
class Problem:
    """One tile. `points` are control points in its own coordinates; `span` is in height."""

    view: View
    sloped: bool
    span: tuple[float, float]
    points: Doubles | None

    def solve(self, search: Search, weighted: Callable[[Delays], Search]) -> Joint:
        observed = self.view.observed
        delays = self._first_delays(search)
        search, energies = weighted(delays), []
        for done in range(MOST_ROUNDS):
            with runtime.stage(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
                solution = self.view.solve(search, delays)
            energies.append(solution.energy)
            refitted = atmosphere.fit(observed, solution.height, self.sloped)
            pin = self.pin(solution.height, solution.reliable, refitted.slopes)
            height = pin.apply(solution.height)
            previous, delays = delays, self._fit(height)
            low, high = np.quantile(height[solution.valid], [0.01, 0.99])
            # A DEM has put the heights near their place. Otherwise the pin may move them out of
            # range.
            moved = (delays if self.view.dem is None else refitted).distance(previous, (low, high))
            if moved < SETTLED:
                break
        solution = replace(solution, height=height, std=solution.std * np.float32(pin.scale))
        return Joint(delays, search, solution, tuple(energies), pin.free)

    def pin(self, height: Floats, trusted: Flags, slopes: Doubles) -> gauge.Gauge:
        kz = np.array([channel.rate() for channel in self.view.observed.channels])
        scale = gauge.smallest_slopes(kz, slopes) if self.sloped else None
        pinned = (
            None if self.view.dem is None else gauge.to_dem(height, trusted, self.view.dem, scale)
        )
        if self.points is not None:
            at = tuple(self.points[:, :2].astype(int).T)
            pinned = gauge.to_control(height[at], trusted[at], self.points[:, 2], scale, kz)
        return pinned or gauge.centred(height, trusted, self.span, scale)

    def _fit(self, height: Floats) -> Delays:
        return atmosphere.fit(self.view.observed, height, self.sloped)

    def _first_delays(self, search: Search) -> Delays:
        """From one unwrapped channel, or else the DEM or level ground, whichever leads lower.

        Alternating from zero delays, as the paper does, ends far from the truth.
        """
        observed, base = self.view.observed, self.view.base
        height, trusted = _unwrapped_height(observed)
        slopes = atmosphere.fit(observed, height, self.sloped).slopes
        height = self.pin(height, trusted, slopes).apply(height)
        starts = [self._fit(height), self._level_start() if base is None else self._fit(base)]
        return min(
            starts,
            key=lambda start: _rough_energy(self.view.on_labels(search, start), search.labels),
        )

    def _level_start(self) -> Delays:
        """In a town most pixels are ground: search around it, then move it into place."""
        observed = self.view.observed
        level = atmosphere.fit(observed, np.zeros(observed.shape, np.float32), False)
        reach = self.span[1] - self.span[0]
        labels = discrete.label_heights((-reach, reach), observed.steepest(), None, 4)
        height = discrete.sketch(
            level.remove(observed), labels, np.array([observed.steepest()]), 1
        )[0]
        slopes = atmosphere.fit(observed, height, self.sloped).slopes
        return self._fit(self.pin(height, observed.valid(), slopes).apply(height))


def _rough_energy(likelihood: Likelihood, labels: Doubles) -> float:
    weight = likelihood.steepest()
    height = discrete.sketch(likelihood, labels, np.array([weight]), 1)[0]
    return discrete.energy(likelihood, height, weight)


def _unwrapped_height(likelihood: Likelihood) -> tuple[Floats, Flags]:
    """The height from the channel of longest ambiguity among those that cover the image well."""
    cover = np.array(
        [np.count_nonzero(c.information() > 0.05) * (c.rate() != 0) for c in likelihood.channels]
    )
    usable = [
        c
        for c, pixels in zip(likelihood.channels, cover, strict=True)
        if pixels >= 0.7 * cover.max()
    ]
    # A baseline near zero would give mostly noise.
    steepest = max(abs(c.rate()) for c in usable)
    channel = min(
        (c for c in usable if abs(c.rate()) >= 0.05 * steepest), key=lambda c: abs(c.rate())
    )
    precision = np.abs(channel.information()).astype(np.float32)
    solution = default.unwrap(channel.phase, precision)
    phase, trusted = solution.phase, solution.trusted
    phase = np.nan_to_num(phase, nan=float(np.median(phase[trusted])) if trusted.any() else 0)
    prior = [Penalty(s, np.full_like(phase, 2 * precision.mean())) for s in stencils.THIN_PLATE]
    phase = stencils.smooth(phase, precision + np.float32(1e-6), phase, prior, 30)
    return phase / np.where(channel.kz == 0, np.float32(np.inf), channel.kz), trusted
