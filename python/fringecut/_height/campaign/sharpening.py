"""The labels, on what the delays and the motion leave: among walls, or wherever the caller asks.

A Wiener filter takes a wall for roughness, and so leaves the noise beside it. The labels and the
plate that breaks at walls do better there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.proposals import LabelReport
from fringecut._height.campaign.residuals import Residuals
from fringecut._height.campaign.setting import Setting
from fringecut._height.mrf import smoothness, walls
from fringecut._height.mrf.discrete import Span
from fringecut._kernels.filters import wide_mean


@dataclass(frozen=True)
class Heights:
    height: Floats
    variance: Floats
    reliable: Flags


def sharpened(
    smooth: Heights,
    atmospheric: Floats,
    clean: Residuals,
    base: Floats,
    jumps: walls.Walls,
    setting: Setting,
) -> tuple[Heights, LabelReport | None]:
    """`clean` has the phase of the height above `base` alone. `atmospheric` is the variance that
    the delays have left in it.
    """
    options = setting.options
    share = np.minimum(wide_mean(wide_mean(jumps.either)) / CAMPAIGN.labelled_wall_share, 1)
    if options.has_label_options:
        share[:] = 1
    if (share.max() < 1 and not options.lower_bound) or not smooth.reliable.any():
        return smooth, None
    margin = math.pi / clean.largest_kz
    likelihood = clean.likelihood(clean.phase, clean.precision)
    # Over high relief without a DEM, labels from the lowest to the highest would be many.
    if np.ptp((smooth.height - base)[smooth.reliable]) > CAMPAIGN.followed_cycles * 2 * margin:
        trend = wide_mean(smooth.height - base)
        base, likelihood = base + trend, likelihood.above(trend)
    above = (smooth.height - base)[smooth.reliable]
    span = Span(float(above.min()) - margin, float(above.max()) + margin)
    search = options.search(clean.typical, span, follows_dem=True)
    if options.labels is None and len(search.labels) > setting.most_labels:
        search = replace(search, labels=setting.labels(*span))
    search = options.weighted(search, lambda: smoothness.patches_of(likelihood))
    found = search.solve(likelihood.above(-base), base, None, clean.network.shares_images)
    # A plate that has missed a wall smears it, and the phases there say so.
    if not options.has_label_options:
        share *= (
            likelihood.cost(found.height - base)
            < likelihood.cost(smooth.height - base) + CAMPAIGN.refuting_evidence
        )
    # Between two lobes there is no height, so the nearer to the labels' share is taken.
    share = np.where(np.abs(found.height - smooth.height) > margin, np.rint(share), share)
    sharp = Heights(
        smooth.height + share * (found.height - smooth.height),
        smooth.variance + share * (found.std**2 + atmospheric - smooth.variance),
        smooth.reliable & (found.reliable | (share < 0.5)),
    )
    return sharp, LabelReport(found.energy, found.lower_bound, search.labels, search.smoothness)
