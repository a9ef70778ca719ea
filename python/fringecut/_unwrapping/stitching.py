"""Unwrapping a large scene tile by tile, and joining the tiles by one solve over their regions.

Each region r may move by k_r whole cycles. An offset says that ``k_second - k_first`` should be so
many cycles, and a graph cut minimises

    sum over offsets of  weight * |k_second - k_first - cycles|.

The offsets come from within each tile (see `regions`), from the strips in which two tiles overlap,
and from bridges across the gaps that are too wide for one tile, whose shores are taken to be level.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fringecut._checks import Array, Flags, Floats, Writable
from fringecut._execution.pieces import Piece
from fringecut._kernels import extension, graphs, runtime
from fringecut._models.phase import TAU
from fringecut._tiles import Box, Tile, grown, in_blocks, relative
from fringecut._unwrapping import components, methods
from fringecut._unwrapping.costs import COST_SCALE
from fringecut._unwrapping.regions import GUESS, WIDE_GAP, Cells, NearestRegions, offsets

# In pixels: how far a tile reaches beyond its core. Its errors gather at its border.
OVERLAP = 2 * WIDE_GAP
# In pixels: two tiles are compared this far on each side of their seam, well inside both.
_STRIP = 8
# In pixels: the step of the scene's map of trusted pixels, a quarter of the least wide gap.
_MAP_STEP = WIDE_GAP // 4
# A bridge is over a gap if that map shows no land at these shares of its length.
_PROBES = np.array([0.2, 0.4, 0.6, 0.8])
# The share of the progress that solving the tiles takes.
_SOLVING = 0.9


@dataclass(frozen=True)
class Strip:
    """One tile's answer in the strip astride a seam, whose `box` is in the scene."""

    box: Box
    phase: Floats
    regions: Array
    trusted: Flags


@dataclass(frozen=True)
class SolvedTile:
    """A tile's answer in its core, with what the join needs. Its regions are numbered from zero.

    `labels` is 0 at untrusted pixels, and `sizes` counts each region's trusted pixels.
    """

    phase: Floats
    labels: Array
    sizes: Array
    offsets: Array
    shores: Array
    strips: list[Strip]


def solve_tile(
    settings: methods.Settings, shape: Sequence[int], tile: Tile, inputs: methods.Inputs[Piece]
) -> SolvedTile:
    answer = methods.unwrap_tile(settings, inputs.read())
    with_strips = grown(tile.core, _STRIP, shape)
    part, core = relative(with_strips, tile.outer), relative(tile.core, with_strips)
    phase, residual, trusted = answer.phase[part], answer.residual[part], answer.trusted[part]
    cells = Cells.of(residual, trusted, shape[0] * shape[1])
    labels = cells.labels[core]
    nearest, strips = NearestRegions.of(tile.core, labels), []
    for box in _strips(tile.core, shape):
        at = relative(box, with_strips)
        regions = nearest.filled(box, cells.labels[at])
        strips.append(Strip(box, phase[at].copy(), regions, trusted[at].copy()))
    sizes = np.bincount(labels.ravel(), minlength=cells.labels.max() + 1)
    sizes[0] = 0
    within = np.concatenate([cells.links, nearest.bridges()])
    return SolvedTile(phase[core], labels, sizes, within, nearest.shores(residual[core]), strips)


def join(
    plan: Sequence[Tile], answers: Iterable[SolvedTile], phase: Writable, labels: Writable
) -> None:
    """Writes the tiles' answers, then corrects their cycles and components in a second pass."""
    graph = _RegionGraph(np.zeros([side // _MAP_STEP + 1 for side in phase.shape], bool))
    with runtime.stage(0, _SOLVING):
        for solved, tile in zip(answers, plan, strict=True):
            phase[tile.core], labels[tile.core] = solved.phase, solved.labels
            graph.add(solved, tile.core)
    cycles, numbers = graph.solved(components.smallest(phase.shape[0] * phase.shape[1]))
    for done, (tile, first) in enumerate(zip(plan, graph.firsts, strict=False)):
        own = np.asarray(labels[tile.core], np.uint32)
        regions = NearestRegions.of(tile.core, own).filled(tile.core, own) + first
        phase[tile.core] = phase[tile.core] + TAU * cycles[regions]
        labels[tile.core] = np.where(own > 0, numbers[regions], 0)
        runtime.report(_SOLVING + (1 - _SOLVING) * done / len(plan))


@dataclass
class _RegionGraph:
    """The regions of the tiles so far, renumbered so that each tile's begin at its `firsts`.

    `land` is a coarse map of the trusted pixels. A strip is `unmatched` until the tile on the other
    side of its seam comes.
    """

    land: Flags
    firsts: list[int] = field(default_factory=lambda: [0])
    sizes: list[Array] = field(default_factory=list)
    offsets: list[Array] = field(default_factory=list)
    shores: list[Array] = field(default_factory=list)
    unmatched: dict[str, Strip] = field(default_factory=dict)

    def add(self, solved: SolvedTile, core: Box) -> None:
        """Takes over the tile's arrays."""
        numbered = [solved.offsets["first"], solved.offsets["second"], solved.shores["region"]]
        for regions in numbered + [strip.regions for strip in solved.strips]:
            regions += self.firsts[-1]
        self.firsts.append(self.firsts[-1] + len(solved.sizes))
        for strip in solved.strips:
            # Slices cannot be keys before Python 3.12.
            if (other := self.unmatched.pop(str(strip.box), None)) is None:
                self.unmatched[str(strip.box)] = strip
            else:
                self.offsets.append(_across_seam(other, strip))
        self.sizes.append(solved.sizes)
        self.offsets.append(solved.offsets)
        self.shores.append(solved.shores)
        top, left = (span.start for span in core)
        sample = solved.labels[-top % _MAP_STEP :: _MAP_STEP, -left % _MAP_STEP :: _MAP_STEP] > 0
        self.land[in_blocks(core, _MAP_STEP)] = sample

    def solved(self, smallest: int) -> tuple[Floats, Array]:
        """The cycles to add to each region, and the number of the component that it joins."""
        wide = _across_wide_gaps(np.concatenate(self.shores), self.land)
        wanted, sizes = np.concatenate([*self.offsets, wide]), np.concatenate(self.sizes)
        first, second = wanted["first"], wanted["second"]
        edges, weights = np.column_stack([first, second]), COST_SCALE * wanted["weight"]
        cycles = graphs.integrate_l1(len(sizes), edges, wanted["cycles"], weights)
        kept = wanted["trusted"] & (cycles[second] - cycles[first] == wanted["cycles"])
        numbers = graphs.label_nodes(edges[kept], sizes, smallest)
        return (cycles - cycles[sizes.argmax()]).astype(np.float32), numbers


def _strips(core: Box, shape: Sequence[int]) -> Iterator[Box]:
    """The strip astride each of the core's borders that is not the scene's."""
    for axis in (0, 1):
        for seam in {core[axis].start, core[axis].stop} - {0, shape[axis]}:
            span = slice(max(0, seam - _STRIP), min(shape[axis], seam + _STRIP))
            yield (span, core[1]) if axis == 0 else (core[0], span)


def _across_seam(first: Strip, second: Strip) -> Array:
    """Each pixel of a strip gives the offset of its two regions. A line across it is one edge."""
    cycles = np.rint((first.phase - second.phase) / TAU)
    known = np.isfinite(cycles)
    trusted = (first.trusted & second.trusted)[known]
    weight = np.where(trusted, 1 / (2 * _STRIP), GUESS)
    return offsets(first.regions[known], second.regions[known], cycles[known], weight, trusted)


def _across_wide_gaps(shores: Array, land: Flags) -> Array:
    """The offsets that make the long edges of the shores' triangulation most nearly level."""
    places = np.column_stack([shores["row"], shores["col"]]).astype(np.float64)
    p, q = extension.Mesh.scattered(runtime.runner(), places).bridges().T
    lengths = np.hypot(*(places[p] - places[q]).T)
    probes = places[p] + _PROBES[:, None, None] * (places[q] - places[p])
    rows, cols = np.moveaxis((probes // _MAP_STEP).astype(int), -1, 0)
    wide = (lengths > WIDE_GAP) & ~land[rows, cols].any(axis=0)
    first, second = shores[p[wide]], shores[q[wide]]
    cycles = np.rint((first["phase"] - second["phase"]) / TAU)
    return offsets(first["region"], second["region"], cycles, 1 / lengths[wide], False)
