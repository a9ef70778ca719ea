"""The phase of the flat earth, where images or pairs still hold it.

It passes for ground that tilts in range by ``range spacing * cos(incidence)`` a pixel, so it is a
steady ramp in proportion to `kz`. Only a DEM can tell it from real ground, and even then it might
be a real change. Images hold it as a rule, so there it is removed. Pairs seldom do, so there it is
only named, unless the caller says that they hold it.

Each image loses a ramp of its own, since the orbits also drift apart along the track, and that is
not in proportion to `kz`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Array, Doubles
from fringecut._height import advice
from fringecut._height.inputs import ramps
from fringecut._height.inputs.scene import Scene
from fringecut._height.inputs.stack import PairReader
from fringecut._models.network.trends import ImageTerms
from fringecut._tiling.arrays import Lazy

# In metres: the least tilt for each pixel, and over the ground with signal. Derived: the finest
# radars have a range spacing of 0.3 m. Chosen: few DEMs are tilted by the second number.
_LEAST_SLOPE, _LEAST_RISE = 0.2, 25.0
# Chosen: the ramp in proportion to `kz` must be so many of its standard errors.
_SIGNIFICANT = 4
# Chosen: without a DEM, ground that is steepest in the patches may seem to rise by so many ranges.
_MOST_RANGES = 1.5


@dataclass
class FlatEarth(Lazy):
    """For each channel, the phase ``down[row] + across[column]``."""

    down: Doubles
    across: Doubles
    dtype = np.dtype(np.float32)

    def __post_init__(self) -> None:
        self.shape = (*self.down.shape, self.across.shape[1])

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        parts = (self.down[plane, rows], self.across[plane, cols])
        return np.asarray(np.add.outer(*(np.float32(each % (2 * np.pi)) for each in parts)))


def without_flat_earth(scene: Scene) -> Scene:
    """The scene without its flat earth, or else with a warning where it seems to have one."""
    reader, stated = scene.reader.pairs, scene.options.flat_earth
    if stated and scene.dem is None:
        raise ValueError("flat_earth=True needs a DEM as reference, to tell it from the ground")
    # The screen of a lone pair takes any ramp.
    is_taken = scene.options.model.screens and reader.network.rank == 1 and scene.dem is not None
    if stated is False or scene.contradicted or is_taken:
        return scene
    rough, slopes = ramps.from_patches(scene)
    axis = int(np.abs(slopes * scene.shape).argmax())
    rise = slopes[axis] * scene.shape[axis]
    # These rates are rough, so they only say whether to look closer.
    if not stated and abs(rise) < max(_LEAST_RISE, _LEAST_SLOPE * scene.shape[axis]) / 2:
        return scene
    if scene.dem is None:
        span = scene.options.span(has_dem=False)
        if span is not None and abs(rise) > _MOST_RANGES * span.length:
            advice.flat_earth_left(rise, axis, has_dem=False)
        return scene
    with runtime.stage(0, 0, "a ramp against the DEM"):
        found = ramps.fitted(scene, rough)
    if found is None:
        return scene
    if not stated:
        first, last = found.extent[axis]
        phases = found.profiles[axis][:, [last]] - found.profiles[axis][:, [first]]
        rise = _rise(phases, reader.only(found.pairs))
        if abs(rise) < max(_LEAST_RISE, _LEAST_SLOPE * (last - first)):
            return scene
        # A level DEM may only stand for the range of heights.
        if not (reader.from_images and np.ptp(scene.dem.overview) > 1e-3 * _LEAST_RISE):
            advice.flat_earth_left(rise, axis, has_dem=True)
            return scene
        advice.flat_earth_removed(rise, axis)
    spread = _spread(reader, found.pairs)
    inputs = replace(scene.inputs, estimate=FlatEarth(*(spread @ x for x in found.profiles)))
    # The flat earth has a constant part too.
    options = replace(scene.options, atmosphere=scene.options.atmosphere or "offset")
    return replace(scene, inputs=inputs, options=options)


def _spread(reader: PairReader, seen: Array) -> Doubles:
    """From the ramps of the pairs that were `seen` to those of all images, or of all pairs.

    What is in proportion to `kz` holds for all. Of the rest, each image gets its own part.
    """
    kz, incidence = reader.channel_kz, reader.network.incidence
    to_height = kz[seen] / (kz[seen] @ kz[seen])
    own = np.linalg.pinv(incidence[seen]) @ (np.eye(len(seen)) - np.outer(kz[seen], to_height))
    pairs = np.outer(kz, to_height) + incidence @ own
    return np.asarray(np.linalg.pinv(incidence) @ pairs if reader.from_images else pairs)


def _rise(rises: Doubles, reader: PairReader) -> float:
    """The height that these (pairs, 1) phases are worth; zero if the orbits could explain them."""
    terms = ImageTerms(reader.channel_kz[:, None], reader.network)
    information = terms.information.item()
    rise = (reader.channel_kz @ terms.precision @ rises).item() / information
    return float(rise * (rise**2 * information > _SIGNIFICANT**2 * (terms.variance(rises) or 0)))
