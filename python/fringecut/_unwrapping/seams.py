"""Unwrapping window by window, and joining the windows by one solve over all their regions.

A region is a component of one window, with the untrusted pixels nearest to it. Each region may move
by whole cycles. Where windows overlap, the pixels vote on the difference between two regions.
Within a window, neighbouring regions hold weakly to the difference that the window found.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix, csgraph

from fringecut import _core
from fringecut._checks import Array, Floats, Writable
from fringecut._execution import runtime
from fringecut._execution.windows import Box, Piece, Window, grown, relative
from fringecut._unwrapping import methods
from fringecut._unwrapping.observation import TAU

OVERLAP = 64
# Votes are taken this far on each side of a seam, well inside both windows.
_BALLOT = 8
_COARSE = 4
_TRUSTED_VOTE = 200


@dataclass
class Solved:
    """One window's answer, over its core and the ballot strip around it."""

    phase: Floats
    components: Array


def solve_window(settings: methods.Settings, window: Window, shape: Sequence[int], pieces: Sequence[Piece]) -> Solved:
    phase, rest, trusted = methods.unwrap_window(settings, *(piece.read() for piece in pieces))
    kept = relative(grown(window.core, _BALLOT, shape), window.outer)
    return Solved(phase[kept], methods.components_of(rest, trusted, methods.MIN_COMPONENT)[kept])


class _Territory:
    """Which region each pixel of a window belongs to, from the components of its core."""

    def __init__(self, core: Box, components: Array, first: int) -> None:
        self.core, self.first = core, first
        coarse = components[::_COARSE, ::_COARSE]
        self.distance = np.zeros(coarse.shape)
        if coarse.any():
            self.distance, nearest = ndimage.distance_transform_edt(coarse == 0, return_indices=True)
            coarse = coarse[tuple(nearest)]
        self.coarse = coarse

    def regions(self, box: Box, components: Array) -> Array:
        rows, cols = (
            np.clip(np.arange(span.start, span.stop) // _COARSE, 0, size - 1)
            for span, size in zip(relative(box, self.core), self.coarse.shape, strict=True)
        )
        nearest = self.coarse[rows[:, None], cols]
        return np.asarray(self.first + np.where(components > 0, components, nearest).astype(np.int64))

    def contacts(self) -> Iterable[Array]:
        """Rows of (region, region, 0, weight, False): a narrow gap holds more firmly."""
        for names, distance in ((self.coarse, self.distance), (self.coarse.T, self.distance.T)):
            differ = names[1:] != names[:-1]
            a, b = (self.first + side[differ].astype(np.int64) for side in (names[:-1], names[1:]))
            yield _tally(a, b, 0 * a, 1 + 8 // (1 + distance[1:][differ]), False)


def _tally(a: Array, b: Array, cycles: Array, weights: Array, trusted: Array | bool) -> Array:
    """Equal votes, added up."""
    votes = np.column_stack(np.broadcast_arrays(a, b, cycles, trusted)).astype(np.int64)
    votes, index = np.unique(votes, axis=0, return_inverse=True)
    totals = np.bincount(index.ravel(), weights, len(votes)).astype(np.int64)
    return np.column_stack([votes[:, :3], totals, votes[:, 3]])


def _shared(a: Window, b: Window, shape: Sequence[int]) -> Box | None:
    """The strip astride the seam of two windows that lie side by side."""
    for along, across in ((0, 1), (1, 0)):
        first, second = sorted((a.core[across], b.core[across]), key=lambda span: span.start)
        if a.core[along] == b.core[along] and first.stop == second.start:
            strip = slice(max(0, first.stop - _BALLOT), min(shape[across], first.stop + _BALLOT))
            return (a.core[0], strip) if along == 0 else (strip, a.core[1])
    return None


def join(windows: Sequence[Window], answers: Iterable[Solved], phase: Writable, components: Writable) -> None:
    """Writes the windows' answers, then corrects their cycles and numbers in a second pass."""
    shape = phase.shape
    firsts, sizes, votes = [0], [], [np.empty((0, 5), np.int64)]
    waiting: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    with runtime.stage(0, 0.9):
        for index, (window, solved) in enumerate(zip(windows, answers, strict=True)):
            held = grown(window.core, _BALLOT, shape)
            own = solved.components[relative(window.core, held)]
            phase[window.core], components[window.core] = solved.phase[relative(window.core, held)], own
            territory = _Territory(window.core, own, firsts[-1])
            sizes.append(np.bincount(own.ravel(), minlength=solved.components.max() + 1))
            sizes[-1][0] = 0
            firsts.append(firsts[-1] + len(sizes[-1]))
            votes.extend(territory.contacts())
            for other, neighbour in enumerate(windows):
                strip = _shared(window, neighbour, shape)
                if strip is None:
                    continue
                labels = solved.components[relative(strip, held)]
                ballot = (solved.phase[relative(strip, held)].copy(), territory.regions(strip, labels), labels > 0)
                if other > index:
                    waiting[index, other] = ballot
                else:
                    votes.append(_count(waiting.pop((other, index)), ballot))
    cycles, numbers = _reconcile(np.concatenate(votes), np.concatenate(sizes), shape[0] * shape[1])
    for index, window in enumerate(windows):
        own = np.asarray(components[window.core])
        regions = _Territory(window.core, own, firsts[index]).regions(window.core, own)
        phase[window.core] = phase[window.core] + TAU * cycles[regions]
        components[window.core] = np.where(own > 0, numbers[regions], 0)
        runtime.report(0.9 + 0.1 * index / len(windows))


def _count(first: tuple[Array, Array, Array], second: tuple[Array, Array, Array]) -> Array:
    cycles = np.rint((first[0] - second[0]) / TAU)
    cast = np.isfinite(cycles)
    trusted = (first[2] & second[2])[cast]
    return _tally(first[1][cast], second[1][cast], cycles[cast], np.where(trusted, _TRUSTED_VOTE, 1), trusted)


def _reconcile(votes: Array, sizes: Array, pixels: int) -> tuple[Floats, Array]:
    """The cycles to add to each region, and the number of the component that it joins."""
    a, b, wanted, weights, trusted = votes.T
    edges = np.ascontiguousarray(votes[:, :2], np.uint32)
    strengths = np.clip(weights * min(1, 60_000 / weights.max(initial=1)), 1, None).astype(np.uint16)
    cycles = _core.reconcile(runtime.runner(), len(sizes), edges, wanted.astype(np.int16), strengths)
    # Two regions are one component if their trusted pixels agree with the solution, and a few
    # stray ones do not suffice.
    agreed = (trusted > 0) & (cycles[b] - cycles[a] == wanted) & (weights >= _BALLOT * _TRUSTED_VOTE)
    links = coo_matrix((weights[agreed], (a[agreed], b[agreed])), (len(sizes),) * 2)
    groups = csgraph.connected_components(links, directed=False)[1]
    totals = np.bincount(groups, sizes)
    ranks = np.argsort(np.argsort(-totals, kind="stable")) + 1
    large = totals >= max(1, methods.smallest_component(pixels, int(sizes.sum())))
    return (cycles - cycles[sizes.argmax()]).astype(np.float32), (ranks * large)[groups].astype(np.uint32)
