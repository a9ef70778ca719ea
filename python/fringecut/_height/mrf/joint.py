"""Height and atmosphere together on one tile, by alternating between them.

Each channel has the phase ``(kz + slope) * height + offset`` (Shabou and Tupin). Given the delays,
`search` finds the height. Given the height, `atmosphere` finds the delays. The data fix neither the
scale nor the datum of the height, so `scale_datum` ties both in every round.

The paper starts from no delays, and its step neither searches the slopes nor ties anything. Both
can be chosen. The height is then tied once, at the end.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Doubles, Flags, Floats
from fringecut._height import advice
from fringecut._height.mrf import atmosphere, discrete, refinement, scale_datum
from fringecut._height.mrf.atmosphere import Delays
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.parameters import LABELS
from fringecut._height.mrf.search import LabelledHeight, Search
from fringecut._height.mrf.tile_model import TileModel
from fringecut._height.mrf.walls import Walls
from fringecut._models.likelihood import Likelihood
from fringecut._unwrapping.grid import default

# The rounds end when no delay moves by more than this many radians, which is a third of a label.
# From a good start that takes one or two.
SETTLED, MOST_ROUNDS = 0.25, 5


@dataclass(frozen=True)
class Joint:
    """`free` names what neither the data nor a reference fixed."""

    delays: Delays
    search: Search
    solution: LabelledHeight
    energies: tuple[float, ...]
    free: tuple[str, ...]


@dataclass(frozen=True)
class Problem:
    """One tile. `points` are control points in its own coordinates; `span` is in height."""

    model: TileModel
    sloped: bool
    span: Span
    points: Doubles | None
    from_zero: bool = False
    by_likelihood: bool = False

    def solve(self, search: Search, weighted: Callable[[Delays], Search]) -> Joint:
        """The paper's loop can end on wrong lobes that fit well. So its heights are reliable only
        where the default loop finds them too.
        """
        if not (self.from_zero or self.by_likelihood):
            return self._alternated(search, weighted)
        with runtime.stage(0, 0.7):
            found = self._alternated(search, weighted)
        with runtime.stage(0.7, 1):
            usual = replace(self, from_zero=False, by_likelihood=False).solve(search, weighted)
        own, gap = found.solution, found.solution.height - usual.solution.height
        agree = np.abs(gap) * np.abs(self._kz).max() < np.pi
        advice.stalled_loop(float(np.mean(~agree[own.valid])))
        return replace(found, solution=replace(own, reliable=own.reliable & agree))

    def _alternated(self, search: Search, weighted: Callable[[Delays], Search]) -> Joint:
        observed = self.model.observed
        delays = Delays(*np.zeros((2, len(observed.channels))))
        if not self.from_zero:
            delays = self._first_delays(search)
        search, energies = weighted(delays), []
        for done in range(MOST_ROUNDS):
            with runtime.stage(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
                solution = self.model.solve(search, delays)
            energies.append(solution.energy)
            if self.by_likelihood:
                refitted = atmosphere.most_likely(observed, solution.height, self.sloped, delays)
            else:
                refitted = self._fit(solution.height)
            tie = self.tie(solution.height, solution.reliable, refitted.slopes)
            height = tie.apply(solution.height)
            previous, delays = delays, refitted if self.by_likelihood else self._fit(height)
            # Over the heights that occur, blunders aside.
            low, high = np.quantile(height[solution.valid], [0.01, 0.99])
            # A DEM has put the heights near their place. Otherwise the tie may move them out of
            # range.
            moved = (delays if self.model.dem is None else refitted).distance(
                previous, Span(low, high)
            )
            if moved < SETTLED:
                break
        if self.by_likelihood:
            delays = delays.for_heights(tie.scale, tie.shift, self._kz)
        solution = replace(solution, height=height, std=solution.std * np.float32(tie.scale))
        return Joint(delays, search, solution, tuple(energies), tie.free)

    @property
    def _kz(self) -> Doubles:
        return np.array([channel.typical_kz() for channel in self.model.observed.channels])

    def tie(self, height: Floats, trusted: Flags, slopes: Doubles) -> scale_datum.ScaleAndDatum:
        anchors = scale_datum.Anchors(self.model.dem, self.points, self.span, self._kz, self.sloped)
        return anchors.tie(height, trusted, slopes)

    def _fit(self, height: Floats) -> Delays:
        return atmosphere.fit(self.model.observed, height, self.sloped)

    def _first_delays(self, search: Search) -> Delays:
        """From one unwrapped channel, or else the DEM or level ground, whichever leads lower.

        Alternating from zero delays, as the paper does, can end far from the truth.
        """
        observed, base = self.model.observed, self.model.base
        height, trusted = _unwrapped_height(observed)
        slopes = atmosphere.fit(observed, height, self.sloped).slopes
        height = self.tie(height, trusted, slopes).apply(height)
        starts = [self._fit(height), self._level_start() if base is None else self._fit(base)]
        return min(
            starts,
            key=lambda start: _rough_energy(self.model.on_labels(search, start), search.labels),
        )

    def _level_start(self) -> Delays:
        """In a town most pixels are ground: search around it, then move it into place."""
        observed = self.model.observed
        level = atmosphere.fit(observed, np.zeros(observed.shape, np.float32), False)
        reach = self.span.length
        labels = discrete.label_heights(
            Span(-reach, reach), observed.largest_kz(), None, LABELS.level_labels_per_cycle
        )
        height = discrete.rough_labels(
            level.remove(observed), labels, np.array([observed.largest_kz()]), 1
        )[0]
        slopes = atmosphere.fit(observed, height, self.sloped).slopes
        return self._fit(self.tie(height, observed.valid(), slopes).apply(height))


def _rough_energy(likelihood: Likelihood, labels: Doubles) -> float:
    weight = likelihood.largest_kz()
    height = discrete.rough_labels(likelihood, labels, np.array([weight]), 1)[0]
    return discrete.energy(likelihood, height, weight)


def _unwrapped_height(likelihood: Likelihood) -> tuple[Floats, Flags]:
    """The height from the channel of longest ambiguity among those that cover the image well."""
    cover = np.array(
        [
            np.count_nonzero(c.information() > LABELS.start_information) * (c.typical_kz() != 0)
            for c in likelihood.channels
        ]
    )
    usable = [
        c
        for c, pixels in zip(likelihood.channels, cover, strict=True)
        if pixels >= LABELS.start_cover * cover.max()
    ]
    largest_kz = max(abs(c.typical_kz()) for c in usable)
    channel = min(
        (c for c in usable if abs(c.typical_kz()) >= LABELS.start_kz * largest_kz),
        key=lambda c: abs(c.typical_kz()),
    )
    precision = np.abs(channel.information()).astype(np.float32)
    with runtime.stage(0, 0, "a first surface"):
        solution = default.unwrap(channel.phase, precision)
    phase, trusted = solution.phase, solution.trusted
    nowhere = np.zeros(phase.shape, bool)
    data = refinement.Gaussian(phase, precision, 1.0)
    phase = refinement.thin_plate(data, phase, Walls(nowhere, nowhere), rough=True).height
    return phase / np.where(channel.kz == 0, np.float32(np.inf), channel.kz), trusted
