"""The result of unwrapping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fringecut._checks import Array
from fringecut._results import Axes

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Unwrapped:
    """Absolute phase and its components. It unpacks as that pair.

    Attributes
    ----------
    phase
        Radians; NaN where there was no data.
    components
        Pixels with the same number were unwrapped consistently with each other; 1 is the largest.
        0 marks those that are not to be trusted.
    """

    __module__ = "fringecut"

    phase: NDArray[np.float32]
    components: NDArray[np.uint32]
    _axes: Axes = field(default=Axes(), repr=False)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.phase, self.components))

    def to_xarray(self) -> xarray.Dataset:
        """Both arrays, with the input's coordinates if it had any."""
        return self._axes.dataset(phase=self.phase, components=self.components)


@dataclass(frozen=True, eq=False)
class UnwrappedStack:
    """The absolute phase and the components of each pair. It unpacks as those two.

    Attributes
    ----------
    phase
        (pairs, rows, columns) of radians; NaN where there was no data.
    components
        (pairs, rows, columns). Each pair has its own, with the meaning that they have in
        `Unwrapped`.
    misclosure
        (rows, columns): how many triplets of pairs add up to more than half a cycle at each pixel.
    """

    __module__ = "fringecut"

    phase: NDArray[np.float32]
    components: NDArray[np.uint32]
    misclosure: NDArray[np.uint32]
    _axes: Axes = field(default=Axes(), repr=False)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.phase, self.components))

    def to_xarray(self) -> xarray.Dataset:
        """All three arrays, with the input's coordinates if it had any."""
        return self._axes.dataset(
            phase=self.phase, components=self.components, misclosure=self.misclosure
        )
