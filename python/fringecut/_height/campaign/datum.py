"""Ties the linear model's heights to the DEM, to control points, or to the phase's own cycles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fringecut._call.checks import Array, Doubles, Flags
from fringecut._height import advice
from fringecut._height.campaign import control, ground
from fringecut._height.campaign.large_scales import ATMOSPHERIC, HEIGHT, LargeScales
from fringecut._height.campaign.overview import Overview
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.setting import Setting
from fringecut._height.mrf import departure, scale_datum
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.search import is_ambiguous
from fringecut._models import grids
from fringecut._models.network import trends


@dataclass(frozen=True)
class ControlPoints:
    """Control points on signal: their (2, n) rows and columns, heights, and the pairs' phase."""

    places: Array
    heights: Doubles
    phase: Doubles


@dataclass(frozen=True)
class Tied:
    """`free` names what nothing fixed. `stray` is an offset, in radians, that the model lacks.

    Control points that the heights cannot be brought to have `contradicted` them.
    """

    scales: LargeScales
    free: tuple[str, ...] = ()
    stray: float = 0.0
    contradicted: bool = False


def tie(
    scales: LargeScales,
    errors: control.Errors,
    blocks: Overview,
    points: ControlPoints | None,
    setting: Setting,
) -> Tied:
    model, signal = setting.options.model, blocks.land
    if model.screens and not setting.sees_turbulence:
        scales, errors = _with_usual_atmosphere(scales, errors, setting)
    if setting.has_dem:
        tied = Tied(ground.tied(scales, blocks, setting))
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


def _with_usual_atmosphere(
    scales: LargeScales, errors: control.Errors, setting: Setting
) -> tuple[LargeScales, control.Errors]:
    """Where nothing shows the delays, the errors are those of usual turbulence and orbits."""
    variance = advice.USUAL_DELAY**2 / setting.terms.information[0, 0] / 2
    # Kolmogorov's law gives each band a variance in proportion to its period to the power 2/3.
    shares = {band: 2 ** (band / 3) for band in errors.bands}
    own = {
        b: errors.bands[b] + variance * share / sum(shares.values()) for b, share in shares.items()
    }
    tilts = errors.trend_variances + np.array([0, variance, variance])
    spread = variance * (1 + np.sum(errors.trends[1:] ** 2, axis=0))
    return scales.raised(0, spread), replace(errors, bands=own, trend_variances=tilts)


def _extremes(scales: LargeScales, signal: Flags) -> Doubles:
    heights = scales.mean[HEIGHT][signal if signal.any() else ...]
    return np.asarray(np.quantile(heights, scale_datum.EXTREMES), float)


def _centred(scales: LargeScales, errors: control.Errors, signal: Flags, setting: Setting) -> Tied:
    """Puts the middle of the relief at the middle of the range."""
    scaling = errors.trend_variances[0] * scales.mean[HEIGHT] ** 2
    free = ("scale", "datum") if setting.options.model.slopes else ("datum",)
    return Tied(scales.raised(-_extremes(scales, signal).mean(), scaling), free)


def _controlled(
    scales: LargeScales,
    errors: control.Errors,
    blocks: Overview,
    points: ControlPoints,
    setting: Setting,
) -> Tied:
    learnt, cells = scales.spectra, points.places // setting.block
    places = (points.places + 0.5) / setting.block - 0.5
    planes = np.concatenate([scales.mean[:1], scales.phase])
    at = np.array([grids.spline_of_means(planes, each[:, None])[:, 0, 0] for each in places.T]).T
    detail = points.phase - at[1:] - scales.slopes[:, None] * setting.level
    swath = setting.swath_scale(blocks.kz)[tuple(cells)]
    misses = (points.heights - setting.level) * swath - at[0] - setting.height_weights @ detail
    # Surveyed heights have errors too, and `kz` is seldom known to better than some per cent.
    errors = replace(
        errors,
        trend_variances=errors.trend_variances
        + np.array([scale_datum.SCALE_PRECISION**2 * setting.options.model.slopes, 0, 0]),
    )
    errors = replace(
        errors, noise=errors.noise + (scale_datum.POINT_NOISE / setting.largest_kz) ** 2
    )
    kept = _agreeing(errors, cells, misses)
    if not kept.all():
        advice.wrong_points([(row, col) for row, col in points.places[:, ~kept].T.tolist()])
    cells, misses = cells[:, kept], misses[kept]
    contradicted = (
        len(misses) > 1
        and control.surprises(errors, cells, misses).max() > CAMPAIGN.surprising_miss
    )
    if contradicted:
        advice.contradicting_points(float(misses.std()))
    found = control.kriged(errors, cells, misses)
    mean, variance, shift = scales.mean.copy(), scales.variance.copy(), float(found.height.mean())
    mean[HEIGHT] += found.height
    variance[[HEIGHT, ATMOSPHERIC]] = found.variance
    # The first trend is the height itself, so its factor is a change of scale.
    kz = learnt.kz / (
        1 + np.clip(found.factor, 1 / scale_datum.MOST_SCALE - 1, scale_datum.MOST_SCALE - 1)
    )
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
    loose = len(misses) < 2 or found.factor_variance > scale_datum.SCALE_PRECISION**2
    return Tied(
        controlled, ("scale",) if setting.options.model.slopes and loose else (), 0, contradicted
    )


def _agreeing(errors: control.Errors, cells: Array, misses: Doubles) -> Flags:
    """Leaves out the worst points one by one. If a quarter must go, the points are not at fault."""
    kept = np.ones(len(misses), bool)
    for _ in range(len(misses) // 4 + 1):
        surprises = control.surprises(errors, cells[:, kept], misses[kept])
        if surprises.max() <= CAMPAIGN.surprising_miss:
            return kept
        kept[np.flatnonzero(kept)[surprises.argmax()]] = False
    return np.ones(len(misses), bool)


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
        float(np.mean(tied.scales.mean[HEIGHT] - floating.mean[HEIGHT])),
        2 * math.pi / setting.largest_kz,
    )
    if setting.has_dem or setting.span is None:
        reach = departure.widest(setting.largest_kz).high
    else:
        reach = max(setting.span.length - np.ptp(_extremes(floating, signal)), period) / 2
    span = Span.around(guess, reach)
    height, misfit = trends.whole_cycles(floating.offsets, terms.design, span, guess)
    if misfit > CAMPAIGN.offsets_fit:
        return replace(tied, stray=misfit)
    if controlled:
        return replace(tied, stray=abs(height - guess) * setting.largest_kz)
    if terms.freedom < 1 and setting.has_dem:
        # Nothing shows whether the phase has an offset or the DEM a bias.
        return Tied(
            floating.raised(height, (height - guess) ** 2),
            (),
            abs(height - guess) * setting.largest_kz,
        )
    length = 0 if setting.has_dem or setting.span is None else setting.span.length
    ambiguous = is_ambiguous(kz, length)
    variance = misfit**2 * len(kz) / max(terms.freedom, 1) / terms.information[0, 0]
    return Tied(floating.raised(height, variance), ("ambiguity",) if ambiguous else ())


def _linked(signal: Flags, anchors: Array | None) -> Flags:
    """The largest piece of land, and those with a control point. A gap of two blocks is none."""
    parts, count = ndimage.label(ndimage.binary_dilation(signal), np.ones((3, 3)))
    if count < 2:
        return np.ones(signal.shape, bool)
    held = [np.bincount(parts[signal]).argmax()] if anchors is None else parts[tuple(anchors)]
    return np.asarray(np.isin(parts, held) & (parts > 0))
