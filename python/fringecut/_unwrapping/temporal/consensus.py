"""The cycles that the whole network gives each pair, in one tile of a grid.

A single pixel is too noisy to vote with. So each pair's thin plate predicts the pixel from its
neighbours (see `posterior`), and those predictions vote on the cycles (see `closure`). Once they
are on one cycle, their least-squares fit is a better prediction than any one of them: a long, noisy
pair gains from the short ones that span it. Each pixel then takes the cycle nearest to that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fringecut._checks import Array, Floats
from fringecut._execution.pieces import Piece
from fringecut._kernels import filters, formula, runtime
from fringecut._models import grids
from fringecut._models.network import Network
from fringecut._models.phase import TAU, nearest_cycle
from fringecut._tiles import Box, part
from fringecut._unwrapping import methods, posterior
from fringecut._unwrapping.methods import Inputs
from fringecut._unwrapping.parameters import MODEL as UNWRAPPING
from fringecut._unwrapping.temporal import closure, repair
from fringecut._unwrapping.temporal.closure import Offsets
from fringecut._unwrapping.temporal.parameters import MODEL

# In pixels: the reach of the plate.
OVERLAP = 12
# Measured peaks, in bytes: for each pair and pixel, and for each pixel besides.
PAIR_BYTES, PIXEL_BYTES = 32, 60


@dataclass(frozen=True)
class Pair:
    """A pair's tile: its inputs, and its `phase` and `labels` as it was unwrapped by itself.

    The inputs' estimate is the phase that is to be repaired.
    """

    inputs: Inputs[Piece]
    phase: Piece
    labels: Piece


@dataclass(frozen=True)
class Agreed:
    """The tile's core: the phase of all pairs, and the open triplets now and `before`."""

    phase: Floats
    misclosure: Array
    before: Array


def agreed(network: Network, offsets: Offsets, inner: Box, pairs: Sequence[Pair]) -> Agreed:
    shape = (len(pairs), *(span.stop - span.start for span in inner))
    phase, predicted, votes, weights = (np.empty(shape, np.float32) for _ in range(4))
    trusted, spans = np.empty(shape, bool), closure.relative_spans(network)
    for number, pair in enumerate(pairs):
        own = pair.phase.read() + TAU * offsets.cycles[number]
        labels, valid = np.asarray(pair.labels.read()), np.isfinite(own)
        mean, variance = _predicted(own, pair.inputs)
        vote = filters.local_mean(closure.votes(labels, valid, spans[number]), 2) * valid
        phase[number], trusted[number], votes[number] = own[inner], labels[inner] > 0, vote[inner]
        predicted[number] = mean[inner] - offsets.rest[number]
        weights[number] = valid[inner] / (variance[inner] + MODEL.least_variance)
        runtime.report(0.8 * number / len(pairs))
    before = closure.misclosure(network, phase, offsets.rest)
    moves = closure.voted(network, predicted, votes)
    moves *= TAU
    phase += moves
    predicted += moves
    del votes, moves
    predicted = closure.fitted(network, predicted, weights)
    del weights
    predicted += offsets.rest[:, None, None]
    repairing = pairs[0].inputs.estimate is not None
    for own, mean, stays in zip(phase, predicted, trusted, strict=True):
        if repairing:
            stays |= np.abs(own - mean) < TAU * MODEL.mending_distance
        np.copyto(own, nearest_cycle(own, mean), where=~stays)
    if repairing:
        given = np.empty_like(phase)
        for number, pair in enumerate(pairs):
            given[number] = (
                part(repair.given(pair.inputs.read().estimate), inner)
                + TAU * offsets.cycles[number]
            )
        before = closure.misclosure(network, given, offsets.rest)
        repair.restore(network, phase, given, before == 0)
    return Agreed(phase, closure.misclosure(network, phase, offsets.rest), before)


def _predicted(unwrapped: Floats, inputs: Inputs[Piece]) -> tuple[Floats, Floats]:
    """The mean and the variance of each pixel's phase, given its neighbours."""
    precision = methods.read_tile(replace(inputs, estimate=None).read(), whole=False)[2].precision
    if not (telling := precision > 0).any():
        return np.nan_to_num(unwrapped), np.full(unwrapped.shape, np.inf, np.float32)
    unwrapped = np.nan_to_num(unwrapped)
    start, phase = formula.of(grids.filled(unwrapped, telling)), formula.of(unwrapped)
    scaled = posterior.rescaled(phase, formula.of(precision), formula.of(telling))
    found = posterior.predicted(phase, scaled, start)
    # Where the plate is unsure, as on a fault, the pixel speaks for itself.
    unsure = (found.variance > UNWRAPPING.overruling_variance) & formula.of(telling)
    mean, variance = formula.where(unsure, phase, found.mean), found.variance
    formula.store(mean, variance, overlap=OVERLAP)
    return mean.array, variance.array
