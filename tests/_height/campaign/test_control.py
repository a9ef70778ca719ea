import numpy as np
import pytest
from scipy import special

from fringecut._height.campaign import control
from support import TAU


def test_kriging_against_a_dense_gaussian_with_a_free_datum():
    # More blocks than are taken at once.
    rng, shape = np.random.default_rng(0), (30, 40)
    trends = np.array([rng.normal(size=shape), np.indices(shape)[1] / 40], np.float32)
    errors = control.Errors(4, {10: 2.0, 13: 5.0}, trends, np.array([0.5, 3.0]), 0.3)
    everywhere, chosen = np.indices(shape).reshape(2, -1), rng.choice(1200, 9, replace=False)
    misses, flat = rng.normal(20, 3, 9), trends.reshape(2, -1).astype(float)
    angles = TAU * 4 * np.hypot(*(everywhere[:, :, None] - everywhere[:, None, chosen]))
    across, datum = (flat.T * [0.5, 3.0]) @ flat[:, chosen], 1e7
    for band, variance in errors.bands.items():
        angle = angles * 0.5 * 2 ** (-band / 2)
        across += variance * special.j0(angle) * np.exp(-0.5 * (0.13 * angle) ** 2)
    inverse = np.linalg.inv(across[chosen] + datum + 0.3 * np.eye(9))
    gains, factor = (across + datum) @ inverse, 0.5 * flat[0, chosen]
    variance = 7 + [0.5, 3.0] @ flat**2 + datum - np.sum(gains * (across + datum), axis=1)

    found = control.kriged(errors, everywhere[:, chosen], misses)
    np.testing.assert_allclose(found.height.ravel(), gains @ misses, atol=0.05)
    np.testing.assert_allclose(found.variance.ravel(), variance, atol=0.05)
    assert found.factor == pytest.approx(factor @ inverse @ misses, abs=0.02)
    assert found.factor_variance == pytest.approx(0.5 - factor @ inverse @ factor, abs=0.01)
