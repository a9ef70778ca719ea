"""Signs of unwrapping errors. Delays are smooth, and a region that is a cycle off makes them jump.

The delays are ``unwrapped phase - kz * surface``, and their roughness is the mean size of their
slope about its median.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign import residuals
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, local_mean, wide_mean
from fringecut._models.noise.parameters import BLOCK
from fringecut._models.priors import stencils


@dataclass(frozen=True)
class Jumps:
    """The pixels of the `land` that are `suspect` or clearly `jumping`, and the `roughness`.

    That is the product of the delays' mean slopes from pixel to pixel and beyond a DEM's cells.
    """

    land: Flags
    suspect: Flags
    jumping: Flags
    roughness: float

    @classmethod
    def in_delays(cls, seen: Residuals, unwrapped: UnwrappedPairs) -> Jumps:
        weights, rest = unwrapped.weights(seen), unwrapped.phase - seen.kz * unwrapped.surface
        slopes = _slopes_about_ramp(residuals.smoothed(rest, weights, CAMPAIGN.narrow_window))
        # Lines of doubt may be walls, but areas of it are water, whose shores jump too.
        water = blurred(unwrapped.trusted.mean(axis=0), CAMPAIGN.wide_window) < CAMPAIGN.gap_trust
        land = blurred(water, CAMPAIGN.wide_window) < CAMPAIGN.land_gap_share
        quiet = np.quantile(slopes[land], CAMPAIGN.quiet_quantile) if land.any() else 0
        suspect, jumping = (land & (slopes > factor * quiet) for factor in CAMPAIGN.jump_factors)
        fine = float(np.mean(slopes * weights.mean(axis=0), dtype=float))
        return cls(land, suspect, jumping, fine * _wide_slope(rest, weights))


def lines(pixels: Flags) -> Flags:
    return np.asarray(pixels & (wide_mean(pixels) > CAMPAIGN.line_share))


def surroundings(pixels: Flags) -> Flags:
    """Where lines of these pixels could enclose the ground: some 40 pixels around them."""
    density = ndimage.gaussian_filter(filters.block_means(pixels, BLOCK), CAMPAIGN.doubt_reach)
    near = filters.enlarged(density, BLOCK, pixels.shape) > CAMPAIGN.line_share
    # Where that is most of the ground, the rest has nothing firm to lean on either.
    return np.asarray(near | (near.mean() > 0.5))


def _slopes_about_ramp(images: Floats) -> Floats:
    """The root sum of squares of the images' slopes, less each one's median slope."""
    slopes = (stencils.apply(stencil, image) for image in images for stencil in stencils.SLOPES)
    return np.asarray(
        np.sqrt(sum((slope - np.median(slope[::BLOCK, ::BLOCK])) ** 2 for slope in slopes))
    )


def _wide_slope(phase: Floats, weights: Floats) -> float:
    sums, totals = filters.block_means(phase * weights, BLOCK), filters.block_means(weights, BLOCK)
    means = np.array(
        [
            local_mean(a / (b + 1e-9), CAMPAIGN.wide_window, b)
            for a, b in zip(sums, totals, strict=True)
        ]
    )
    return float(np.mean(_slopes_about_ramp(means) * totals.mean(axis=0), dtype=float))


def steps_over(image: Floats, least: float) -> Flags:
    down, across = (np.abs(stencils.apply(stencil, image)) > least for stencil in stencils.SLOPES)
    return np.asarray(down | across)
