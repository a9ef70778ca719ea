"""Where a height map jumps."""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._models import stencils

# The edges below and to the right of each pixel.
Walls = tuple[Flags, Flags]

# A wall is higher than this many radians of the steepest channel, plus a multiple of the slope.
_LOWEST, _ABOVE_SLOPE = 0.85, 3.0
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
        slope = stencils.local_mean(np.minimum(step, beside + lowest) + 1e-6 * lowest, 4)
        walls.append(step > lowest + _ABOVE_SLOPE * slope)
    return walls[0], walls[1]


def built_up(walls: Walls) -> Flags:
    return stencils.wide_mean(walls[0] | walls[1]) > _BUILT_UP


def unbroken(walls: Walls) -> list[Flags]:
    """Where each stencil of the thin plate crosses no wall."""
    down, across = walls
    square = down | across | np.roll(down, -1, 1) | np.roll(across, -1, 0)
    return [~(down | np.roll(down, -1, 0)), ~(across | np.roll(across, -1, 1)), ~square]


def beyond(height: Floats, walls: Walls) -> Floats:
    """For a pixel at a wall, the height on its other side; elsewhere its own."""
    other = height.copy()
    for axis, wall in enumerate(walls):
        np.copyto(other, np.roll(height, -1, axis), where=wall)
        np.copyto(other, np.roll(height, 1, axis), where=np.roll(wall, 1, axis))
    return other
