"""Scale and datum. Under an atmosphere the data fix neither, so something else must."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._checks import Doubles, Flags, Floats
from fringecut._kernels.filters import WIDE_PIXELS, wide_mean

# A reference fixes the scale when it gives it to better than this share.
SCALE_PRECISION = 0.02
_ENOUGH_FOR_CURVATURE = 10
# The least error of the height at a control point, in radians of the steepest channel.
POINT_NOISE = 0.2


@dataclass(frozen=True)
class Gauge:
    """Heights are to become ``scale * height + shift``. `free` names what no reference fixed."""

    scale: float
    shift: float
    free: tuple[str, ...]

    def apply(self, height: Floats) -> Floats:
        return np.float32(self.scale) * height + np.float32(self.shift)


def smallest_slopes(kz: Doubles, slopes: Doubles) -> float:
    """The scale under which the atmospheric slopes are least, in the least-squares sense."""
    rates = kz + slopes
    return float(np.clip(rates @ rates / (rates @ kz or 1), 0.5, 2))


def centred(
    height: Floats, trusted: Flags, span: tuple[float, float], scale: float | None
) -> Gauge:
    """Puts the middle of the relief at the middle of the searched range."""
    middle = float(np.quantile(height[trusted] if trusted.any() else height, [0.001, 0.999]).mean())
    free = ("datum",) if scale is None else ("scale", "datum")
    return Gauge(scale or 1.0, sum(span) / 2 - (scale or 1.0) * middle, free)


def to_points(
    found: Doubles, known: Doubles, scale: float | None, independent: float, noise: float = 0
) -> Gauge:
    """The least-squares fit to known heights. `scale` is the fallback, or None if it is fixed."""
    free: tuple[str, ...] = ()
    if scale is not None:
        free, spread = ("scale",), float(found.var())
        if spread > 0:
            fitted = float(np.mean((found - found.mean()) * known)) / spread
            scatter = max(float(np.var(known - fitted * found)), noise**2)
            if 0.5 < fitted < 2 and scatter < SCALE_PRECISION**2 * spread * independent:
                scale, free = fitted, ()
    return Gauge(scale or 1.0, float(np.mean(known - (scale or 1.0) * found)), free)


def to_control(
    found: Floats, usable: Flags, known: Doubles, scale: float | None, kz: Doubles
) -> Gauge | None:
    """The fit to the control points that lie on signal, or None if none does."""
    if not usable.any():
        return None
    noise = POINT_NOISE / np.abs(kz).max()
    return to_points(found[usable].astype(float), known[usable], scale, usable.sum(), noise)


def to_dem(height: Floats, trusted: Flags, dem: Floats, scale: float | None) -> Gauge | None:
    """The DEM's lower resolution would shrink the scale. So both are blurred, and the part of the
    DEM that goes with the height's curvature is left out.
    """
    # Rivers and other small holes count too, since the DEM's blur has mixed them with their banks.
    usable = (trusted | (wide_mean(trusted) > 0.3)) & ~np.isnan(dem)
    if not usable.any():
        return None
    cover = wide_mean(usable) + np.float32(1e-20)

    def blurred(image: Floats) -> Floats:
        return np.asarray(wide_mean(np.where(usable, image, 0)) / cover)

    smooth = blurred(height)
    images = (smooth, smooth - blurred(smooth), blurred(dem))
    found, curvature, known = (image[usable].astype(float) for image in images)
    independent = max(1, len(found) / WIDE_PIXELS)
    if independent > _ENOUGH_FOR_CURVATURE:
        design = np.column_stack([curvature, found - found.mean(), np.ones_like(found)])
        known -= np.linalg.lstsq(design, known, rcond=None)[0][0] * curvature
    return to_points(found, known, scale, independent)
