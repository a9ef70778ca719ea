"""Which ground the DEM is right about.

The heights agree with the DEM in the mean. But where it lacks a town, a forest or a pit, the mean
is not the ground's, and the commonest departure is made zero instead.
"""

from __future__ import annotations

import math

import numpy as np

from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign.large_scales import HEIGHT, LargeScales
from fringecut._height.campaign.overview import Overview
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.setting import Setting
from fringecut._kernels import filters
from fringecut._models.network.trends import Planes

# The rounds that find the ground as a plane.
_PLANE_ROUNDS = 5
# Fewer cells say nothing about what is common.
_FEWEST_CELLS = 16


def tied(scales: LargeScales, blocks: Overview, setting: Setting) -> LargeScales:
    weights = blocks.signal.max(axis=0) * (1 - blocks.void)
    # Streets are narrower than the coarse bands, so the blocks' own detail is put back.
    detail = blocks.phase - scales.phase - scales.slopes.astype("f4")[:, None, None] * blocks.base
    above = scales.mean[HEIGHT] + np.tensordot(setting.height_weights.astype("f4"), detail, 1)
    side, known = max(1, round(1 / (2 * setting.resolved * setting.block))), weights > 0.5
    cells, spread = _cell_means(above, known, side), math.sqrt(np.median(scales.variance[HEIGHT]))
    if cells.size < _FEWEST_CELLS or cells.std() < CAMPAIGN.lacking_departure * spread:
        return scales
    values, width = np.sort(above[known]), max(spread, CAMPAIGN.level_width * float(cells.std()))
    counts = np.searchsorted(values, values + 2 * width) - np.arange(len(values))
    if counts.max() < CAMPAIGN.commoner_ground * np.count_nonzero(np.abs(values) < width):
        # No ground stands out, so the datum is as uncertain as the wide departures are large. Those
        # that are independent from cell to cell, as a DEM's noise is, average out.
        wide = _cell_means(above, known, CAMPAIGN.wide_cells * side)
        return scales.raised(
            0, max(wide.var() - cells.var() / CAMPAIGN.wide_cells, 0) if wide.size else 0
        )
    rest, screens = above - (values[counts.argmax()] + width), setting.options.model.screens
    for _ in range(_PLANE_ROUNDS):
        ground = (weights * np.exp(-0.5 * (rest / width) ** 2)).astype(np.float32)
        rest = Planes.under(ground).removed(rest[None], screens)[0]
    # If another level is about as common, either may be the ground.
    rivals = np.where(
        np.abs(values - values[counts.argmax()]) > CAMPAIGN.rival_distance * width, counts, 0
    )
    gap = values[rivals.argmax()] - values[counts.argmax()]
    doubt = (CAMPAIGN.commoner_ground * rivals.max() > counts.max()) * gap**2 / 2
    return scales.raised(rest - above, np.average(rest**2, weights=ground + 1e-20) + doubt)


def _cell_means(image: Floats, known: Flags, side: int) -> Floats:
    means = filters.block_sums(image * known, side) / np.maximum(filters.block_sums(known, side), 1)
    return np.asarray(means[filters.block_means(known, side) > 0.5])
