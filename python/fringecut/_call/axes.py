"""What results have in common: images that can be had with their input's coordinates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Axes:
    """The names and coordinates of an image's two axes."""

    dims: tuple[str, ...] = ("y", "x")
    coords: Mapping[Hashable, xarray.Variable] | None = None

    @classmethod
    def from_image(cls, image: object) -> Axes:
        if not (hasattr(image, "coords") and hasattr(image, "dims")):
            return cls()
        dims = tuple(image.dims[-2:])
        kept = {name: c.variable for name, c in image.coords.items() if set(c.dims) <= set(dims)}
        return cls(dims, kept)

    def dataset(self, **images: object) -> xarray.Dataset:
        import xarray

        variables = {}
        for name, image in images.items():
            values = np.asarray(image)
            variables[name] = (("pair", *self.dims)[-values.ndim :], values)
        return xarray.Dataset(variables, self.coords)
