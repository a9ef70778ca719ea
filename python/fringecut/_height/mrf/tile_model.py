"""One tile as likelihoods of its height, under ``phase = kz * height + delays + noise``."""

from __future__ import annotations

from dataclasses import dataclass

from fringecut._call.checks import Array, Floats
from fringecut._height.mrf.atmosphere import Delays
from fringecut._height.mrf.search import LabelledHeight, Search
from fringecut._height.reference import Terrain
from fringecut._models.likelihood import Likelihood
from fringecut._models.network.pairs import Network


@dataclass(frozen=True)
class TileModel:
    """`observed` has the channels that an atmosphere delays.

    `terms` is the likelihood, with a channel for each pair of `network`. From images, `signs` says
    how its channels are made of the observed ones, and `smoother` may stand in for it on labels.
    """

    observed: Likelihood
    terms: Likelihood
    terrain: Terrain | None
    network: Network
    signs: Array | None = None
    smoother: Likelihood | None = None

    @property
    def dem(self) -> Floats | None:
        return None if self.terrain is None else self.terrain.heights

    @property
    def base(self) -> Floats | None:
        return None if self.terrain is None else self.terrain.base

    def corrected(self, likelihood: Likelihood, delays: Delays | None) -> Likelihood:
        return likelihood if delays is None else delays.remove(likelihood, self.signs)

    def on_labels(self, search: Search, delays: Delays | None) -> Likelihood:
        return search.on_labels(self.corrected(self.smoother or self.terms, delays), self.base)

    def solve(self, search: Search, delays: Delays | None) -> LabelledHeight:
        smoother = self.smoother and self.corrected(self.smoother, delays)
        # The likelihood of images has their joint covariance in it already.
        correlated = self.signs is None and self.network.shares_images
        return search.solve(self.corrected(self.terms, delays), self.base, smoother, correlated)
