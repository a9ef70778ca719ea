"""The phase of the flat earth, where images or pairs still hold it.

It passes for ground that tilts in range by ``range spacing * cos(incidence)`` a pixel, so it is a
steady ramp in proportion to `kz`. Only a DEM can tell it from real ground.

1. The peaks of some patches' spectra give each pair's fringe rate against the DEM.
2. If those are such a ramp, what they leave is unwrapped on an overview of the whole scene.
3. A polynomial along each axis is fitted to the sum. Each image gets its own, since the orbits also
   drift apart along the track, and that is not in proportion to `kz`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from fringecut._call import runtime
from fringecut._call.checks import Array, Doubles
from fringecut._height import advice
from fringecut._height.inputs.scene import Scene
from fringecut._height.inputs.stack import PairReader
from fringecut._models.inputs import Inputs
from fringecut._models.network.trends import ImageTerms
from fringecut._models.phase import wrap
from fringecut._tiling import tiles
from fringecut._tiling.arrays import Lazy
from fringecut._unwrapping import methods

# In metres: the least tilt for each pixel, and over the scene. Derived: the finest radars have a
# range spacing of 0.3 m. Chosen: no DEM is tilted by as much as the second number.
_LEAST_SLOPE, _LEAST_RISE = 0.2, 50.0
# The patches a side, and their largest and smallest side. Three show whether a ramp is steady.
_PATCHES, _LARGEST, _SMALLEST = 3, 64, 8
# Chosen: all but one of nine patches must lean the same way.
_LEANING_SHARE = 0.8
# Derived: the peak of white noise is this far above the mean once in 50,000 spectra.
_PEAK = 20
# Chosen: without a DEM, ground that is steepest in the patches may seem to rise by so many ranges.
_MOST_RANGES = 1.5
# The overview has at most so many strips and blocks in each, of at least so many pixels a side.
_STRIPS, _BLOCKS, _BLOCK = 128, 256, 4
# Chosen: a pair with less than this share of the best one's trusted blocks has no ramp of its own.
_LEAST_COVER = 0.25
# The flat earth bends over a wide swath. Chosen: a higher degree, up to the first number, must
# leave no more than this share of the misfit's variance, which no single hill does.
_DEGREE, _LEFT_BY_BENDING = 4, 0.25
# Chosen: the fit is reweighted so often, and the DEM is right on at least this share of the scene.
_ROUNDS, _GROUND_SHARE = 10, 0.2
# Chosen: the ramp in proportion to `kz` must be so many of its standard errors.
_SIGNIFICANT = 4


@dataclass
class Ramps(Lazy):
    """For each channel, the phase ``down[row] + across[column]``."""

    down: Doubles
    across: Doubles
    dtype = np.dtype(np.float32)

    def __post_init__(self) -> None:
        self.shape = (*self.down.shape, self.across.shape[1])

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        parts = (self.down[plane, rows], self.across[plane, cols])
        return np.asarray(np.add.outer(*(np.float32(each % (2 * np.pi)) for each in parts)))


def checked(scene: Scene) -> Scene:
    """The scene without its flat earth, if it has one and a DEM. Without a DEM, it warns."""
    reader, span = scene.reader.pairs, scene.options.span(scene.dem is not None)
    # The screen of a lone pair takes any ramp.
    is_taken = scene.options.model.screens and reader.network.rank == 1 and scene.dem is not None
    if reader.differential or scene.contradicted or is_taken:
        return scene
    profiles, slopes = _rates(scene)
    rises = slopes * np.array(scene.shape)
    axis = int(np.abs(rises).argmax())
    # These rates are rough, so they only say whether to look closer.
    if abs(slopes[axis]) < _LEAST_SLOPE / 2 or abs(rises[axis]) < _LEAST_RISE / 2:
        return scene
    if scene.dem is None:
        if span is not None and abs(rises[axis]) > _MOST_RANGES * span.length:
            advice.flat_earth_left(rises[axis], axis)
        return scene
    with runtime.stage(0, 0, "a ramp against the DEM"):
        phase, weights, places = _overview(scene, profiles)
    cover = weights.mean(axis=(1, 2))
    seen = np.flatnonzero((cover > _LEAST_COVER * cover.max()) & (cover > 0))
    if not reader.channel_kz[seen].any():
        return scene
    profiles = _polynomials(phase[seen], weights[seen] + 1e-6, places, scene.shape)
    rise = _rise(profiles[axis][:, -1:] - profiles[axis][:, :1], reader.only(seen))
    if abs(rise) < max(_LEAST_RISE, _LEAST_SLOPE * scene.shape[axis]):
        return scene
    advice.flat_earth_removed(rise, axis)
    spread = _spread(reader, seen)
    inputs = replace(scene.inputs, estimate=Ramps(*(spread @ each for each in profiles)))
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


def _phasors(scene: Scene, box: tiles.Box) -> Array:
    pairs = scene.tile(box).interferograms()
    phase = pairs.flattened()
    known = pairs.valid if pairs.terrain is None else pairs.valid & pairs.terrain.known
    return np.asarray((np.cos(phase) + 1j * np.sin(phase)) * known)


def _rates(scene: Scene) -> tuple[list[Doubles], Doubles]:
    """Along each axis: each pair's rough ramp, and its slope in height if the patches agree."""
    side = int(np.clip(min(scene.shape) // _PATCHES, _SMALLEST, _LARGEST))
    boxes, kz = (
        tiles.sample_boxes(scene.shape, (side, side), _PATCHES),
        scene.reader.pairs.channel_kz,
    )
    peaks = [(box, *_peaks(_phasors(scene, box))) for box in boxes]
    peaks = [(box, rates, clear) for box, rates, clear in peaks if (clear * kz).any()]
    if len(peaks) < _PATCHES:
        return [], np.zeros(2)
    slopes = np.array([(clear * rates) @ kz / (clear @ kz**2) for _, rates, clear in peaks])
    # A pair without a peak is taken to follow the others.
    rates = np.where(
        [each[2:] for each in peaks], [each[1] for each in peaks], slopes[..., None] * kz
    )
    profiles = []
    for axis, length in enumerate(scene.shape):
        middles = np.array([box[axis].start + side / 2 for box, *_ in peaks])
        places = np.unique(middles)
        medians = np.array([np.median(rates[middles == at, axis], axis=0) for at in places])
        profiles.append(np.cumsum([np.interp(range(length), places, x) for x in medians.T], 1))
    typical = np.median(slopes, axis=0)
    return profiles, typical * (np.mean(slopes * typical > 0, axis=0) > _LEANING_SHARE)


def _peaks(phasors: Array) -> tuple[Doubles, Doubles]:
    """Along each axis, each pair's fringe rate in radians a pixel; and 1 where that stands out."""
    spectra = fft.fft2(phasors, 2 * np.array(phasors.shape[1:]))
    power, pairs, rates = spectra.real**2 + spectra.imag**2, np.arange(len(phasors)), []
    for along in (power.max(axis=2), power.max(axis=1)):
        best, bins = along.argmax(axis=1), along.shape[1]
        before, at, after = (along[pairs, (best + step) % bins] for step in (-1, 0, 1))
        offset = (after - before) / (2 * (2 * at - before - after) + 1e-20)
        rates.append(wrap((best + offset) * 2 * np.pi / bins))
    return np.array(rates), 1.0 * (at > _PEAK * power.mean(axis=(1, 2)))


def _overview(scene: Scene, rough: list[Doubles]) -> tuple[Doubles, Doubles, list[Doubles]]:
    """Each pair's unwrapped phase on blocks, its weight, and the blocks' rows and columns."""
    rows, cols = scene.shape
    strips = [span for span, _ in tiles.sample_boxes((rows, 1), (_BLOCK, 1), _STRIPS)]
    firsts = np.arange(0, cols, max(_BLOCK, cols // _BLOCKS))
    places = [
        np.array([span.start + span.stop - 1 for span in strips]) / 2,
        (firsts + np.r_[firsts[1:], cols] - 1) / 2,
    ]
    down, across = (np.exp(-1j * each) for each in rough)
    sums = []
    for span in strips:
        line = np.einsum("cyx,cy->cx", _phasors(scene, (span, slice(0, cols))), down[:, span])
        sums.append(np.add.reduceat(line * across, firsts, axis=1))
        runtime.report(0)
    phase, weights = np.zeros((2, len(down), len(strips), len(firsts)))
    for pair, igram in enumerate(np.stack(sums, axis=1)):
        with runtime.stage(0, 0, f"pair {pair}"):
            found = methods.unwrap_tile(methods.DEFAULT, Inputs(igram), whole=False)
        ramps = (
            np.interp(at, range(each.shape[1]), each[pair])
            for at, each in zip(places, rough, strict=True)
        )
        phase[pair] = np.nan_to_num(found.phase) + np.add.outer(*ramps)
        weights[pair] = found.trusted
    return phase, weights, places


def _polynomials(
    phase: Doubles, weights: Doubles, places: list[Doubles], shape: tuple[int, ...]
) -> list[Doubles]:
    """For each axis, each pair's polynomial at every pixel, of the lowest degree that will do."""

    grid = [each.ravel() for each in np.meshgrid(*places, indexing="ij")]

    def terms(places: list[Array], degree: int) -> list[Doubles]:
        pairs = zip(places, shape, strict=True)
        return [np.vander(2 * at / length - 1, degree + 1)[:, :-1] for at, length in pairs]

    def fit(phase: Doubles, weights: Doubles, degree: int) -> tuple[Doubles, Doubles]:
        design = np.column_stack([*terms(grid, degree), np.ones(len(grid[0]))])
        factors = [
            np.linalg.lstsq(design.T * w.ravel() @ design, design.T @ (w * y).ravel(), 1e-12)[0]
            for y, w in zip(phase, weights, strict=True)
        ]
        return np.array(factors), phase - (factors @ design.T).reshape(phase.shape)

    rests = [fit(phase, weights, degree)[1] for degree in range(1, _DEGREE + 1)]
    # Between neighbouring blocks, so that their own noise cancels.
    misfits = np.abs([np.sum((weights * rest)[..., 1:] * rest[..., :-1]) for rest in rests])
    degree = 1 + int(np.argmax(_LEFT_BY_BENDING * misfits <= misfits[-1]))
    rest = rests[degree - 1]
    for _ in range(_ROUNDS):
        # Buildings and hills that the DEM lacks let go, until the ground that it has decides.
        phase, misfit = phase - rest + wrap(rest), np.average(wrap(rest) ** 2, 0, weights)
        scale = np.quantile(misfit, _GROUND_SHARE) + 1e-6
        factors, rest = fit(phase, weights / (1 + misfit / scale) ** 2, degree)
    down, across = terms([np.arange(length) for length in shape], degree)
    return [factors[:, :degree] @ down.T, factors[:, degree:-1] @ across.T]


def _rise(rises: Doubles, reader: PairReader) -> float:
    """The height that these (pairs, 1) phases are worth; zero if the orbits could explain them."""
    terms = ImageTerms(reader.channel_kz[:, None], reader.network)
    information = terms.information.item()
    rise = (reader.channel_kz @ terms.precision @ rises).item() / information
    return float(rise * (rise**2 * information > _SIGNIFICANT**2 * (terms.variance(rises) or 0)))
