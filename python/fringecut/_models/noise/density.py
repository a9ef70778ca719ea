"""The density of multilook interferometric phase.

Lee, Hoppel, Mango and Miller, "Intensity and phase statistics of multilook polarimetric and
interferometric SAR imagery", IEEE TGRS 32(5), 1994.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fringecut._call.checks import Doubles

# The quadrature and the interpolation that give the density to five digits.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_KNOTS = 513


def log_density(error: ArrayLike, coherence: ArrayLike, nlooks: float) -> Doubles:
    """The log density of a phase error, for coherence below 1 and any number of looks from 1.

    With ``b = coherence * cos(error)``, the published form cancels for negative b and overflows for
    many looks. It is the sum of two positive terms, which are added as logarithms: a peak for
    b > 0, and ``(1 - coherence^2)^n * floor(|b|) / (2 pi)``.
    """
    gamma = np.asarray(coherence, float)
    b = gamma * np.cos(error)
    gain = special.gammaln(nlooks + 0.5) - special.gammaln(nlooks) - 0.5 * np.log(np.pi)
    with np.errstate(divide="ignore"):
        peak = gain + np.log(np.maximum(b, 0)) - (nlooks + 0.5) * np.log1p(-b * b)
    # The floor is smooth in this variable, so a few hundred knots give it to five digits.
    reach = np.sqrt(nlooks)
    knots = np.linspace(0, np.arcsinh(reach), _KNOTS)
    floor = np.interp(
        np.arcsinh(reach * np.abs(b)), knots, _log_floor(np.sinh(knots) / reach, nlooks)
    )
    return np.asarray(
        nlooks * np.log1p(-gamma * gamma) + np.logaddexp(peak, floor - np.log(2 * np.pi))
    )


def _log_floor(b: Doubles, nlooks: float) -> Doubles:
    """The log of ``2 n int_0^inf t (1 + 2 b t + t^2)^-(n + 1) dt``, by quadrature."""
    u = (_NODES + 1) / 2
    scale = (1 / (np.sqrt(nlooks) + nlooks * b))[:, None]
    t = scale * u / (1 - u)
    integrand = t * np.exp(-(nlooks + 1) * np.log1p(2 * b[:, None] * t + t * t))
    return np.asarray(np.log(nlooks * np.sum(_WEIGHTS * integrand * scale / (1 - u) ** 2, axis=1)))


def phase_variance(coherence: ArrayLike, nlooks: float) -> Doubles:
    """The variance of the phase in square radians, from pi^2 / 3 at coherence 0."""
    levels = np.sin(np.linspace(0, np.arcsin(0.9999), 128))
    # Cubic spacing resolves the narrowest peak.
    s = (np.arange(256) + 0.5) / 256
    mass = np.exp(log_density(np.pi * s**3, levels[:, None], nlooks)) * s * s
    variances = (mass * (np.pi * s**3) ** 2).sum(axis=1) / mass.sum(axis=1)
    return np.asarray(np.interp(np.asarray(coherence), levels, variances))
