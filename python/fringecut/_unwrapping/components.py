"""Connected components: trusted pixels, linked to neighbours less than half a cycle away."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fringecut._checks import Flags, Floats
from fringecut._kernels import formula, graphs

# In pixels. A smaller patch of noise passes the tests of trust too often.
_SMALLEST = 50
# Some formats hold a component's number in 15 bits.
_MOST_COMPONENTS = 30_000


def smallest(pixels: int) -> int:
    """The size of the least component in an image of this many pixels. A tiny image has one too."""
    return max(min(_SMALLEST, pixels // 4), pixels // _MOST_COMPONENTS, 1)


def links(phase: Floats) -> list[Flags]:
    """Whether each pixel is within half a cycle of the one below it, and of that on its right."""
    image = formula.of(phase)
    near = [abs(image.shifted(axis) - image) < math.pi for axis in (0, 1)]
    formula.store(*near)
    return [flags.array for flags in near]


def labelled(phase: Floats, trusted: Flags) -> NDArray[np.uint32]:
    """The components, numbered from 1 for the largest. All else is 0."""
    down, right = links(phase)
    return graphs.label_pixels(trusted, down, right, smallest(trusted.size))
