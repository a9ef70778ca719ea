"""The default model of scattered points: the costs of their edges, and the trust in the result.

Each point gets a fringe rate from the edges within three steps of it (see `rates`), and with it the
scatter s^2 of the differences about that rate. An edge then expects the difference that the rates
of its ends give. One that is n times as long as the usual one there has the variance

    v = s^2 max(1, n^2),    and the weight  (mean coherence of its ends) / v.

Lengths enter only as such ratios, so the unit of the coordinates does not matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fringecut._checks import Array, Floats
from fringecut._kernels import graphs
from fringecut._unwrapping import components, rates
from fringecut._unwrapping.components import Links
from fringecut._unwrapping.costs import COST_SCALE
from fringecut._unwrapping.links import bridge_weights
from fringecut._unwrapping.parameters import BLOCK, MODEL

# A smaller group of points in noise agrees too often by chance.
_SMALLEST = 10
# The points above this quantile of the coherence have the full weight in the fit of a rate.
_GOOD = 0.9
# Ratios of lengths stay within this, and so their eighth powers within single precision.
_LONGEST = 1e4
# Guards against dividing by zero.
_TINY = 1e-20


@dataclass(frozen=True)
class Network:
    """Points and their edges, as `rates.Windows`. `steps` is (2, edges), in the usual lengths."""

    first: Array
    second: Array
    incidence: sparse.csr_matrix
    neighbours: sparse.csr_matrix
    steps: Floats
    stretch: Floats

    @classmethod
    def of(cls, places: Array, edges: Array) -> Network:
        (first, second), count = edges.T.astype(np.intp, order="C"), len(places)
        ends = (np.ravel(edges), np.arange(len(edges)).repeat(2))
        incidence = sparse.csr_matrix((np.ones(edges.size, np.float32), ends), (count, len(edges)))
        steps = (places[second] - places[first]).T
        lengths = np.hypot(*steps)
        lengths[lengths == 0] = lengths[lengths > 0].min(initial=np.inf) if lengths.any() else 1
        degrees, logs = np.maximum(np.diff(incidence.indptr), 1), np.log(lengths)

        def usual(values: Floats) -> Floats:
            """The mean over the edges within two steps, at the end where it is lower."""
            means = incidence @ values / degrees
            means = incidence @ (means[first] + means[second]) / (2 * degrees)
            return np.asarray(np.minimum(means[first], means[second]))

        # A geometric mean, so that the few long edges across a gap do not count as usual there. Nor
        # do the very short ones between twins.
        usual_logs = usual(np.maximum(logs, usual(logs) - 1))
        stretch = np.minimum(np.exp(logs - usual_logs), _LONGEST).astype(np.float32)
        near = sparse.csr_matrix((1 / (1 + stretch**4), (first, second)), (count, count))
        near = near + near.T + sparse.identity(count, np.float32)
        near = sparse.diags(1 / np.asarray(near.sum(axis=1)).ravel()) @ near
        unit = np.quantile(lengths, 0.01) if len(lengths) else 1
        steps = np.clip(steps / unit, -(_LONGEST**2), _LONGEST**2).astype(np.float32, order="C")
        return cls(first, second, incidence, near.tocsr(), steps, stretch)

    def sums(self, values: Floats) -> Floats:
        # The two means over the neighbours hold some four times the edges of one point.
        return np.asarray(4 * (self.neighbours @ (self.neighbours @ (self.incidence @ values))))

    def at_edges(self, values: Floats) -> Floats:
        return np.asarray((values.take(self.first) + values.take(self.second)) / 2)


@dataclass(frozen=True)
class Epoch:
    """For each edge, the `expected` difference, its `variance`, and its ends' mean `coherence`.

    `scatter` is s^2 at each point.
    """

    network: Network
    expected: Floats
    variance: Floats
    coherence: Floats
    scatter: Floats

    @classmethod
    def of(cls, network: Network, phase: Floats, coherence: Floats) -> Epoch:
        own, other = coherence.take(network.first), coherence.take(network.second)
        good = np.minimum(own * other / np.quantile(coherence, _GOOD) ** 2, 1)
        weights = (good**2 / (1 + (network.stretch / MODEL.long_edge) ** 4)).astype(np.float32)
        differences = phase.take(network.second) - phase.take(network.first)
        found = rates.fitted(network, network.steps, differences, weights)
        rate = np.array([network.at_edges(each) for each in found.rate])
        variance = network.at_edges(found.scatter) * np.maximum(network.stretch, 1) ** 2
        expected = np.sum(rate * network.steps, axis=0)
        # Over a gap, a rate that is not known well enough would do more harm than none.
        expected /= 1 + (network.stretch / MODEL.point_reach) ** 2 * variance / (
            expected**2 + _TINY
        )
        return cls(network, expected, variance, (own + other) / 2, found.scatter)

    def costs(self, phase: Floats) -> Array:
        weight = self.coherence / (self.variance + MODEL.least_link_variance)
        return graphs.gaussian_costs(-self._misfit(phase) / math.tau, 10 * COST_SCALE * weight)

    def components(self, unwrapped: Floats) -> NDArray[np.uint32]:
        """A point is trusted if it lies clearly on its neighbours' cycle, and they are no noise."""
        first, second, count = self.network.first, self.network.second, len(unwrapped)
        misfit, weight = self._misfit(unwrapped), self.coherence / self.variance
        pull = np.bincount(second, weight * misfit, count) - np.bincount(
            first, weight * misfit, count
        )
        total = self.network.incidence @ weight + _TINY
        # Half of an edge's scatter is the point's own, and the mean of its neighbours adds to that.
        variance = (
            self.scatter / 2 + (self.network.incidence @ (weight * self.variance)) / total / 6
        )
        log_odds = math.tau * (math.pi - np.abs(pull / total)) / variance
        trusted = (log_odds > math.log(MODEL.trust_odds)) & (self.scatter < MODEL.most_scatter)
        weight = bridge_weights(self.variance, BLOCK * np.maximum(self.network.stretch, 1))
        links = Links(first, second, misfit, weight).only(trusted[first] & trusted[second])
        # A point stands for a block of pixels.
        least = BLOCK**2 * max(min(_SMALLEST, count // 4), 1)
        return components.numbered(trusted * BLOCK**2, links, least)

    def _misfit(self, phase: Floats) -> Floats:
        differences = phase.take(self.network.second) - phase.take(self.network.first)
        return np.asarray(differences - self.expected)
