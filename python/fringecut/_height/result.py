"""The result of height estimation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fringecut._results import Axes

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Channel c has the phase ``(kz[c] + slopes[c]) * height + offsets[c] + screens[c]``.

    With `times`, it also has the velocity times its span.

    For images, the first has no atmosphere, and the others' is relative to it.

    Attributes
    ----------
    offsets, slopes
        In radians, and in radians per unit of height.
    screens
        (channels, rows, columns) of wrapped radians for the models "auto" and "screen": the
        orbital ramp plus the turbulence. Otherwise None.
    energies
        The energy of the labels after each round.
    """

    __module__ = "fringecut"

    offsets: NDArray[np.float64]
    slopes: NDArray[np.float64]
    screens: NDArray[np.float32] | None
    energies: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Heights, in the unit that `kz` is per, and how they were found.

    Attributes
    ----------
    height, std
        The height and its standard deviation; NaN where there was no data. The deviation covers
        the noise and the atmosphere that is left in the height, but nothing in `undetermined`.
    reliable
        True where `std` holds. False where there is no signal, where the phase disagrees with the
        model, and at the doubtful pixels of a wall.
    atmosphere
        What was estimated, or None.
    undetermined
        What neither the data nor a reference fixed. "datum": the relief was centred in
        `height_range`. "scale": it was set so that the atmospheric slopes are least. "ambiguity":
        the map may be off by whole multiples of the channels' joint ambiguity.
    energy, lower_bound
        The energy in nats of the labels under the stated coherence and looks and `smoothness`,
        before any refinement; and on request a bound that no labelling is below. With several tiles
        both are sums over the tiles, overlaps included. Their gap then says how well the tiles were
        solved, but neither is a figure of the scene.
    labels
        The heights that were searched; above the DEM, where the search followed one.
    smoothness
        The weight of the total variation, in nats per unit of height.
    velocity, velocity_std
        The steady rate of the phase and its standard deviation, in radians a year, relative to the
        scene's median. None without `times`.
    """

    __module__ = "fringecut"

    height: NDArray[np.float32]
    std: NDArray[np.float32]
    reliable: NDArray[np.bool_]
    atmosphere: Atmosphere | None
    undetermined: tuple[str, ...]
    energy: float
    lower_bound: float | None
    labels: NDArray[np.float64]
    smoothness: float
    _axes: Axes = field(default=Axes(), repr=False)
    velocity: NDArray[np.float32] | None = None
    velocity_std: NDArray[np.float32] | None = None

    def to_xarray(self) -> xarray.Dataset:
        """The images, with the input's coordinates if it had any."""
        names = ("height", "std", "reliable", "velocity", "velocity_std")
        images = {name: getattr(self, name) for name in names}
        return self._axes.dataset(**{k: image for k, image in images.items() if image is not None})
