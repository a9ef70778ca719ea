"""Mending a stack that something else has unwrapped, and leaving the rest of it.

Within one of our components, the given phase must differ from ours by one number of cycles, and is
mended where it does not. Elsewhere it stands. The network then votes as it always does. In the end,
the given phase comes back wherever it closes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fringecut import _checks
from fringecut._checks import Flags, Floats, Sliceable, Writable
from fringecut._models.network import Network
from fringecut._models.phase import TAU, nearest_cycle
from fringecut._unwrapping.methods import LARGEST_PHASE
from fringecut._unwrapping.temporal.labels import Tally


def given(estimate: Sliceable | None) -> Floats:
    """The phase, with NaN for no data."""
    assert estimate is not None
    values = _checks.real("estimate", estimate)
    values[np.abs(values) > LARGEST_PHASE] = np.nan
    return values


def merge(phase: Writable, labels: Sliceable, estimate: Sliceable, strips: Sequence[slice]) -> None:
    """Moves each component of our phase onto the given one, and takes the rest from that."""

    def cycles(rows: slice) -> Floats:
        return np.asarray(np.rint((given(estimate[rows, :]) - phase[rows, :]) / TAU))

    moves = Tally.of((labels[rows, :], cycles(rows)) for rows in strips).commonest()
    for rows in strips:
        own, found = np.asarray(labels[rows, :]), cycles(rows)
        found = np.where((own > 0) | np.isnan(found), moves.take(own, mode="clip"), found)
        phase[rows, :] = phase[rows, :] + TAU * found.astype(np.float32)


def restore(network: Network, phase: Floats, given: Floats, closed: Flags) -> None:
    """Puts the `given` cycles back at the pixels where they have triplets, and all are `closed`."""
    checked = np.zeros(phase.shape, bool)
    for pairs in network.triplets[0]:
        checked[pairs] |= np.isfinite(given[pairs]).all(axis=0)
    for own, theirs, looped in zip(phase, given, checked, strict=True):
        np.copyto(own, nearest_cycle(own, theirs), where=closed & looped)
