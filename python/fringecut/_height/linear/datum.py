"""Ties the linear model's heights to the DEM, to control points, or to the phase's own cycles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fringecut._checks import Array, Doubles, Flags
from fringecut._height import advice, departure, gauge
from fringecut._height.linear import control, trends
from fringecut._height.linear.large_scales import LargeScales
from fringecut._height.linear.overview import Blocks
from fringecut._height.linear.setting import Setting
from fringecut._height.search import joint_ambiguity
from fringecut._models import grids

# In radians: offsets that whole cycles explain this well are no atmosphere.
_OFFSETS_FIT = 0.3
# A DEM lacks something if the means over its cells depart by this many deviations of the height.
_DEM_LACKS = 2.0
# The ground is elsewhere than the mean if that departure is this many times as common.
_COMMONER = 1.5


@dataclass(frozen=True)
class Points:
    """Control points on signal: their (2, n) rows and columns, heights, and the pairs' phase."""

    places: Array
    heights: Doubles
    phase: Doubles


@dataclass(frozen=True)
class Tied:
    """`free` names what nothing fixed. `stray` is an offset, in radians, that the model lacks."""

    scales: LargeScales
    free: tuple[str, ...] = ()
    stray: float = 0.0


def tie(
    scales: LargeScales,
    errors: control.Errors,
    blocks: Blocks,
    points: Points | None,
    setting: Setting,
) -> Tied:
    model, signal = setting.options.model, blocks.signal.max(axis=0) > 0.25
    if model.screens and not setting.sees_turbulence:
        scales, errors = _with_usual_weather(scales, errors, setting)
    if setting.has_dem:
        tied = Tied(_on_unchanged_ground(scales, blocks, setting))
    elif points is None:
        tied = _centred(scales, errors, signal, setting)
    else:
        tied = _controlled(scales, errors, blocks, points, setting)
    if not model.offsets:
        tied = _on_cycles(tied, scales, signal, points is not None, setting)
    if setting.has_dem:
        return tied
    anchors = None if points is None else points.places // setting.block
    return replace(tied, scales=replace(tied.scales, linked=_linked(signal, anchors)))


def _raised(scales: LargeScales, height: float, variance: Array | float = 0.0) -> LargeScales:
    """With this much more height, and this much more variance of the height."""
    mean, variances = scales.mean.copy(), scales.variance.copy()
    mean[0] += height
    variances[[0, 2]] += np.asarray(variance, np.float32)
    offsets = scales.offsets - scales.spectra.kz * height
    return replace(scales, mean=mean, variance=variances, offsets=offsets)


def _on_unchanged_ground(scales: LargeScales, blocks: Blocks, setting: Setting) -> LargeScales:
    """The heights agree with the DEM in the mean. But where it lacks a town, a forest or a pit,
    the mean is not the ground's: then the commonest departure is made zero.
    """
    side = max(1, round(1 / (2 * setting.resolved * setting.block)))
    weights = blocks.signal.max(axis=0) * (1 - blocks.void)
    # Streets are narrower than the coarse bands, so the blocks' own detail is put back.
    detail = (
        blocks.phase - scales.phase - scales.slopes.astype(np.float32)[:, None, None] * blocks.base
    )
    detail = np.tensordot(setting.height_weights.astype(np.float32), detail, 1)
    above, spread = scales.mean[0] + detail, math.sqrt(np.median(scales.variance[0]))
    known = weights > 0.5
    cells = grids.block_sums(above * known, side) / np.maximum(grids.block_sums(known, side), 1)
    cells = cells[grids.block_means(known, side) > 0.5]
    if cells.size < 16 or cells.std() < _DEM_LACKS * spread:
        return scales
    values, width = np.sort(above[known]), max(spread, cells.std() / 4)
    counts = np.searchsorted(values, values + 2 * width) - np.arange(len(values))
    if counts.max() < _COMMONER * np.count_nonzero(np.abs(values) < width):
        return scales
    rest, screens = above - (values[counts.argmax()] + width), setting.options.model.screens
    for turn in range(8):
        ground = (weights * np.exp(-0.5 * (rest / width) ** 2)).astype(np.float32)
        rest = trends.Planes.under(ground).removed(rest[None], screens)[0]
        if turn > 4 and screens:
            # The scales that the DEM holds are those of the ground, too.
            sums, totals = (ndimage.gaussian_filter(x, 2 * side) for x in (ground * rest, ground))
            rest -= sums / (totals + 0.05)
    mean = np.array([rest - detail, scales.mean[1]])
    offsets = scales.offsets - scales.spectra.kz * float(np.mean(rest - above))
    scatter = np.average(rest**2, weights=ground + 1e-20)
    return _raised(replace(scales, mean=mean, offsets=offsets), 0, scatter)


def _with_usual_weather(
    scales: LargeScales, errors: control.Errors, setting: Setting
) -> tuple[LargeScales, control.Errors]:
    """Where nothing shows the delays, the errors are those of a day's weather and orbit."""
    variance = advice.USUAL_DELAY**2 / setting.terms.information[0, 0] / 2
    # Kolmogorov's law gives each band a variance in proportion to its period to the power 2/3.
    shares = {band: 2 ** (band / 3) for band in errors.bands}
    own = {
        b: errors.bands[b] + variance * share / sum(shares.values()) for b, share in shares.items()
    }
    tilts = errors.trend_variances + np.array([0, variance, variance])
    spread = variance * (1 + np.sum(errors.trends[1:] ** 2, axis=0))
    return _raised(scales, 0, spread), replace(errors, bands=own, trend_variances=tilts)


def _extremes(scales: LargeScales, signal: Flags) -> Doubles:
    heights = scales.mean[0][signal if signal.any() else ...]
    return np.asarray(np.quantile(heights, [0.001, 0.999]), float)


def _centred(scales: LargeScales, errors: control.Errors, signal: Flags, setting: Setting) -> Tied:
    """Puts the middle of the relief at the middle of the range."""
    scaling = errors.trend_variances[0] * scales.mean[0] ** 2
    free = ("scale", "datum") if setting.options.model.slopes else ("datum",)
    return Tied(_raised(scales, -_extremes(scales, signal).mean(), scaling), free)


def _controlled(
    scales: LargeScales, errors: control.Errors, blocks: Blocks, points: Points, setting: Setting
) -> Tied:
    learnt, cells = scales.spectra, points.places // setting.block
    places = (points.places + 0.5) / setting.block - 0.5
    planes = np.concatenate([scales.mean[:1], scales.phase])
    at = np.array([grids.spline_of_means(planes, each[:, None])[:, 0, 0] for each in places.T]).T
    detail = points.phase - at[1:] - scales.slopes[:, None] * setting.level
    swath = setting.swath_scale(blocks.kz)[tuple(cells)]
    misses = (points.heights - setting.level) * swath - at[0] - setting.height_weights @ detail
    found = control.kriged(errors, cells, misses)
    mean, variance, shift = scales.mean.copy(), scales.variance.copy(), float(found.height.mean())
    mean[0] += found.height
    variance[[0, 2]] = found.variance
    # The first trend is the height itself, so its factor is a change of scale.
    kz = learnt.kz / (1 + np.clip(found.factor, -0.5, 1))
    change = kz - learnt.kz
    controlled = replace(
        scales,
        phase=scales.phase - (change * setting.level).astype(np.float32)[:, None, None],
        mean=mean,
        variance=variance,
        spectra=replace(learnt, kz=kz),
        offsets=scales.offsets - kz * shift - change * setting.level,
        slopes=scales.slopes + change,
    )
    loose = len(misses) < 2 or found.factor_variance > gauge.SCALE_PRECISION**2
    return Tied(controlled, ("scale",) if setting.options.model.slopes and loose else ())


def _on_cycles(
    tied: Tied, floating: LargeScales, signal: Flags, controlled: bool, setting: Setting
) -> Tied:
    """Where the pairs have no offsets, their phase fixes the datum up to whole cycles.

    `tied` is the guess from the reference or the range, and stands if the cycles do not fit.
    """
    terms, kz = setting.terms, setting.kz
    if setting.network.spans.any() and terms.freedom < 1:
        return tied
    guess, period = (
        float(np.mean(tied.scales.mean[0] - floating.mean[0])),
        2 * math.pi / setting.steepest,
    )
    if setting.has_dem or setting.span is None:
        reach = departure.widest(setting.steepest)[1]
    else:
        reach = max(np.ptp(setting.span) - np.ptp(_extremes(floating, signal)), period) / 2
    span = (guess - reach, guess + reach)
    height, misfit = trends.whole_cycles(floating.offsets, terms.design, span, guess)
    if misfit > _OFFSETS_FIT:
        return replace(tied, stray=misfit)
    if controlled:
        return replace(tied, stray=abs(height - guess) * setting.steepest)
    if terms.freedom < 1 and setting.has_dem:
        # Nothing shows whether the phase has an offset or the DEM a bias.
        return Tied(_raised(floating, height, height**2), (), abs(height) * setting.steepest)
    length = 0 if setting.has_dem or setting.span is None else np.ptp(setting.span)
    ambiguous = length > joint_ambiguity(kz, length) * (1 + 1e-6)
    variance = misfit**2 * len(kz) / max(terms.freedom, 1) / terms.information[0, 0]
    return Tied(_raised(floating, height, variance), ("ambiguity",) if ambiguous else ())


def _linked(signal: Flags, anchors: Array | None) -> Flags:
    """The largest piece of land, and those with a control point. A gap of two blocks is none."""
    parts, count = ndimage.label(ndimage.binary_dilation(signal), np.ones((3, 3)))
    if count < 2:
        return np.ones(signal.shape, bool)
    held = [np.bincount(parts[signal]).argmax()] if anchors is None else parts[tuple(anchors)]
    return np.asarray(np.isin(parts, held) & (parts > 0))
