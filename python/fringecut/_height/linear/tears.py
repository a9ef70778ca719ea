"""Signs of wrong cycles. Delays are smooth, and a region that is a cycle off tears them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fringecut._checks import Flags, Floats
from fringecut._height.linear import residuals, screens
from fringecut._height.linear.residuals import Residuals, Unwrapped
from fringecut._height.linear.screens import BLOCK
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, local_mean, wide_mean
from fringecut._models import stencils
from fringecut._models.phase import TAU

# Against the lower quartile of the delays' slopes, a slope that turbulence does not reach.
_TORN = 3.0
# In pixels: how far a smooth surface smears a wall.
SMEAR = 4
# Walls are lines. Fewer pixels of wall than this share of a neighbourhood are noise.
_LEAST_DENSITY = 0.015
# New cycles are clearly better if they leave less than this share of the roughness.
PROGRESS = 0.8


@dataclass(frozen=True)
class Tears:
    """The `torn` pixels of the `land`, and the mean slopes of the delays.

    `fine` is that from pixel to pixel, and `wide` that beyond a DEM's cells.
    `departure` is the wide slope of the whole phase, which the height above the DEM adds to.
    """

    land: Flags
    torn: Flags
    fine: float
    wide: float
    departure: float

    @classmethod
    def of(cls, seen: Residuals, unwrapped: Unwrapped) -> Tears:
        weights, rest = unwrapped.weights(seen), unwrapped.phase - seen.kz * unwrapped.surface
        slopes = _slopes_about_ramp(residuals.smoothed(rest, weights, 2))
        # Lines of doubt may be walls, but areas of it are water, whose shores tear too.
        water = blurred(unwrapped.trusted.mean(axis=0), 8) < 0.3
        land = blurred(water, 8) < 0.02
        torn = land & (slopes > _TORN * np.quantile(slopes[land], 0.25)) if land.any() else land
        fine = float(np.mean(slopes * weights.mean(axis=0), dtype=float))
        return cls(
            land, torn, fine, _wide_slope(rest, weights), _wide_slope(unwrapped.phase, weights)
        )

    def ratio(self, before: Tears) -> float:
        """The roughness over that of other cycles.

        Few pairs may have a wrong lobe that hardly tears. So among cycles that tear about as much,
        those nearer to the DEM win.
        """
        fine, wide, departure = (
            (getattr(self, name) + 1e-9) / (getattr(before, name) + 1e-9)
            for name in ("fine", "wide", "departure")
        )
        nearer = self.torn.sum() < 1.5 * before.torn.sum() and departure < PROGRESS
        return float(fine * (min(wide, departure) if nearer else wide))


def lines(pixels: Flags) -> Flags:
    return np.asarray(pixels & (wide_mean(pixels) > _LEAST_DENSITY))


def surroundings(pixels: Flags) -> Flags:
    """Where lines of these pixels could enclose the ground: some 40 pixels around them."""
    density = ndimage.gaussian_filter(filters.block_means(pixels, BLOCK), 5)
    near = filters.enlarged(density, BLOCK, pixels.shape) > _LEAST_DENSITY
    # Where that is most of the ground, the rest has nothing sound to lean on either.
    return np.asarray(near | (near.mean() > 0.5))


def _slopes_about_ramp(images: Floats) -> Floats:
    """The root sum of squares of the images' slopes, less each one's median slope."""
    slopes = (stencils.apply(stencil, image) for image in images for stencil in stencils.SLOPES)
    return np.asarray(np.sqrt(sum((slope - np.median(slope[::4, ::4])) ** 2 for slope in slopes)))


def _wide_slope(phase: Floats, weights: Floats) -> float:
    sums, totals = filters.block_means(phase * weights, BLOCK), filters.block_means(weights, BLOCK)
    means = np.array([local_mean(a / (b + 1e-9), 8, b) for a, b in zip(sums, totals, strict=True)])
    return float(np.mean(_slopes_about_ramp(means) * totals.mean(axis=0), dtype=float))


def tied_to_dem(seen: Residuals, unwrapped: Unwrapped) -> Unwrapped:
    """One pair cannot measure a cliff, but the DEM can put the ground behind it on its cycle.

    That is done only where lines of cuts show cliffs, so a pit that the DEM lacks is followed.
    """
    phase, trusted, weights = unwrapped.phase[0], unwrapped.trusted[0], unwrapped.weights(seen)
    cycles = np.rint((blurred(phase, 2) - screens.unwrapped(seen.phase[0], weights[0])[0]) / TAU)
    cycles -= np.median(cycles[trusted]).round() if trusted.any() else 0
    cuts = lines(jumps(phase, np.pi) & (blurred(trusted, 2) > 0.5))
    if not np.any(cycles[ndimage.binary_dilation(cuts, iterations=SMEAR)]):
        return unwrapped
    tied = (phase - TAU * cycles)[None]
    if _wide_slope(tied, weights) >= PROGRESS * _wide_slope(phase[None], weights):
        return unwrapped
    doubtful = ndimage.binary_dilation(jumps(cycles, 0) | cuts, iterations=2 * SMEAR)
    found = residuals.with_surface(seen, tied, unwrapped.trusted, unwrapped.walls)
    return replace(found, doubtful=doubtful)


def jumps(image: Floats, least: float) -> Flags:
    down, across = (np.abs(stencils.apply(stencil, image)) > least for stencil in stencils.SLOPES)
    return np.asarray(down | across)
