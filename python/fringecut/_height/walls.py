"""Where a height map jumps."""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._kernels import filters
from fringecut._models import stencils

# The edges below and to the right of each pixel.
Walls = tuple[Flags, Flags]

# A wall is higher than this many radians of the steepest channel. On a slope it must be
# higher still, since total variation makes stairs there.
_LOWEST = 0.85
# With more walls than this to a pixel, a neighbourhood is built up.
_BUILT_UP = 0.02


def find_walls(height: Floats, radian: float) -> Walls:
    """The edges whose step stands out from the slopes around."""
    lowest, walls = np.float32(_LOWEST * radian), []
    for axis, stencil in enumerate(stencils.SLOPES):
        step = np.abs(stencils.apply(stencil, height))
        # On a slope the steps before and after are large too; at a wall they are not.
        pair = np.maximum(step, np.roll(step, 1, axis))
        beside = np.minimum(np.roll(pair, 1, axis), np.roll(pair, -2, axis))
        slope = filters.local_mean(np.minimum(step, beside + lowest) + 1e-6 * lowest, 4)
        walls.append(step > lowest + slope * (2 + 4 / radian * slope))
    return walls[0], walls[1]


def built_up(walls: Walls) -> Flags:
    return filters.wide_mean(walls[0] | walls[1]) > _BUILT_UP


def unbroken(walls: Walls) -> list[Flags]:
    """Where each stencil of the thin plate, and then each third difference, crosses no wall."""
    down, across = walls
    square = ~(down | across | np.roll(down, -1, 1) | np.roll(across, -1, 0))
    plate = [~(down | np.roll(down, -1, 0)), ~(across | np.roll(across, -1, 1)), square]
    longer = zip([*plate, square], (0, 1, 0, 1), strict=True)
    return plate + [whole & np.roll(whole, -1, axis) for whole, axis in longer]


def beyond(height: Floats, walls: Walls) -> Floats:
    """For a pixel at a wall, the height on its other side; elsewhere its own."""
    other = height.copy()
    for axis, wall in enumerate(walls):
        np.copyto(other, np.roll(height, -1, axis), where=wall)
        np.copyto(other, np.roll(height, 1, axis), where=np.roll(wall, 1, axis))
    return other
