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
from fringecut._height.campaign.setting import Setting
from fringecut._kernels import filters
from fringecut._models.network.trends import Planes

# All these numbers are fitted to towns, forests and pits that a simulated DEM lacks.
# A DEM lacks something if the means over its cells depart by this many deviations of the height.
_LACKS = 2.0
# The ground is elsewhere than the mean if that departure is this many times as common.
_COMMONER = 1.5
# The rounds that find the ground as a plane.
_PLANE_ROUNDS = 5
# Fewer cells say nothing about what is common.
_FEWEST_CELLS = 16
# A level is a quarter as wide as the departures scatter, and a rival lies three such widths away.
_LEVEL_WIDTH, _RIVAL_DISTANCE = 0.25, 3
# The wide departures are means over so many cells a side. Noise is taken to leave as many times
# the variance in them that independent cells would.
_WIDE_CELLS = 3


def tied(scales: LargeScales, blocks: Overview, setting: Setting) -> LargeScales:
    weights = blocks.signal.max(axis=0) * (1 - blocks.void)
    # Streets are narrower than the coarse bands, so the blocks' own detail is put back.
    detail = blocks.phase - scales.phase - scales.slopes.astype("f4")[:, None, None] * blocks.base
    above = scales.mean[HEIGHT] + np.tensordot(setting.height_weights.astype("f4"), detail, 1)
    side, known = max(1, round(1 / (2 * setting.resolved * setting.block))), weights > 0.5
    cells, spread = _cell_means(above, known, side), math.sqrt(np.median(scales.variance[HEIGHT]))
    if cells.size < _FEWEST_CELLS or cells.std() < _LACKS * spread:
        return scales
    values, width = np.sort(above[known]), max(spread, _LEVEL_WIDTH * float(cells.std()))
    counts = np.searchsorted(values, values + 2 * width) - np.arange(len(values))
    if counts.max() < _COMMONER * np.count_nonzero(np.abs(values) < width):
        # No ground stands out, so the datum is as uncertain as the wide departures are large. Those
        # that are independent from cell to cell, as a DEM's noise is, average out.
        wide = _cell_means(above, known, _WIDE_CELLS * side)
        return scales.raised(0, max(wide.var() - cells.var() / _WIDE_CELLS, 0) if wide.size else 0)
    rest, screens = above - (values[counts.argmax()] + width), setting.options.model.screens
    for _ in range(_PLANE_ROUNDS):
        ground = (weights * np.exp(-0.5 * (rest / width) ** 2)).astype(np.float32)
        rest = Planes.under(ground).removed(rest[None], screens)[0]
    # If another level is about as common, either may be the ground.
    rivals = np.where(np.abs(values - values[counts.argmax()]) > _RIVAL_DISTANCE * width, counts, 0)
    gap = values[rivals.argmax()] - values[counts.argmax()]
    doubt = (_COMMONER * rivals.max() > counts.max()) * gap**2 / 2
    return scales.raised(rest - above, np.average(rest**2, weights=ground + 1e-20) + doubt)


def _cell_means(image: Floats, known: Flags, side: int) -> Floats:
    means = filters.block_sums(image * known, side) / np.maximum(filters.block_sums(known, side), 1)
    return np.asarray(means[filters.block_means(known, side) > 0.5])
