"""An interferogram as the unwrappers see it: phase, coherence, and a precision for each pixel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut import _checks, _core
from fringecut._checks import Flags, Floats
from fringecut._execution import runtime
from fringecut._models.stencils import local_mean

TAU = np.float32(2 * np.pi)
_COHERENCE_RANGE = (0.01, 0.98)
_MAX_PRECISION = 1e4


def wrap(phase: Floats) -> Floats:
    return phase - TAU * np.rint(phase / TAU)


def nearest_cycle(phase: Floats, target: Floats) -> Floats:
    """`phase` plus the whole cycles that bring it closest to `target`."""
    return phase + TAU * np.rint((target - phase) / TAU)


@dataclass(frozen=True)
class Observation:
    """Phase and coherence are zero where they are not valid."""

    phase: Floats
    coherence: Floats
    nlooks: Floats | float
    valid: Flags

    @classmethod
    def of(cls, phase: Floats, valid: Flags, coherence: Any, nlooks: Any, mask: Any) -> Observation:
        """Takes over `phase` and `valid`, and estimates the coherence if there is none."""
        if mask is not None:
            valid &= _checks.mask(mask)
        if not isinstance(nlooks, float):
            nlooks = _checks.real("nlooks", nlooks)
            valid &= ~np.isnan(nlooks)
            nlooks[~valid] = 1
            _checks.number("nlooks", float(nlooks.min()), 1e-3)
        if coherence is None:
            gamma = _core.steadiness(runtime.runner(), (wrap(phase), valid.astype(np.float32)))
        else:
            gamma = _checks.coherence("coherence", coherence)
            gamma = gamma if gamma.ndim else np.full(phase.shape, gamma)
            valid &= ~np.isnan(gamma)
        np.clip(gamma, *_COHERENCE_RANGE, out=gamma)
        if not valid.all():
            phase[~valid] = gamma[~valid] = 0
        return cls(phase, gamma, nlooks, valid)

    def precision(self) -> Floats:
        """The inverse variance of each pixel's phase.

        Given a sample coherence s and a true one g, phase is nearly von Mises with concentration
        ``2 nlooks s g / (1 - s g)``. The neighbours' mean stands in for g, and the factor is lowered
        for that mean's bias.
        """
        product = local_mean(self.coherence, 1)
        product *= self.coherence
        product /= 1 - product
        product *= 1.2 * self.nlooks
        return np.minimum(product, _MAX_PRECISION, out=product)
