"""The passes over a stack of grids. Each holds one pair, or one tile of all pairs, at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fringecut._call import journal, runtime
from fringecut._call.checks import Array, Doubles, Floats, Sliceable, Writable
from fringecut._models.inputs import Inputs
from fringecut._models.network.pairs import Network
from fringecut._models.phase import TAU
from fringecut._tiling.arrays import Plane
from fringecut._tiling.budget import CLUSTER_PIXELS, Budget, Plan
from fringecut._tiling.delivery import Job
from fringecut._tiling.driver import Driver
from fringecut._tiling.pieces import Piece
from fringecut._tiling.tiles import Tile, part, row_strips, sample_step
from fringecut._unwrapping import components, image, methods
from fringecut._unwrapping.grid import default, posterior
from fringecut._unwrapping.result import Unwrapped
from fringecut._unwrapping.temporal import closure, consensus, guide, labels, repair
from fringecut._unwrapping.temporal.guide import Design, Guide
from fringecut._unwrapping.temporal.parameters import TEMPORAL

_EVERYWHERE = (slice(None), slice(None))
# Measured peaks, in bytes. The model needs the first for each pair and pixel, and a pass over
# strips the second for each pixel.
_VELOCITY_BYTES, _STRIP_BYTES = 20, 64
# For each pixel: a pair's first result, while it is unwrapped again.
_HELD_BYTES = 12
# The pairs wait in memory between the passes if they take less than this share of what is left.
_SHARE_FOR_WAITING = 0.25
# For each pair and site of the sample: its phase, its vote and a copy.
_SAMPLE_BYTES = 12
# A larger tile would save no time.
_MOST_TILE_BYTES = 1 << 29
# The shares of the progress at which the pairs are unwrapped, and at which they agree.
_UNWRAPPED, _AGREED = 0.6, 0.95


@dataclass(frozen=True)
class Extras:
    """What only the command line asks for: how each pair is unwrapped, a pixel that is to lie near
    zero, and room for the misclosure `before` the vote.
    """

    settings: methods.Settings = methods.DEFAULT
    reference_pixel: tuple[int, int] | None = None
    before: Writable | None = None


class Passes:
    """`phase` and `labels` hold each pair as it was unwrapped by itself, about the model's `terms`.

    The `ground` is the pair whose labels say where the model holds together, and `guided` are
    those that it has served.
    """

    def __init__(
        self,
        driver: Driver,
        network: Network,
        design: Design,
        inputs: Sequence[Inputs[Sliceable]],
        extras: Extras,
    ) -> None:
        self.network, self.design, self.inputs, self.extras = network, design, inputs, extras
        self.shape, count = tuple(inputs[0].igram.shape), len(inputs)
        pixels, what = math.prod(self.shape), f"unwrapping {count} pairs"
        driver = driver.holding(_SAMPLE_BYTES * count * min(pixels, 2 * closure.SAMPLE), what)
        terms = design.matrix.shape[1]
        waiting = (8 * count + 4 * terms) * pixels
        in_memory = waiting < _SHARE_FOR_WAITING * driver.room
        self.driver = driver.holding(waiting * in_memory, what)
        self.phase = driver.scratch((count, *self.shape), np.float32, in_memory)
        self.labels = driver.scratch((count, *self.shape), np.uint32, in_memory)
        model = driver.scratch((terms, *self.shape), np.float32, in_memory)
        self.terms = [Plane(model, term) for term in range(terms)]
        self.ground, self.guided, self.linked = 0, set[int](), np.zeros(count)
        self.step = sample_step(self.shape, closure.SAMPLE)
        sites = (count, -(-pixels // self.step))
        self.sample, self.votes = np.zeros(sites, np.float32), np.zeros(sites, np.float32)
        self.strips = list(row_strips(self.shape, int(self.driver.room // _STRIP_BYTES)))
        # Planned now, so that a limit that is too small is refused before any work.
        working = consensus.PAIR_BYTES * count + consensus.PIXEL_BYTES
        self.plan = self._plan(working, posterior.OVERLAP)

    def run(self, phase: Writable, numbers: Writable, misclosure: Writable | None) -> None:
        with runtime.stage(0, _UNWRAPPED):
            self._unwrap_in_stages()
        with runtime.stage(_UNWRAPPED, _AGREED, "the vote of the pairs"):
            self._agree(phase, misclosure)
        with runtime.stage(_AGREED, 1, "components"):
            for pair in range(len(self.inputs)):
                self._relabel(pair, Plane(phase, pair), Plane(numbers, pair))
                runtime.report(pair / len(self.inputs))

    def _plan(self, working: int, overlap: int) -> Plan:
        most = max(min(_MOST_TILE_BYTES // working, CLUSTER_PIXELS), (8 * overlap) ** 2)
        needs = Budget(f"unwrapping {len(self.inputs)} pairs of", working, overlap, most)
        return self.driver.plan(needs, self.shape)

    def _unwrap_in_stages(self) -> None:
        done: list[int] = []
        for stage in self.design.stages():
            start, end = np.array([len(done), len(done) + len(stage)]) / len(self.inputs)
            with runtime.stage(start, end, f"{len(stage)} pairs"):
                telling = [pair for pair in done if self.design.matrix[pair].any()]
                factors = None
                if telling := telling[-TEMPORAL.velocity_pairs :]:
                    factors = self.design.told_by(telling)
                    self._fit(telling, factors[telling])
                    self.guided.update(stage.tolist())
                    journal.learnt(f"about the model of {len(telling)} shorter ones")
                self._unwrap(stage.tolist(), factors)
            if not self.guided:
                self.ground = int(self.linked.argmax())
            done += stage.tolist()

    def _unwrap(self, pairs: list[int], factors: Doubles | None) -> None:
        def about(pair: int) -> Inputs[Sliceable]:
            estimate = None if factors is None else Guide(self.terms, factors[pair].tolist())
            return replace(self.inputs[pair], estimate=estimate)

        settings, doubted = self.extras.settings, self.design.unsteady & ~self.network.looped
        # Motion carries cycles over gaps even where it is not steep. Height must earn its noise.
        usual = float(self.design.unsteady)
        plain, pixels = settings.bytes_per_pixel() + _HELD_BYTES, math.prod(self.shape)
        room, names = self.driver.room, [f"pair {pair}" for pair in pairs]
        # Pairs that need tiles with any mask are not read here: their plan does that.
        needs = (image.working_bytes(plain, self.inputs[pair], room) for pair in pairs)
        if pixels * plain <= room and pixels * max(needs) <= room:
            jobs = (
                partial(_whole, settings, about(p).piece(_EVERYWHERE), usual, doubted[p])
                for p in pairs
            )
            results = self.driver.each(jobs, names, pixels * (plain + default.RIM_BYTES))
            for found, pair in zip(results, pairs, strict=True):
                self.phase[pair, :, :], self.labels[pair, :, :] = found
                del found
                self._take_in(pair)
            return
        for count, pair in enumerate(pairs):
            with runtime.stage(count / len(pairs), (count + 1) / len(pairs), names[count]):
                out = (Plane(self.phase, pair), Plane(self.labels, pair))
                own = _guided(about(pair), self.strips, usual)
                plan = image.planned(self.driver, settings, self.inputs[pair])
                image.unwrap_into(self.driver, plan, out, settings, own)
            self._take_in(pair)

    def _take_in(self, pair: int) -> None:
        """Takes the pair's sample."""
        phase, numbers = Plane(self.phase, pair), Plane(self.labels, pair)
        if (estimate := self.inputs[pair].estimate) is not None:
            repair.merge(phase, numbers, estimate, self.strips, self.network.looped[pair])

        def sampled(plane: Plane) -> Array:
            firsts = (-rows.start * self.shape[1] % self.step for rows in self.strips)
            return np.concatenate(
                [
                    plane[rows, :].ravel()[first :: self.step].copy()
                    for rows, first in zip(self.strips, firsts, strict=True)
                ]
            )

        self.sample[pair], found = sampled(phase), sampled(numbers)
        self.votes[pair] = closure.votes(
            found, np.isfinite(self.sample[pair]), self.design.sizes[pair]
        )
        self.linked[pair] = np.sum(np.bincount(found)[1:] ** 2)

    def _fit(self, pairs: list[int], design: Doubles) -> None:
        offsets = guide.offsets(self.sample[pairs], self.votes[pairs], design)
        for tile in self._plan(_VELOCITY_BYTES * (len(pairs) + 2), guide.OVERLAP).tiles:
            phase = np.array([self.phase[(pair, *tile.outer)] for pair in pairs])
            phase -= offsets[:, None, None]
            votes = np.empty_like(phase)
            for own, vote, pair in zip(phase, votes, pairs, strict=True):
                vote[...] = closure.votes(self.labels[(pair, *tile.outer)], np.isfinite(own), 1)
            for term, found in zip(self.terms, guide.model(phase, votes, design), strict=False):
                term[tile.core] = part(found, tile.inner)

    def _agree(self, phase: Writable, misclosure: Writable | None) -> None:
        offsets = closure.Offsets.from_sample(self.network, self.sample, self.votes, self.step)
        if self.inputs[0].estimate is not None:
            offsets = offsets.unless_referenced(self.network)
        if self.extras.reference_pixel is not None:
            box = tuple(slice(at, at + 1) for at in self.extras.reference_pixel)
            offsets = offsets.toward_zero(self.network, self.phase[(slice(None), *box)].ravel())

        def job(tile: Tile) -> Job[None]:
            pairs = [
                consensus.PairTile(
                    own.piece(tile.outer),
                    *(Piece(Plane(each, pair), tile.outer) for each in (self.phase, self.labels)),
                )
                for pair, own in enumerate(self.inputs)
            ]
            return partial(
                consensus.agreed, self.network, self.design.sizes, offsets, tile.inner, pairs
            )

        wanted = {"phase": phase, "misclosure": misclosure, "before": self.extras.before}
        outputs = {name: each for name, each in wanted.items() if each is not None}
        self.driver.written(self.plan, job, outputs)

    def _relabel(self, pair: int, phase: Plane, numbers: Plane) -> None:
        def parts() -> Iterator[labels.Part]:
            for rows in self.strips:
                own: Floats = self.phase[pair, rows, :]
                found = self.labels[pair, rows, :]
                ground = self.labels[self.ground, rows, :] if pair in self.guided else 0 * found
                yield labels.Part(found, np.rint((phase[rows, :] - own) / TAU), ground)

        renumbered = labels.renumbering(parts, components.smallest(math.prod(self.shape)))
        for rows, each in zip(self.strips, parts(), strict=True):
            numbers[rows, :] = renumbered(each)


def _guided(inputs: Inputs[Sliceable], strips: Sequence[slice], usual: float) -> Inputs[Sliceable]:
    """With the model, which the inputs have as their estimate, scaled to the pair."""
    if inputs.estimate is None:
        return inputs
    return replace(inputs, estimate=Guide.scaled_to(inputs.estimate, inputs.igram, strips, usual))


def _whole(
    settings: methods.Settings, pieces: Inputs[Piece], usual: float, doubted: bool
) -> Unwrapped:
    """Where no loop can judge a guide that is `doubted`, the pair gives a second opinion."""
    inputs = _guided(pieces.read(), [slice(None)], usual)
    found = image.unwrap_whole(settings, inputs.piece(_EVERYWHERE))
    if inputs.estimate is None or not doubted:
        return found
    alone = image.unwrap_whole(settings, replace(inputs, estimate=None).piece(_EVERYWHERE))
    return guide.where_it_matters(found, alone)
