"""What `fringecut height` writes: its layers, its picture and its summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import fringecut
from fringecut._call.checks import Array, Sliceable
from fringecut._cli.channels import Values
from fringecut._cli.job import Job, share_of
from fringecut._cli.pictures import Panel
from fringecut._files.dates import DatedPairs
from fringecut._files.writing import Json, Layer
from fringecut._height import reference
from fringecut._tiling.arrays import Lazy, Plane, RawArray

# In the order of the estimator's `out`, with their units.
_HEIGHT = {"height": "m", "std": "m", "reliable": ""}
_VELOCITY = {"velocity": "radian/year", "velocity_std": "radian/year"}


class Products:
    """The layers of one run, in arrays on disk. `screens` is their number."""

    def __init__(self, velocity: bool, screens: int) -> None:
        self._units = _HEIGHT | (_VELOCITY if velocity else {})
        self._screens = [f"screen{n}" for n in range(screens)]
        self.names = (*self._units, *self._screens)
        self._arrays: dict[str, RawArray] = {}

    def allocate(self, job: Job) -> tuple[RawArray, ...]:
        """The estimator's `out`."""
        for name in self._units:
            self._arrays[name] = job.scratch(name, np.bool_ if name == "reliable" else np.float32)
        if self._screens:
            self._arrays["screens"] = job.scratch("screens", np.float32, len(self._screens))
        return tuple(self._arrays.values())

    def layers(self) -> list[Layer]:
        return [Layer(name, self._arrays[name], units) for name, units in self._units.items()] + [
            Layer(name, Plane(self._arrays["screens"], index), "radian")
            for index, name in enumerate(self._screens)
        ]

    def panels(self, dem: Lazy | None) -> list[Panel]:
        height, std, reliable = (self._arrays[name] for name in _HEIGHT)
        panels = [Panel("height (m)", height)]
        if dem is not None and (on_grid := reference.parse(dem, height.shape)[0]) is not None:
            panels.append(Panel("height - DEM (m)", _Difference(height, on_grid), "signed"))
        panels.append(Panel("std (m); red where not reliable", std, reliable=reliable))
        if "velocity" in self._arrays:
            panels.append(Panel("velocity (rad/year)", self._arrays["velocity"], "signed"))
        return panels


@dataclass
class _Difference(Lazy):
    first: Lazy
    second: Sliceable

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.first.shape, self.first.dtype

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        return np.asarray(self.first[rows, cols] - self.second[rows, cols])


def findings(result: fringecut.HeightMap, kz: Values, network: DatedPairs | None) -> Json:
    atmosphere = result.atmosphere
    return {
        "valid": share_of(result.height, np.isfinite),
        "reliable": share_of(result.reliable, np.asarray),
        "energy": result.energy,
        "lower_bound": result.lower_bound,
        "labels": len(result.labels),
        "smoothness": result.smoothness,
        "undetermined": list(result.undetermined),
        "atmosphere": atmosphere
        and {
            "offsets": atmosphere.offsets.tolist(),
            "slopes": atmosphere.slopes.tolist(),
            "energies": list(atmosphere.energies),
        },
        "kz": _typical(kz),
        "dates": network and [day.isoformat() for day in network.times],
        "pairs": network and network.pairs,
    }


def _typical(kz: Values) -> list[float | None]:
    """One value for each channel: of a raster, the median of its middle row."""
    if not isinstance(kz, Lazy):
        return [float(value) for value in kz]
    middle = kz.shape[1] // 2
    known = [row[np.isfinite(row)] for row in kz[:, middle : middle + 1, :]]
    return [float(np.median(row)) if row.size else None for row in known]
