"""How the images of each tile reach the output arrays.

In one process they are written as they come. On a cluster they stay on the workers until they are
final, and workers then write them. No task changes what another has written, so any may be run
again when a worker dies.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, product
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fringecut._checks import Array, Writable
from fringecut._execution import pieces, tasks
from fringecut._execution.tasks import Client
from fringecut._kernels import runtime
from fringecut._tiles import Box, Tile, part, relative

if TYPE_CHECKING:
    from distributed import Future

Summary = TypeVar("Summary")
Images = Mapping[str, Array]
# It gives the images of a tile's core, and what else the caller needs of the tile.
Job = Callable[[], tuple[Images, Summary]]

# The side of the corner that gets a random pattern. By chance it matches once in 2^64 times.
_PATTERN_SIDE = 8


def written(
    jobs: Iterable[Job[Summary]],
    plan: Sequence[Tile],
    outputs: Mapping[str, Writable],
    client: Client | None,
) -> Iterator[Summary]:
    """Runs a job for each tile, and writes its images. It must be iterated to its end."""
    if client is None:
        for tile, (images, summary) in zip(plan, tasks.run(jobs, None, len(plan)), strict=True):
            _write(outputs, tile.core, images)
            del images
            yield summary
        return
    writers = [_Writer(name, array, plan, client) for name, array in outputs.items()]
    for index, (held, summary) in enumerate(_held(jobs, client, len(plan))):
        for writer in writers:
            writer.add(index, held)
        yield summary
    for writer in writers:
        writer.finish()


@dataclass
class Draft:
    """Images that are changed once more, when all tiles are known."""

    plan: Sequence[Tile]
    outputs: Mapping[str, Writable]
    client: Client | None
    _futures: deque[Future[Any]] = field(default_factory=deque)

    def solved(self, jobs: Iterable[Job[Summary]]) -> Iterator[Summary]:
        if self.client is None:
            yield from written(jobs, self.plan, self.outputs, None)
            return
        for held, summary in _held(jobs, self.client, len(self.plan)):
            self._futures.append(held)
            yield summary

    def finish(self, changes: Iterable[Callable[[Images], Images]]) -> None:
        """Writes each tile's images as its change leaves them."""
        client, count = self.client, len(self.plan)
        if client is None:
            for index, (tile, change) in enumerate(zip(self.plan, changes, strict=True)):
                images = {name: np.asarray(each[tile.core]) for name, each in self.outputs.items()}
                _write(self.outputs, tile.core, change(images))
                runtime.report(index / count)
            return
        writers = [_Writer(name, array, self.plan, client) for name, array in self.outputs.items()]
        for index, change in enumerate(changes):
            final = tasks.submit(client, partial(_changed, change), self._futures.popleft())
            for writer in writers:
                writer.add(index, final)
            runtime.report(index / count)
        for writer in writers:
            writer.finish()


def _held(
    jobs: Iterable[Job[Summary]], client: Client, count: int
) -> Iterator[tuple[Future[Any], Summary]]:
    """Each job's result, which stays on its worker, and its summary."""
    futures: deque[Future[Any]] = deque()

    def summaries() -> Iterator[Future[Summary]]:
        for job in jobs:
            futures.append(tasks.submit(client, job))
            yield tasks.submit(client, itemgetter(1), futures[-1])

    for summary in tasks.results(summaries(), client, count):
        yield futures.popleft(), summary


def _changed(change: Callable[[Images], Images], result: tuple[Images, object]) -> tuple[Images]:
    return (change(result[0]),)


def _key(array: Writable, box: Box) -> tuple[slice, ...]:
    return (*[slice(None)] * (len(array.shape) - 2), *box)


def _write(outputs: Mapping[str, Writable], box: Box, images: Images) -> None:
    for name, array in outputs.items():
        array[_key(array, box)] = images[name]


class _Writer:
    """Has the workers write one output, in regions of which no two share a chunk.

    A path may mean another disk on a worker. So the first corner gets a random pattern, and is
    written last. A worker that does not find the pattern sends its region here instead.
    """

    def __init__(self, name: str, array: Writable, plan: Sequence[Tile], client: Client) -> None:
        self.name, self.array, self.client = name, array, client
        self.cores = [tile.core for tile in plan]
        self.shared = pieces.writable_on_worker(array)
        chunk = self.shared and (getattr(array, "shards", None) or getattr(array, "chunks", None))
        self.regions = _regions(self.cores, (chunk or (1, 1))[-2:])
        # The tiles that each region is still waiting for, and the parts that it has.
        self.missing = [
            {index for index, core in enumerate(self.cores) if _common(core, region)}
            for region in self.regions
        ]
        self.parts: list[list[Future[Any]]] = [[] for _ in self.regions]
        self.writing: deque[tuple[Box, Future[Array | None]]] = deque()
        self.ahead = tasks.ahead(client)
        sides = [min(_PATTERN_SIDE, span.stop) for span in self.regions[0]]
        self.pattern = np.random.default_rng().integers(2, size=(*array.shape[:-2], *sides)) > 0
        if self.shared:
            array[_corner(self.pattern)] = self.pattern.astype(array.dtype)
            getattr(array, "flush", bool)()

    def add(self, index: int, result: Future[Any]) -> None:
        core = self.cores[index]
        for number, missing in enumerate(self.missing):
            if index in missing and (box := _common(core, self.regions[number])):
                missing.remove(index)
                crop = partial(_cropped, self.name, relative(box, core), box)
                self.parts[number].append(tasks.submit(self.client, crop, result))
                if not missing and number > 0:
                    self._start(number)
        self._wait(self.ahead)

    def finish(self) -> None:
        self._wait(0)
        self._start(0)
        self._wait(0)

    def _start(self, number: int) -> None:
        region, parts, self.parts[number] = self.regions[number], self.parts[number], []
        store = partial(_stored, self.shared, self.pattern, region)
        self.writing.append((region, tasks.submit(self.client, store, *parts)))

    def _wait(self, most: int) -> None:
        while len(self.writing) > most:
            region, future = self.writing.popleft()
            if (image := tasks.result(future)) is not None:
                self.array[_key(self.array, region)] = image


def _regions(cores: Sequence[Box], chunk: Sequence[int]) -> list[Box]:
    """The cores, with each inner border moved to the nearest one of the chunks."""
    spans = []
    for axis, step in enumerate(chunk):
        end = cores[-1][axis].stop
        borders = {min(round(core[axis].start / step) * step, end) for core in cores} | {end}
        spans.append([slice(*pair) for pair in pairwise(sorted(borders))])
    return list(product(spans[0], spans[1]))


def _common(first: Box, second: Box) -> Box | None:
    rows, cols = (
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return (rows, cols) if rows.start < rows.stop and cols.start < cols.stop else None


def _corner(pattern: Array) -> tuple[slice, ...]:
    return tuple(slice(0, side) for side in pattern.shape)


def _cropped(name: str, inside: Box, box: Box, result: tuple[Images]) -> tuple[Box, Array]:
    return box, part(result[0][name], inside)


def _stored(
    array: Writable | None, pattern: Array, region: Box, *parts: tuple[Box, Array]
) -> Array | None:
    """Writes a region from its parts, or returns it if this worker cannot."""
    image = parts[0][1]
    if parts[1:]:
        image = np.empty((*image.shape[:-2], *(s.stop - s.start for s in region)), image.dtype)
        for box, values in parts:
            part(image, relative(box, region))[...] = values
    try:
        if array is not None and np.array_equal(array[_corner(pattern)], pattern):
            array[_key(array, region)] = image
            return None
    except (OSError, ValueError):
        # The caller tries again, and reports the error if it is one there too.
        pass
    return image
