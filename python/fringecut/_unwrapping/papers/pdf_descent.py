"""The PDF-weighted MRF as published, which is `method="pdf-descent"`.

With g the wrapped phase, the result is z = g + 2 pi f. The real cycles f descend by (7) of
Elmzoughi and others on their energy (6), with the potential (9) and the density (11):

    sum over edges of  V(z_q - z_p) + lambda (f_q - f_p - round(f_q - f_p))^2,

    V(d) = d^2 exp(-d^2 / (4 s^2)) / (sqrt(2 pi) s).

Here s^2 is the variance of the phase. An edge without data at both ends has no second term.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._call import runtime
from fringecut._call.checks import Array, Flags, Floats
from fringecut._models.noise.density import phase_variance
from fringecut._models.noise.front_end import Interferogram

# The paper gives no lambda. It is so many times the potential's weight on a small step in f.
# Fitted: less flattens hills, and more leaves all the noise.
FIDELITY = 2.0
# Derived: the widest error falls to 1 / e in about side^2 / 2.5 steps, and this leaves 0.1% of it.
_STEPS_PER_SQUARED_SIDE = 3
# In pixels. The time grows with the fourth power of the side, and is minutes here.
LARGEST_SIDE = 256
# In radians: phase without noise still needs a potential of some width.
_LEAST_DEVIATION = 0.02


@dataclass(frozen=True)
class Energy:
    """Of the cycles f. The `deviation` is s, and the `fidelity` sets lambda."""

    phase: Floats
    valid: Flags
    deviation: float
    fidelity: float

    @property
    def height(self) -> float:
        """The density (11) at zero."""
        return float(1 / (np.sqrt(2 * np.pi) * self.deviation))

    @property
    def weight(self) -> float:
        """lambda."""
        return self.fidelity * 4 * np.pi**2 * self.height

    def gradient(self, cycles: Array) -> Array:
        total = np.zeros_like(cycles)
        for p, q in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
            step = cycles[q] - cycles[p]
            d = self.phase[q] - self.phase[p] + 2 * np.pi * step
            ratio = d * d / (4 * self.deviation**2)
            # Beyond this ratio the potential is nothing, and tiny numbers are slow.
            pull = 4 * np.pi * self.height * d * (1 - ratio) * np.exp(-np.minimum(ratio, 60))
            pull += 2 * self.weight * (step - np.rint(step)) * (self.valid[p] & self.valid[q])
            total[q] += pull
            total[p] -= pull
        return total


def descended(igram: Interferogram, fidelity: float = FIDELITY) -> Floats:
    """From z = 0, by steps of constant size."""
    variance = phase_variance(np.median(igram.coherence[igram.valid]), max(1.0, igram.nlooks))
    energy = Energy(
        igram.phase, igram.valid, max(_LEAST_DEVIATION, float(variance) ** 0.5), fidelity
    )
    # A pixel has four edges, so steps are stable below a quarter over one edge's largest curvature.
    size = 0.24 / (2 * energy.weight * (1 + 1 / fidelity))
    cycles, steps = (
        -igram.phase / (2 * np.pi),
        _STEPS_PER_SQUARED_SIDE * max(igram.phase.shape) ** 2,
    )
    for done in range(steps):
        cycles -= size * energy.gradient(cycles)
        runtime.report(done / steps)
    # Differences leave one constant free: the paper's q.
    offset = np.angle(np.sum(np.exp(-2j * np.pi * cycles[igram.valid])))
    return np.asarray(igram.phase + 2 * np.pi * cycles + offset, np.float32)
