"""A stack of interferograms, read window by window as likelihoods."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from fringecut import _checks
from fringecut._checks import Array, Doubles, Flags, Floats, Sliceable
from fringecut._execution.windows import cut, sample_boxes
from fringecut._height import reference
from fringecut._height.atmosphere import Delays
from fringecut._height.search import Search, Solution
from fringecut._models.likelihood import Likelihood, interferogram_channel
from fringecut._models.phase import read_phase


@dataclass
class View:
    """One window.

    `observed` has the channels that an atmosphere delays. `terms` is the likelihood, and `signs`
    says how its channels are made of the observed ones. `smoother` may stand in for it on labels.
    """

    observed: Likelihood
    terms: Likelihood
    dem: Floats | None
    signs: Array | None = None
    smoother: Likelihood | None = None
    base: Floats | None = field(init=False)

    def __post_init__(self) -> None:
        self.base = None if self.dem is None else reference.base_surface(self.dem)

    def _corrected(self, likelihood: Likelihood, delays: Delays | None) -> Likelihood:
        return likelihood if delays is None else delays.remove(likelihood, self.signs)

    def on_labels(self, search: Search, delays: Delays | None) -> Likelihood:
        return search.on_labels(self._corrected(self.smoother or self.terms, delays), self.base)

    def solve(self, search: Search, delays: Delays | None) -> Solution:
        terms = self._corrected(self.terms, delays)
        if search.follows_dem and self.base is None:
            terms = terms.without(np.ones(terms.shape, bool))
        return search.solve(
            terms, self.base, self.smoother and self._corrected(self.smoother, delays)
        )


class Reader(Protocol):
    """What is known of a stack besides its pixels. It is small, and travels to workers."""

    @property
    def rates(self) -> Doubles:
        """A typical `kz` for each term of the likelihood."""

    @property
    def channels(self) -> int:
        """The number of observed channels."""

    @property
    def bytes_per_pixel(self) -> float: ...

    def view(self, *windows: Any) -> View: ...


def check_kz(kz: Any, shape: tuple[int, ...]) -> tuple[Sliceable, Doubles]:
    """`kz` as (channels,) or (channels, rows, columns), and a typical value for each channel."""
    source = _checks.sliceable("kz", kz)
    given = tuple(source.shape)
    if len(given) < 2 or given[1:] == (1, 1):
        values = np.atleast_1d(_checks.real("kz", source, np.float64))
        values = np.asarray(_checks.matching("kz", values.ravel(), shape[:1], shape))
        if not (np.abs(values) < 1e6).all():
            raise ValueError(f"kz must be finite and in radians per unit of height, not {values}")
        return values, values
    if shape == (1, *given):
        source = _checks.real("kz", source)[None]
    # One value per column is what a swath gives.
    if given in ((shape[0], shape[2]), (shape[0], 1, shape[2]), (shape[0], shape[1], 1)):
        values = _checks.real("kz", source)
        source = np.broadcast_to(values[:, None] if len(given) == 2 else values, shape)
    _checks.matching("kz", source, shape[:1], shape)
    patches = [_checks.real("kz", cut(source, box)) for box in sample_boxes(shape[1:], (32, 32), 8)]
    known = [
        row[~np.isnan(row)] for row in np.hstack([patch.reshape(shape[0], -1) for patch in patches])
    ]
    return source, np.array([np.median(row) if row.size else 0.0 for row in known], float)


def read_kz(kz: Any) -> tuple[list[Floats], Flags | bool]:
    """Each channel's `kz`, as an image or as one value, and where it is known."""
    values = _checks.real("kz", kz)
    if values.ndim == 1:
        return list(values[:, None]), True
    return list(np.nan_to_num(values)), ~np.isnan(values)


@dataclass(frozen=True)
class InterferogramReader:
    """Reads windows of (igrams, coherence, kz, mask, DEM)."""

    rates: Doubles
    nlooks: Doubles

    @property
    def channels(self) -> int:
        return len(self.rates)

    @property
    def bytes_per_pixel(self) -> float:
        return 50 * self.channels

    def view(self, *windows: Any) -> View:
        igrams, coherence, kz, mask, dem = windows
        phase, valid = read_phase("igrams", igrams)
        stack = (-1, *phase.shape[-2:])
        phase, valid = phase.reshape(stack), valid.reshape(stack)
        gamma = _checks.coherence("coherence", coherence)
        gamma = np.broadcast_to(gamma[:, None, None] if gamma.ndim == 1 else gamma, phase.shape)
        rates, known = read_kz(kz)
        valid &= known & ~np.isnan(gamma)
        if mask is not None:
            valid &= _checks.mask(mask)
        columns = zip(phase, gamma, valid, rates, map(float, self.nlooks), strict=True)
        likelihood = Likelihood([interferogram_channel(*column) for column in columns])
        return View(likelihood, likelihood, dem)
