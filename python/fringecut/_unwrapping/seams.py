"""Unwrapping window by window, and joining the windows by one solve over all their regions.

Each region may move by whole cycles. Where windows overlap, their pixels vote on the difference
between two regions. Across wide gaps, the shores of the whole scene are triangulated and expected
to be level.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fringecut import _core
from fringecut._checks import Array, Flags, Floats, Writable
from fringecut._execution import runtime
from fringecut._execution.windows import Box, Piece, Window, grown, relative
from fringecut._models.phase import TAU
from fringecut._unwrapping import methods, territory
from fringecut._unwrapping.parts import ranked_parts
from fringecut._unwrapping.territory import Territory, tally

OVERLAP = 64
# Votes are taken this far on each side of a seam, well inside both windows.
_BALLOT = 8
# The step of the scene-wide map of trusted pixels.
_MAP = 8


@dataclass
class Ballot:
    """What one window says of the strip astride a seam."""

    phase: Floats
    regions: Array
    trusted: Flags


@dataclass
class Solved:
    """One window's answer. Its regions are numbered from zero."""

    phase: Floats
    labels: Array
    sizes: Array
    votes: Array
    shores: Array
    ballots: dict[tuple[int, ...], Ballot]


def solve_window(
    settings: methods.Settings, window: Window, shape: Sequence[int], pieces: Sequence[Piece]
) -> Solved:
    held = grown(window.core, _BALLOT, shape)
    answer = methods.unwrap_window(settings, *(piece.read() for piece in pieces))
    kept = relative(held, window.outer)
    phase, rest, trusted = answer[0][kept], answer[1][kept], answer[2][kept]
    labels, links = territory.cut_into_cells(
        rest, trusted, territory.cell_side(shape[0] * shape[1])
    )
    core = relative(window.core, held)
    land = Territory.of(window.core, labels[core])
    ballots: dict[tuple[int, ...], Ballot] = {}
    for strip in _seams(window.core, shape):
        part = relative(strip, held)
        key = (strip[0].start, strip[0].stop, strip[1].start, strip[1].stop)
        ballots[key] = Ballot(
            phase[part].copy(), land.regions(strip, labels[part]), trusted[part].copy()
        )
    sizes = np.bincount(labels[core].ravel(), minlength=labels.max() + 1)
    sizes[0] = 0
    votes = np.concatenate([links, land.contacts()])
    return Solved(phase[core], labels[core], sizes, votes, land.shores(rest[core]), ballots)


def _seams(core: Box, shape: Sequence[int]) -> Iterable[Box]:
    for axis in (0, 1):
        for seam in {core[axis].start, core[axis].stop} - {0, shape[axis]}:
            strip = slice(max(0, seam - _BALLOT), min(shape[axis], seam + _BALLOT))
            yield (strip, core[1]) if axis == 0 else (core[0], strip)


def join(
    windows: Sequence[Window], answers: Iterable[Solved], phase: Writable, components: Writable
) -> None:
    """Writes the windows' answers, then corrects their cycles and numbers in a second pass."""
    firsts, sizes, votes, shores = [0], [], [], []
    land = np.zeros([side // _MAP + 1 for side in phase.shape], bool)
    waiting: dict[tuple[int, ...], Ballot] = {}
    with runtime.stage(0, 0.9):
        for solved, window in zip(answers, windows, strict=True):
            phase[window.core], components[window.core] = solved.phase, solved.labels
            for numbers in (solved.votes["a"], solved.votes["b"], solved.shores["region"]):
                numbers += firsts[-1]
            for seam, ballot in solved.ballots.items():
                ballot.regions += firsts[-1]
                if waiting.setdefault(seam, ballot) is not ballot:
                    votes.append(_count(waiting.pop(seam), ballot))
            top, left = (span.start for span in window.core)
            sample = solved.labels[-top % _MAP :: _MAP, -left % _MAP :: _MAP] > 0
            land[-(-top // _MAP) :, -(-left // _MAP) :][: len(sample), : sample.shape[1]] = sample
            firsts.append(firsts[-1] + len(solved.sizes))
            sizes.append(solved.sizes)
            votes.append(solved.votes)
            shores.append(solved.shores)
    votes.append(_bridges(np.concatenate(shores), land))
    cycles, numbers = _reconcile(
        np.concatenate(votes), np.concatenate(sizes), phase.shape[0] * phase.shape[1]
    )
    for index, window in enumerate(windows):
        labels = np.asarray(components[window.core], np.uint32)
        regions = Territory.of(window.core, labels).regions(window.core, labels) + firsts[index]
        phase[window.core] = phase[window.core] + TAU * cycles[regions]
        components[window.core] = np.where(labels > 0, numbers[regions], 0)
        runtime.report(0.9 + 0.1 * index / len(windows))


def _count(first: Ballot, second: Ballot) -> Array:
    cycles = np.rint((first.phase - second.phase) / TAU)
    cast = np.isfinite(cycles)
    firm = (first.trusted & second.trusted)[cast]
    weights = np.where(firm, territory.TRUSTED_VOTE / (2 * _BALLOT), territory.OTHER_VOTE)
    return tally(first.regions[cast], second.regions[cast], cycles[cast], weights, firm)


def _bridges(shores: Array, land: Flags) -> Array:
    """Votes across the gaps that are too wide for one window to be sure of seeing both sides."""
    places = np.column_stack([shores["row"], shores["col"]]).astype(np.float64)
    p, q = _core.Mesh.scattered(runtime.runner(), places).bridges().T
    lengths = np.hypot(*(places[p] - places[q]).T)
    along = np.linspace(0.2, 0.8, 4)[:, None, None]
    crossed = ((places[p] + along * (places[q] - places[p])) // _MAP).astype(int)
    wide = (lengths > territory.WIDE_GAP) & ~land[crossed[..., 0], crossed[..., 1]].any(axis=0)
    a, b = shores[p[wide]], shores[q[wide]]
    cycles = np.rint((a["phase"] - b["phase"]) / TAU)
    return tally(a["region"], b["region"], cycles, territory.BRIDGE_VOTE / lengths[wide], False)


def _reconcile(votes: Array, sizes: Array, pixels: int) -> tuple[Floats, Array]:
    """The cycles to add to each region, and the number of the component that it joins."""
    a, b = votes["a"], votes["b"]
    weights = np.clip(np.rint(4 * votes["weight"]), 1, 60_000).astype(np.uint16)
    edges, wanted = np.column_stack([a, b]), votes["cycles"].copy()
    cycles = _core.reconcile(runtime.runner(), len(sizes), edges, wanted, weights)
    agreed = votes["firm"] & (cycles[b] - cycles[a] == wanted)
    numbers, totals = ranked_parts(edges[agreed], sizes)
    numbers[totals < methods.smallest_component(pixels)] = 0
    return (cycles - cycles[sizes.argmax()]).astype(np.float32), numbers.astype(np.uint32)
