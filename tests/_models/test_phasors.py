import numpy as np

from fringecut._kernels import formula
from fringecut._models import phasors
from fringecut._models.phasors import Phasors
from support import TAU, binomial_blur, block_sums, enlarged, shifted, wrap

PHASE, LENGTH = np.random.default_rng(0).uniform([[[-40]], [[0.5]]], [[[40]], [[2]]], (2, 30, 41))


def test_wrapping_and_the_nearest_cycle():
    phase = formula.image(PHASE)
    np.testing.assert_allclose(phasors.wrap(phase).array, wrap(PHASE), atol=1e-5)
    nearest = phasors.nearest_cycle(phase + 3 * TAU, phase + formula.image(LENGTH))
    np.testing.assert_allclose(nearest.array, PHASE, atol=1e-4)


def test_phasors_against_complex_numbers():
    z, expected = (
        Phasors.from_phase(formula.image(PHASE), formula.image(LENGTH)),
        LENGTH * np.exp(1j * PHASE),
    )
    found = (z.steps(1, 2) + z * 0.5).blur(1).block_sums(4).enlarged()
    expected = shifted(expected, 1, 2) * expected.conj() + 0.5 * expected
    expected = enlarged(block_sums(binomial_blur(expected, 1), 4), 4, PHASE.shape)
    length, phase = np.sqrt(found.power.array), found.phase.array
    np.testing.assert_allclose(length * np.exp(1j * phase), expected, atol=5e-3)
