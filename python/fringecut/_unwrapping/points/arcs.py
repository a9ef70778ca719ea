"""Velocity and height error at scattered points, from the time series along their edges.

Along a short edge the weather cancels, and the wrapped difference of a pair is about

    span * (difference of velocity) + kz * (difference of height).

Those two maximise the temporal coherence, the mean cosine of what they leave (Ferretti, Prati and
Rocca, IEEE TGRS 39(1), 2001). With few images, some far-off value always fits by chance. So each
is weighed by how common it is in the scene: with n independent pairs, the search minimises

    (1 - coherence) * prior^(-2 / n).

The differences are then summed over the graph in the least absolute sense, which leaves out the
edges that are wrong. What the points' values explain is each pair's estimate.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fringecut._call import runtime
from fringecut._call.checks import Array, Doubles, Flags, Floats
from fringecut._kernels import graphs
from fringecut._models import periodogram
from fringecut._models.network.pairs import Network
from fringecut._unwrapping.points.graph import Graph
from fringecut._unwrapping.points.scattered import Epoch
from fringecut._unwrapping.temporal.parameters import TEMPORAL

# The edges from which the prior is learnt, and the rounds of expectation and maximisation.
_SAMPLE, _PRIOR_ROUNDS = 512, 20
# So many scores are held at a time, which stay in the cache.
_SCORES = 1 << 20
# Radians in a typical short pair: the unit in which differences are summed as whole numbers. The
# steps of Jacobi's method that follow take the rounding out again.
_UNIT, _JACOBI_STEPS = 0.3, 8
_COST_SCALE = 1000
# Guards against dividing by zero.
_TINY = 1e-20


@dataclass(frozen=True)
class PointMotion:
    """Each pair's estimate is ``design[pair] @ values``, with `values` of (parameters, points).

    `coherence` is the temporal one of each point's edges. The velocity may be a cycle off between
    points of different `ground`.
    """

    design: Floats
    values: Floats
    coherence: Floats
    ground: Array


def fitted(
    graph: Graph, network: Network, kz: Doubles | None, phase: Floats, valid: Flags
) -> PointMotion | None:
    """From (pairs, points). It is None if there is nothing to fit, or too few pairs for it."""
    columns = [each for each in (network.spans, kz) if each is not None and each.any()]
    if not columns or network.rank < len(columns) + 2 or not len(graph.edges):
        return None
    routes, given = _short_pairs(network), np.column_stack(columns)
    short = routes @ given
    # In these units, a parameter is the root mean square of the phase that it causes.
    units = np.sqrt(np.mean(short**2, axis=0)) + _TINY
    short, design = (np.asarray(each / units, np.float32) for each in (short, given))
    # Over a gap far longer than the short pairs reach, the velocity's error would drown a pair.
    design[np.abs(design) > max(network.rank, TEMPORAL.farthest_span)] = 0
    step = _shortest(short[:, 0]) if network.spans.any() else None
    reaches = [TEMPORAL.tallest] * len(columns)
    if step is not None:
        reaches[0] = min(math.pi / step, TEMPORAL.tallest)

    series = _Series(graph, _phasors(routes, phase, valid), short)
    differences, coherence = series.searched(reaches, max(network.rank - TEMPORAL.spent_pairs, 1))
    good = np.clip(coherence, 0.01, 1)
    # The inverse of a difference's variance, and a steep fall toward what chance gives.
    weights, motion = good**4 / (1.2 - good), None
    if step is not None:
        shares = np.minimum(good / np.quantile(good, 0.9), 1) ** 4
        motion = Epoch.along(graph.near, step * differences[:, 0], shares, good)
    values = []
    for number, own in enumerate(differences.T):
        spatial = (
            motion.variance + 0.1 if motion is not None and number == 0 else graph.near.stretch + 1
        )
        values.append(_summed(graph, own, weights / spatial))
    found = np.array(values)
    ground = np.ones(found.shape[1], np.uint32)
    if motion is not None and step is not None:
        ground = motion.components(step * found[0])
    return PointMotion(design, found, series.at_points(found), ground)


def _short_pairs(network: Network) -> sparse.csr_matrix:
    """How the pairs add up to those of each image with its next few, as far as they do."""
    order = np.argsort(np.asarray(network.ordered().times), kind="stable").tolist()
    sought = (
        network.route(a, b)
        for hops in range(1, TEMPORAL.hops + 1)
        for a, b in zip(order, order[hops:], strict=False)
    )
    found = [route for route in sought if route is not None]
    routes = np.array(found) if len(found) >= network.rank else np.eye(len(network.pairs))
    spans = np.abs(routes @ network.ordered().spans)
    return sparse.csr_matrix(
        routes[spans <= TEMPORAL.farthest_span * np.median(spans)], dtype=np.float32
    )


def _shortest(spans: Floats) -> float:
    """The step of the dates. A few that are much closer than the rest do not count."""
    sizes = np.abs(spans[spans != 0])
    return float(sizes[sizes > np.median(sizes) / 8].min())


def _phasors(routes: sparse.csr_matrix, phase: Floats, valid: Flags) -> Array:
    """(points, short pairs), and zero without data."""
    found = np.empty((phase.shape[1], routes.shape[0]), np.complex64)
    for part in _chunks(len(found), routes.shape[0]):
        sums, known = (routes @ phase[:, part]).T, (abs(routes) @ ~valid[:, part]).T == 0
        found[part].real, found[part].imag = np.cos(sums) * known, np.sin(sums) * known
    return found


def _chunks(count: int, width: int) -> Iterator[slice]:
    size = max(_SCORES // width, 1)
    for first in range(0, count, size):
        runtime.report(0.0)
        yield slice(first, first + size)


@dataclass(frozen=True)
class _Series:
    """The points' `phasors` in the short pairs, whose `design` is (pairs, parameters)."""

    graph: Graph
    phasors: Array
    design: Floats

    def along(self, edges: Array | slice) -> Array:
        """The edges' phasors, over their number."""
        first, second = self.graph.edges[edges].T
        found = self.phasors[second] * self.phasors[first].conj()
        # An edge that lacks most pairs must not seem as good as the others.
        counts = np.maximum(np.count_nonzero(found, axis=1), len(self.design) / 2)
        return np.asarray(found * (1 / counts[:, None]).astype(np.float32))

    def searched(self, reaches: list[float], count: float) -> tuple[Floats, Floats]:
        """Each edge's (edges, parameters), and its coherence. `count` pairs are independent."""
        axes = [
            TEMPORAL.search_step * np.arange(-n, n + 1, dtype=np.float32)
            for n in np.ceil(np.array(reaches) / TEMPORAL.search_step)
        ]
        tried = np.array(list(itertools.product(*axes)))
        table = periodogram.table(tried, self.design)
        edges = len(self.graph.edges)
        sample = self.along(slice(None, None, edges // _SAMPLE + 1))
        prior = _prior(_losses(sample, table), [len(axis) for axis in axes], count)
        penalty = (prior ** (-2 / count)).astype(np.float32)
        likely = np.flatnonzero(prior > 10 * TEMPORAL.rarest)
        inverse = np.linalg.pinv(self.design, rcond=0.1).T

        def best(phasors: Array, among: Array | slice) -> Array:
            costs = _losses(phasors, table[among])
            costs *= penalty[among]
            return np.asarray(costs.argmin(axis=1))

        found, coherence = np.empty((edges, len(axes)), np.float32), np.empty(edges, np.float32)
        for part in _chunks(edges, max(len(likely), len(tried) // 8, len(self.design))):
            phasors = self.along(part)
            chosen = likely[best(phasors, likely)]
            rest = phasors * table[chosen].conj()
            poor = rest.real.sum(axis=1) < TEMPORAL.least_coherence
            chosen[poor] = best(phasors[poor], slice(None))
            rest[poor] = phasors[poor] * table[chosen[poor]].conj()
            # One step of Newton's method, from the nearest sample to the peak.
            height = rest.real.sum(axis=1, keepdims=True)
            steps = (
                np.ascontiguousarray(rest.imag)
                @ inverse
                * len(self.design)
                / np.maximum(height, 0.3)
            )
            found[part], coherence[part] = (
                tried[chosen] + steps.clip(-TEMPORAL.search_step, TEMPORAL.search_step),
                height[:, 0],
            )
        return found, coherence

    def at_points(self, values: Floats) -> Floats:
        """The coherence that these values leave on each point's better edges."""
        for part in _chunks(len(self.phasors), len(self.design)):
            angles = -values[:, part].T @ self.design.T
            self.phasors[part] *= np.cos(angles) + 1j * np.sin(angles)
        edges = np.concatenate(
            [
                self.along(part).real.sum(axis=1)
                for part in _chunks(len(self.graph.edges), len(self.design))
            ]
        )
        edges, incidence = np.maximum(edges, 0), self.graph.near.incidence
        return np.asarray(incidence @ edges**3 / (incidence @ edges**2 + _TINY))


def _losses(phasors: Array, table: Array) -> Floats:
    """(edges, samples): one less the coherence."""
    losses = periodogram.fits(phasors, table)
    return np.asarray(np.subtract(1 + TEMPORAL.least_loss, losses, out=losses))


def _prior(losses: Floats, shape: list[int], count: float) -> Doubles:
    """How common each sample is over the commonest, as a product over the parameters.

    It starts from, and keeps a floor of, a density that falls from zero outward.
    """
    logs = -count / 2 * np.log(losses)
    likelihood = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -30))
    distances = [
        np.abs(x - side // 2) for x, side in zip(np.indices(shape, sparse=True), shape, strict=True)
    ]
    prior = np.asarray(math.prod(1 / (1 + x) ** 3 for x in distances), np.float32)
    for _ in range(_PRIOR_ROUNDS):
        flat = prior.ravel()
        shares = (flat * (1 / (likelihood @ flat) @ likelihood)).reshape(shape)
        prior = np.ones(shape, np.float32)
        for axis, distance in enumerate(distances):
            own = shares.sum(axis=tuple(n for n in range(len(shape)) if n != axis), keepdims=True)
            own = own + np.flip(own, axis)
            prior *= own / own.max() + TEMPORAL.rarest / (1 + distance / 8)
    return np.asarray(prior.ravel() / prior.max(), float)


def _summed(graph: Graph, differences: Floats, weights: Floats) -> Floats:
    """The points' values whose differences fit these best.

    The last steps take the rounding out, which the long pairs would multiply on fast ground.
    """
    weights = weights / (np.quantile(weights, 0.9) + _TINY)
    costs = graphs.absolute_costs(np.rint(differences / _UNIT), _COST_SCALE * weights)
    values = (_UNIT * graph.minimize(costs, "auto")).astype(np.float32)
    first, second = graph.near.first, graph.near.second
    weights = weights * (np.abs(values[second] - values[first] - differences) < 3 * _UNIT)
    totals = 1.5 * (graph.near.incidence @ weights) + _TINY
    for _ in range(_JACOBI_STEPS):
        pulls = weights * (differences - (values[second] - values[first]))
        values += (
            np.bincount(second, pulls, len(values)) - np.bincount(first, pulls, len(values))
        ) / totals
    return values
