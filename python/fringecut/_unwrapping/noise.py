"""The precision of each pixel's phase: the inverse of its noise variance, in 1 / rad^2.

Given its sample coherence s over L looks and the true coherence g, a pixel's phase is nearly von
Mises, with the concentration

    precision = 2 L s g / (1 - s g).

That follows from the joint density of Lee, Hoppel, Mango and Miller (IEEE TGRS 32(5), 1994). The
local mean of s stands in for g.

The gaps and the costs use this precision as it is. For the last step, `measured_scale` checks its
level against the unwrapped phase.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut import _checks
from fringecut._checks import Flags, Floats, Sliceable
from fringecut._kernels import formula
from fringecut._kernels.formula import Image
from fringecut._models.coherence import is_windowed
from fringecut._models.phase import NOISE_PRECISION
from fringecut._models.phasors import Phasors
from fringecut._tiles import sample_step
from fringecut._unwrapping.parameters import MODEL

# A precision of zero means no data, so a valid pixel keeps at least this coherence.
_LEAST_COHERENCE = 0.01
# In 1 / rad^2. It keeps products of precisions within single precision.
_LARGEST_PRECISION = 1e4
# Derived: the median of the chi-square distribution with one degree of freedom.
_MEDIAN_CHI_SQUARE = 0.455
# The patches that `measured_scale` samples, and the fewest that it believes. Their median then has
# an error of about 4% and 30%.
_PATCHES, _FEWEST_PATCHES = 4096, 64
# Guards against dividing by zero.
_TINY = 1e-12


@dataclass(frozen=True)
class Interferogram:
    """Wrapped phase, coherence and precision, which are all zero where they are not `valid`."""

    phase: Floats
    coherence: Floats
    nlooks: float
    precision: Floats
    valid: Flags

    @classmethod
    def of(
        cls,
        phase: Floats,
        valid: Flags,
        coherence: Sliceable | None,
        nlooks: Sliceable | float,
        samples: Sliceable | None = None,
    ) -> Interferogram:
        """Takes over `phase` and `valid`. Complex `samples` give each pixel's amplitude."""
        looks = _looks(nlooks, valid)
        if coherence is None:
            gamma = _phase_coherence(formula.of(phase * valid), formula.of(valid), False).array
            looks = np.array(MODEL.phase_looks)
        else:
            gamma = _checks.coherence("coherence", coherence)
            gamma = gamma if gamma.ndim else np.full(phase.shape, gamma)
            valid &= ~np.isnan(gamma)
        np.clip(gamma, _LEAST_COHERENCE, MODEL.most_coherence, out=gamma)
        if not valid.all():
            phase[~valid] = gamma[~valid] = 0
        known = formula.of(valid)
        precision = _precision(formula.of(gamma), formula.of(looks) if looks.ndim else float(looks))
        # A coherence of the pixel's own looks says all there is. One from a window does not.
        if coherence is None or is_windowed(gamma):
            if coherence is not None:
                # A window that ignores dense fringes reads them as noise.
                own = _phase_coherence(formula.of(phase), known, True)
                usual = formula.local_mean(own, MODEL.dip_window, known)
                own = formula.clip(own, usual, MODEL.most_coherence) * known
                precision = formula.maximum(precision, _precision(own, MODEL.phase_looks))
            if samples is not None and np.dtype(samples.dtype).kind == "c":
                precision *= _relative_amplitude(samples, known)
        precision = formula.minimum(precision, _LARGEST_PRECISION)
        return cls(phase, gamma, float(np.median(looks)), precision.array, valid)


def variance(precision: Image) -> Image:
    """The variance of the wrapped phase, in rad^2: 1 / precision, up to that of pure noise."""
    return 1 / (formula.minimum(precision, MODEL.most_precision) + NOISE_PRECISION)


def measured_scale(unwrapped: Floats, precision: Floats, kept: Flags) -> float:
    """What the precision must be multiplied by, to explain the noise that the phase shows.

    On a patch of three by three pixels, the second difference down of the second difference across
    is blind to ramps, bowls and ridges. It leaves noise of variance ``sum c^2 / precision``, with c
    its coefficients. A median over the patches ignores those on a fault.
    """
    rows, cols = kept.shape
    corners = np.arange(0, kept.size, sample_step(kept.shape, _PATCHES))
    corners = corners[(corners // cols < rows - 2) & (corners % cols < cols - 2)]
    patches = corners[:, None] + np.add.outer(cols * np.arange(3), np.arange(3)).ravel()
    patches = patches[kept.take(patches).all(axis=1)]
    if len(patches) < _FEWEST_PATCHES:
        return 1.0
    coefficients = np.outer([1, -2, 1], [1, -2, 1]).ravel()
    detail = unwrapped.take(patches) @ coefficients
    expected = (1 / precision.take(patches)) @ coefficients**2
    return float(_MEDIAN_CHI_SQUARE / (np.median(detail**2 / expected) + _TINY))


def _looks(nlooks: Sliceable | float, valid: Flags) -> Floats:
    """One number or an image. Pixels where it is not known cease to be `valid`."""
    if isinstance(nlooks, float):
        return np.array(nlooks, np.float32)
    looks = _checks.real("nlooks", nlooks)
    valid &= ~np.isnan(looks)
    looks[~valid] = 1
    _checks.number("nlooks", float(looks.min()), 1e-3)
    return looks


def _precision(coherence: Image, nlooks: Image | float) -> Image:
    """``2 L s g / (1 - s g)``, with g the local mean of the sample coherence s."""
    product = coherence * formula.local_mean(coherence, MODEL.coherence_window, coherence > 0)
    return 2 * nlooks * product / (1 - product)


def _phase_coherence(phase: Image, valid: Image, dense_only: bool) -> Image:
    """The coherence that the phase itself shows, whatever its fringe rate.

    A difference of neighbours has the noise of both, so the mean of its phasors has the length g^2.
    If `dense_only`, the result is scaled down where the fringes are wide.
    """
    z, window = Phasors.of(phase, valid), MODEL.phase_window
    down, right = (z.steps(axis).blurred(window) for axis in (0, 1))
    edges = [(valid * valid.shifted(axis)).blurred(window) for axis in (0, 1)]
    # A pixel without neighbours shows nothing, and gets a mean phasor of length one half.
    power = (down.power + right.power + _TINY / 4) / (edges[0] ** 2 + edges[1] ** 2 + _TINY)
    coherence = formula.sqrt(formula.sqrt(power)) * valid
    if dense_only:
        coherence *= formula.minimum((abs(down.phase) + abs(right.phase)) / MODEL.dense_fringes, 1)
    return coherence


def _relative_amplitude(samples: Sliceable, valid: Image) -> Image:
    """Under one coherence, the precision of a pixel's phase goes with its amplitude."""
    sizes = np.abs(_checks.load(samples)[0])
    sizes[~valid.array] = 0
    amplitude = formula.of(sizes / (sizes.max() or 1))
    mean = formula.local_mean(amplitude, MODEL.phase_window, valid)
    return formula.clip(amplitude / (mean + 1e-30), MODEL.darkest, MODEL.brightest)
