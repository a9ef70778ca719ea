"""`kz` and the flat earth across a raster, from GAMMA's baselines and image parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline

from fringecut._call import journal
from fringecut._call.checks import Array, Doubles
from fringecut._files.gamma import WAY_OUT, Baseline, ImageParameters
from fringecut._files.raster import Raster
from fringecut._files.text import FileError
from fringecut._models.geometry import vertical_wavenumber
from fringecut._tiling.arrays import Lazy

_EARTH_CENTRED = "EPSG:4978"
# In seconds, about 700 m of orbit: the slant range changes by under a metre within it.
_ORBIT_STEP = 0.1
# In metres. Ground is located at height zero, and the highest is this much nearer to the radar.
_HIGHEST_GROUND = 9000.0
# The share by which one value of kz may be wrong at the raster's edge, without a warning. Headers
# themselves give kz to about 3%.
_STEADY = 0.05


@dataclass(frozen=True)
class PairGeometry:
    """The geometry of one interferogram."""

    baseline: Baseline
    image: ImageParameters

    def kz(self, slant_range: ArrayLike, time: ArrayLike) -> Doubles:
        """In rad/m, at slant range R and at a time from the scene's centre.

        An echo has the phase -4 pi R / wavelength, so ``first * conj(second)`` has

            kz = -4 pi B / (wavelength R sin(incidence)),  B = C cos(look) - N sin(look),

        where the baseline's C points to the side that is imaged and N down. The angles are those
        of the triangle of the earth's centre, the antenna at radius S and the ground at radius E:

            cos(look) = (S^2 + R^2 - E^2) / (2 S R),  sin(incidence) = S sin(look) / E.
        """
        look, across, down = self._triangle(slant_range, time)
        incidence = np.arcsin(self.image.orbit_radius * np.sin(look) / self.image.earth_radius)
        perpendicular = across * np.cos(look) - down * np.sin(look)
        return -vertical_wavenumber(
            perpendicular, self.image.wavelength, slant_range, np.degrees(incidence)
        )

    def flat_earth(self, slant_range: ArrayLike, time: ArrayLike) -> Doubles:
        """The phase of ground at height zero, where R is the second image's range.

        It is ``4 pi (R - first range) / wavelength``.
        """
        look, across, down = self._triangle(slant_range, time)
        distance = np.asarray(slant_range, float)
        first = np.hypot(distance * np.sin(look) + across, distance * np.cos(look) + down)
        return np.asarray(4 * np.pi * (distance - first) / self.image.wavelength)

    def _triangle(self, slant_range: ArrayLike, time: ArrayLike) -> tuple[Doubles, ...]:
        """The look angle, and the baseline toward the side that is imaged and down."""
        image, distance = self.image, np.asarray(slant_range, float)
        orbit, earth = image.orbit_radius, image.earth_radius
        look = np.arccos((orbit**2 + distance**2 - earth**2) / (2 * orbit * distance))
        right, down = (
            self.baseline.tcn[n] + self.baseline.rate[n] * np.asarray(time) for n in (1, 2)
        )
        # SNAP writes its vertical baseline, which points up, in the place of N.
        return look, image.side * right, -down if image.producer == "snap" else down


@dataclass
class RadarGrid(Lazy):
    """`kz` at every pixel of the grid that the image parameters describe."""

    pairs: Sequence[PairGeometry]
    scale: float
    shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        return (self.scale * self.pairs[plane].kz(*self.places(plane, rows, cols))).astype("f4")

    def places(self, plane: int, rows: slice, cols: slice) -> tuple[Doubles, Doubles]:
        """The slant range of each column, and the time of each row."""
        image = self.pairs[plane].image
        ranges = np.linspace(image.near_range, image.far_range, self.shape[2])[cols]
        return ranges, image.duration * np.linspace(-0.5, 0.5, self.shape[1])[rows, None]


@dataclass
class Flattened(Lazy):
    """Co-registered images without the flat earth of their pairs with the first."""

    images: Lazy
    grid: RadarGrid
    dtype = np.dtype(np.complex64)

    def __post_init__(self) -> None:
        self.shape = self.images.shape

    def read(self, plane: int, rows: slice, cols: slice) -> Array:
        phase = self.grid.pairs[plane].flat_earth(*self.grid.places(plane, rows, cols))
        turns = np.exp(-1j * self.grid.scale * phase).astype(self.dtype)
        with np.errstate(invalid="ignore"):
            return np.asarray(self.images.read(plane, rows, cols) * turns, self.dtype)


def wavenumbers(
    pairs: Sequence[PairGeometry], raster: Raster, bistatic: bool
) -> Lazy | list[float]:
    """`kz` at every pixel of a radar grid; on any other grid, at the raster's centre."""
    scale = 0.5 if bistatic else 1.0
    # SNAP rounds the pixel spacing to whole metres, so its headers do not describe a grid.
    if raster.place.transform is None and all(
        pair.image.shape == raster.shape and pair.image.producer != "snap" for pair in pairs
    ):
        return RadarGrid(pairs, scale, (len(pairs), *raster.shape))
    kz = scale * np.array([pair.kz(*_centre_and_edges(pair.image, raster)) for pair in pairs])
    error, size = np.abs(kz - kz[:, :1]).max(), np.abs(kz[:, 0]).max()
    if error > _STEADY * size > 0:
        journal.warn(
            "kz-at-centre",
            f"kz is taken at the centre of the scene, and may be {error / size:.0%} off at its "
            "edges: for better, give rasters as --kz",
        )
    return [float(value) for value in kz[:, 0]]


def _centre_and_edges(image: ImageParameters, raster: Raster) -> tuple[Doubles, Doubles]:
    """Slant ranges and times: of the raster where the orbit locates it, else of the whole scene."""
    place, near, far = raster.place, image.near_range, image.far_range
    if not place.is_known or len(image.orbit) < 2:
        return np.array([(near + far) / 2, near, far]), np.zeros(3)
    from rasterio.warp import transform

    rows, cols = raster.shape
    x, y = place.coordinates([cols / 2, 0, cols, 0, cols], [rows / 2, 0, 0, rows, rows])
    ground = np.transpose(transform(place.crs, _EARTH_CENTRED, x, y, np.zeros(len(x))))
    times = np.arange(image.orbit[0, 0], image.orbit[-1, 0], _ORBIT_STEP)
    antenna = CubicHermiteSpline(image.orbit[:, 0], image.orbit[:, 1:4], image.orbit[:, 4:])(times)
    # A point is imaged at zero Doppler, where the antenna is nearest to it.
    distances = np.linalg.norm(ground[:, None] - antenna, axis=2)
    ranges, nearest = distances.min(axis=1), distances.argmin(axis=1)
    if not (near <= ranges[0] <= far + _HIGHEST_GROUND and 0 < nearest[0] < len(times) - 1):
        raise FileError(
            image.path,
            f"describes a scene that does not hold the centre of {raster.files[0].name}: {WAY_OUT}",
        )
    return np.clip(ranges, near, far), times[nearest]
