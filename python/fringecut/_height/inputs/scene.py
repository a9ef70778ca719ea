"""A whole scene's inputs, and how a task gets at a tile of them."""

from __future__ import annotations

from dataclasses import dataclass

from fringecut._call.checks import Doubles, Sliceable
from fringecut._height.inputs.options import Options
from fringecut._height.inputs.stack import Interferograms, Reader
from fringecut._height.mrf.tile_model import TileModel
from fringecut._height.reference import Dem, Terrain
from fringecut._models.inputs import Inputs
from fringecut._tiling.pieces import Piece
from fringecut._tiling.tiles import Box


@dataclass(frozen=True)
class SceneTile:
    """A tile of the scene, which is read where it is used: in this process or on a worker."""

    reader: Reader
    pieces: Inputs[Piece]
    dem: Dem | Terrain | None
    box: Box

    def _terrain(self) -> Terrain | None:
        return self.dem.terrain(self.box) if isinstance(self.dem, Dem) else self.dem

    def model(self) -> TileModel:
        return self.reader.model(self.pieces.read(), self._terrain())

    def interferograms(self) -> Interferograms:
        return self.reader.pairs.read(self.pieces.read(), self._terrain())

    def __reduce__(self) -> tuple[object, ...]:
        return SceneTile, (self.reader, self.pieces, self._terrain(), self.box)


@dataclass(frozen=True)
class Scene:
    """`points` are control points, as rows of (row, column, height).

    Where the phases have `contradicted` the DEM, no height is reliable.
    """

    reader: Reader
    inputs: Inputs[Sliceable]
    shape: tuple[int, ...]
    dem: Dem | None
    points: Doubles | None
    options: Options
    contradicted: bool = False

    def tile(self, box: Box) -> SceneTile:
        return SceneTile(self.reader, self.inputs.piece(box), self.dem, box)
