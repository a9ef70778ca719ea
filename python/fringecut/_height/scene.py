"""A whole scene's inputs, and how a task gets at a tile of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fringecut._checks import Doubles
from fringecut._execution.pieces import Piece
from fringecut._height.options import Options
from fringecut._height.reference import Dem, Terrain
from fringecut._height.stack import Arrays, Interferograms, Reader
from fringecut._height.view import View
from fringecut._tiles import Box


@dataclass(frozen=True)
class Cutout:
    """A tile of the scene, which is read where it is used: in this process or on a worker."""

    reader: Reader
    pieces: Arrays
    dem: Dem | Terrain | None
    box: Box

    def _read(self) -> Arrays:
        return Arrays(**{name: piece.read() for name, piece in vars(self.pieces).items()})

    def _terrain(self) -> Terrain | None:
        return self.dem.terrain(self.box) if isinstance(self.dem, Dem) else self.dem

    def view(self) -> View:
        return self.reader.view(self._read(), self._terrain())

    def interferograms(self) -> Interferograms:
        return self.reader.pairs.read(self._read(), self._terrain())

    def __reduce__(self) -> tuple[Any, ...]:
        return Cutout, (self.reader, self.pieces, self._terrain(), self.box)


@dataclass(frozen=True)
class Scene:
    """`points` are control points, as rows of (row, column, height).

    Where the phases have `contradicted` the DEM, no height is reliable.
    """

    reader: Reader
    arrays: Arrays
    shape: tuple[int, ...]
    dem: Dem | None
    points: Doubles | None
    options: Options
    contradicted: bool = False

    def cutout(self, box: Box) -> Cutout:
        pieces = {name: Piece(array, box) for name, array in vars(self.arrays).items()}
        return Cutout(self.reader, Arrays(**pieces), self.dem, box)
