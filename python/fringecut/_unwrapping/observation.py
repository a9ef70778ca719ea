"""An interferogram as the unwrappers see it: phase, coherence, and a precision for each pixel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut import _checks, _core
from fringecut._checks import Flags, Floats
from fringecut._execution import runtime
from fringecut._models.coherence import is_windowed
from fringecut._models.stencils import local_mean

_COHERENCE_RANGE = (0.01, 0.98)
_MAX_PRECISION = 1e4
# In radians a pixel. On gentler slopes, correlated noise looks as steady as signal.
_STEEP = 0.6
# Steadiness weighs like the coherence of this many looks.
_STEADY_LOOKS = 3.0


@dataclass(frozen=True)
class Observation:
    """Phase, coherence and precision (inverse variance) are zero where they are not valid."""

    phase: Floats
    coherence: Floats
    nlooks: float
    precision: Floats
    valid: Flags

    @classmethod
    def of(
        cls, phase: Floats, valid: Flags, coherence: Any, nlooks: Any, mask: Any, igram: Any = None
    ) -> Observation:
        """Takes over `phase` and `valid`, and estimates the coherence if there is none."""
        if mask is not None:
            valid &= _checks.mask(mask)
        if not isinstance(nlooks, float):
            nlooks = _checks.real("nlooks", nlooks)
            valid &= ~np.isnan(nlooks)
            nlooks[~valid] = 1
            _checks.number("nlooks", float(nlooks.min()), 1e-3)
        if coherence is None:
            gamma, nlooks = _steadiness(phase, valid, 0), _STEADY_LOOKS
        else:
            gamma = _checks.coherence("coherence", coherence)
            gamma = gamma if gamma.ndim else np.full(phase.shape, gamma)
            valid &= ~np.isnan(gamma)
        np.clip(gamma, *_COHERENCE_RANGE, out=gamma)
        if not valid.all():
            phase[~valid] = gamma[~valid] = 0
        precision = _precision(gamma, nlooks)
        if coherence is None or is_windowed(gamma):
            if coherence is not None:
                # A window that ignores the fringes reads them as noise. Their steadiness does not.
                steady = _steadiness(phase, valid, _STEEP) * valid
                steady = np.clip(steady, local_mean(steady, 8), _COHERENCE_RANGE[1]) * valid
                np.maximum(precision, _precision(steady, _STEADY_LOOKS), out=precision)
            if igram is not None and igram.dtype.kind == "c":
                precision *= _brightness(igram, valid)
        np.minimum(precision, _MAX_PRECISION, out=precision)
        return cls(phase, gamma, float(np.median(nlooks)), precision, valid)


def _precision(coherence: Floats, nlooks: Floats | float) -> Floats:
    """Given a sample coherence s and a true one g, phase is nearly von Mises with concentration
    ``2 nlooks s g / (1 - s g)``. The neighbours' mean stands in for g; as it is biased upward, the
    factor is lower.
    """
    product = local_mean(coherence, 1)
    product *= coherence
    product /= 1 - product
    product *= 1.2 * nlooks
    return product


def _brightness(igram: Any, valid: Flags) -> Floats:
    """Within a window of one coherence, the brighter pixels have the better phase."""
    amplitude = np.abs(np.where(valid, _checks.load(igram)[0], 0))
    amplitude = (amplitude / (amplitude.max() or 1)).astype(np.float32)
    return np.asarray(np.clip(amplitude / (local_mean(amplitude, 3) + np.float32(1e-30)), 0.05, 2))


def _steadiness(phase: Floats, valid: Flags, steep: float) -> Floats:
    return _core.steadiness(runtime.runner(), (phase, valid.astype(np.float32)), steep)
