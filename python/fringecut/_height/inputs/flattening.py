"""Non-local covariance on sloping ground: fringes are taken out first, and put back after.

NL-SAR averages only patches of one phase, so fringes cost it looks. The fringe rate of each image
against the first is the angle of the wide mean of ``z_q conj(z_p)``, and is integrated to a ramp.
"""

from __future__ import annotations

import numpy as np

from fringecut._call.checks import Array, Floats
from fringecut._kernels import filters
from fringecut._models.priors import stencils
from fringecut._nlsar.estimator import Estimator
from fringecut._nlsar.samples import Samples, pairs


def flattened(learnt: Estimator, samples: Samples) -> tuple[Samples, Floats]:
    ramps = _ramps(samples)
    estimate, looks = learnt.estimate(_turned(samples, -ramps))
    return _turned(estimate, ramps), looks


def _turned(samples: Samples, phases: Floats) -> Samples:
    """The covariance after adding a phase to each image."""
    packed = samples.packed.copy()
    for a, b in pairs(len(packed)):
        entry = samples.entry(a, b) * np.exp(1j * (phases[a] - phases[b]))
        packed[a, b], packed[b, a] = entry.real, entry.imag
    return Samples(packed, samples.valid)


def _ramps(samples: Samples) -> Floats:
    """A smooth phase for each image, with the local fringe rate of its pair with the first."""
    ramps = [np.zeros(samples.valid.shape, np.float32)]
    for image in range(1, len(samples.packed)):
        entry = samples.entry(0, image)
        # Their length levels off, so that no few bright pixels decide.
        phasors = entry / (np.abs(entry) + filters.local_mean(np.abs(entry), 2) + np.float32(1e-30))
        ramps.append(-stencils.integrated([_fringe_rate(phasors, axis) for axis in (0, 1)]))
    return np.array(ramps)


def _fringe_rate(phasors: Array, axis: int) -> Floats:
    """The mean phase step along an axis."""
    products = np.roll(phasors, -1, axis) * phasors.conj()
    np.moveaxis(products, axis, 0)[-1] = 0
    return np.asarray(
        np.arctan2(filters.wide_mean(products.imag), filters.wide_mean(products.real))
    )
