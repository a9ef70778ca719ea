"""How far the ground departs from a DEM, and so which heights are worth searching.

Rough labellings of every other pixel reach further and further from the DEM. A wider one counts
only where it explains the phases clearly better, so a chance fit far away widens nothing.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from fringecut._checks import Floats
from fringecut._height import discrete
from fringecut._height.search import joint_ambiguity
from fringecut._kernels.filters import blurred
from fringecut._models.likelihood import Likelihood

# In ambiguities of the steepest channel, each way: the labellings' reach, and the least range.
_REACHES, _LEAST_REACH = (2, 6, 18), 1
# The misfit is one less the mean cosine of the phase errors. A labelling that is right has less
# than the first. A wider one must lower the misfit by this factor and this much more, which is
# beyond what rounding to labels and the choice among many lobes can feign.
_MOST_MISFIT, _GAIN_FACTOR, _GAIN = 0.7, 1.5, 0.06
# The peaks of the departure lie at walls, which the thinning and the test of smoothness miss.
_MARGIN = 1.3
# The messages of the widest labelling, on a quarter of the pixels.
BYTES_PER_PIXEL = 7 * 8 * 2 * _REACHES[-1] / 4 + 40


def narrowest(steepest: float) -> tuple[float, float]:
    reach = _LEAST_REACH * 2 * math.pi / steepest
    return -reach, reach


def widest(steepest: float) -> tuple[float, float]:
    reach = _REACHES[-1] * 2 * math.pi / steepest
    return -reach, reach


def span(above_dem: Likelihood, far: bool = True) -> tuple[float, float]:
    """The range of heights above the DEM. Unless `far`, the widest labelling is left out."""
    thin, steepest = above_dem.cropped(np.s_[::2, ::2]), above_dem.steepest()
    if steepest == 0:
        return 0.0, 0.0
    period, signal = 2 * math.pi / steepest, thin.expected_evidence() > 0.2
    rates = np.array([channel.rate() for channel in thin.channels])
    furthest = joint_ambiguity(rates, 2 * widest(steepest)[1]) / 2 if rates.any() else 0
    low, high = narrowest(steepest)
    best = np.full(thin.shape, np.inf, np.float32)
    for reach in np.unique(
        np.minimum(period * np.array(_REACHES[: 2 + far]), max(furthest, period / 2))
    ):
        height = _labelled(thin, float(reach))
        misfit, noise = blurred(1 - thin.agreement(height), 1), _noise(thin, height)
        smooth = ndimage.maximum_filter(height, 3) - ndimage.minimum_filter(height, 3) < period
        gains = signal & smooth & (misfit < _MOST_MISFIT) & (best > _GAIN_FACTOR * misfit + _GAIN)
        # Under delays, some far lobe always fits better than the truth, and yet not well.
        gains &= np.isinf(best) | (blurred(misfit, 3) < noise + _GAIN)
        found = height[ndimage.binary_erosion(gains, np.ones((2, 2)))]
        low = min(low, _MARGIN * found.min(initial=0) - period / 2)
        high = max(high, _MARGIN * found.max(initial=0) + period / 2)
        best = np.minimum(best, misfit)
        # No wider labelling can gain where the misfit is about that of the noise.
        if not ndimage.binary_erosion(signal & (best > _GAIN_FACTOR * noise + _GAIN)).any():
            break
    return float(low), float(high)


def _labelled(likelihood: Likelihood, reach: float) -> Floats:
    steepest = likelihood.steepest()
    labels = discrete.label_heights((-reach, reach), steepest, None, 8)
    return discrete.sketch(likelihood, labels, np.array([0.7 * steepest]), 1)[0]


def _noise(likelihood: Likelihood, height: Floats) -> Floats:
    """The misfit that would be left if each channel's errors lost their local mean."""
    steady, total = np.zeros((2, *height.shape), np.float32)
    for channel in likelihood.channels:
        errors, weights = channel.phase - channel.kz * height, channel.bounded_information()
        steady += np.hypot(*(blurred(weights * part(errors), 4) for part in (np.cos, np.sin)))
        total += weights
    return np.asarray(1 - steady / (blurred(total, 4) + np.float32(1e-20)))
