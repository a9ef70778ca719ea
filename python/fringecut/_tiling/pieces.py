"""A tile of an array that is not read yet, so that each task reads its own."""

from __future__ import annotations

from dataclasses import dataclass

from fringecut._call import runtime
from fringecut._call.checks import Sliceable
from fringecut._tiling.tiles import Box, box_index


def cut(source: Sliceable, box: Box) -> Sliceable:
    """A tile of the last two axes. Values without image axes hold everywhere."""
    if len(source.shape) < 2:
        return source
    with runtime.exclusive():
        part: Sliceable = source[box_index(source.shape, box)]
    return part


@dataclass(frozen=True)
class Piece:
    """It is read where it is used. `shipping` decides how it reaches a worker of a cluster."""

    source: Sliceable
    box: Box

    def read(self) -> Sliceable:
        return cut(self.source, self.box)
