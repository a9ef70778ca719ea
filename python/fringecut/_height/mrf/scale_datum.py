"""Scale and datum: ``height = scale * found + shift``.

Under an atmosphere the data fix neither, since a scale trades against the slopes and a datum
against the offsets. So a DEM, control points or the searched range must.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._call.checks import Array, Doubles, Flags, Floats
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.parameters import LABELS
from fringecut._kernels.filters import WIDE_PIXELS, wide_mean

# A reference fixes the scale when it gives it to better than this share.
SCALE_PRECISION = 0.02
# No atmosphere changes the scale by more than this factor. The paper measured up to 1.2.
MOST_SCALE = 2
# The quantiles that are taken for the lowest and the highest ground, so that no blunder is.
EXTREMES = (0.001, 0.999)
# The least error of the height at a control point, in radians of the steepest channel.
POINT_NOISE = 0.2


@dataclass(frozen=True)
class ScaleAndDatum:
    """Heights are to become ``scale * height + shift``. `free` names what no reference fixed."""

    scale: float
    shift: float
    free: tuple[str, ...]

    def apply(self, height: Floats) -> Floats:
        return np.float32(self.scale) * height + np.float32(self.shift)


@dataclass(frozen=True)
class Anchors:
    """What may fix the heights of a tile: a `dem` on its pixels, or control `points` as rows of
    (row, column, height), or else the searched `span`. Unless it is `sloped`, the scale is known.
    """

    dem: Floats | None
    points: Doubles | None
    span: Span
    kz: Doubles
    sloped: bool

    @property
    def at(self) -> tuple[Array, ...]:
        points = np.empty((0, 3)) if self.points is None else self.points
        return tuple(points[:, :2].astype(int).T)

    def tie(self, height: Floats, trusted: Flags, slopes: Doubles) -> ScaleAndDatum:
        scale = smallest_slopes(self.kz, slopes) if self.sloped else None
        if self.points is not None and (usable := trusted[self.at]).any():
            found, noise = (
                height[self.at][usable].astype(float),
                POINT_NOISE / np.abs(self.kz).max(),
            )
            return to_points(found, self.points[usable, 2], scale, usable.sum(), noise)
        tied = None if self.dem is None else to_dem(height, trusted, self.dem, scale)
        return tied or centred(height, trusted, self.span, scale)


def smallest_slopes(kz: Doubles, slopes: Doubles) -> float:
    """The scale under which the atmospheric slopes are least, in the least-squares sense."""
    effective_kz = kz + slopes
    return float(
        np.clip(effective_kz @ effective_kz / (effective_kz @ kz or 1), 1 / MOST_SCALE, MOST_SCALE)
    )


def centred(height: Floats, trusted: Flags, span: Span, scale: float | None) -> ScaleAndDatum:
    """Puts the middle of the relief at the middle of the searched range."""
    middle = float(np.quantile(height[trusted] if trusted.any() else height, EXTREMES).mean())
    free = ("datum",) if scale is None else ("scale", "datum")
    return ScaleAndDatum(scale or 1.0, span.middle - (scale or 1.0) * middle, free)


def to_points(
    found: Doubles, known: Doubles, scale: float | None, independent: float, noise: float = 0
) -> ScaleAndDatum:
    """The least-squares fit to known heights. `scale` is the fallback, or None if it is fixed."""
    free: tuple[str, ...] = ()
    if scale is not None:
        free, spread = ("scale",), float(found.var())
        if spread > 0:
            fitted = float(np.mean((found - found.mean()) * known)) / spread
            scatter = max(float(np.var(known - fitted * found)), noise**2)
            if (
                1 / MOST_SCALE < fitted < MOST_SCALE
                and scatter < SCALE_PRECISION**2 * spread * independent
            ):
                scale, free = fitted, ()
    return ScaleAndDatum(scale or 1.0, float(np.mean(known - (scale or 1.0) * found)), free)


def to_dem(
    height: Floats, trusted: Flags, dem: Floats, scale: float | None
) -> ScaleAndDatum | None:
    """The DEM's lower resolution would shrink the scale, so both are blurred."""
    usable = (trusted | (wide_mean(trusted) > LABELS.trusted_share)) & ~np.isnan(dem)
    if not usable.any():
        return None
    cover = wide_mean(usable) + np.float32(1e-20)

    def blurred(image: Floats) -> Floats:
        return np.asarray(wide_mean(np.where(usable, image, 0)) / cover)

    found, known = (blurred(image)[usable].astype(float) for image in (height, dem))
    return to_points(found, known, scale, max(1, len(found) / WIDE_PIXELS))
