import numpy as np
import pytest

from fringecut._height.mrf import misfit
from fringecut._height.mrf.search import LabelledHeight
from fringecut._models.network.pairs import Network
from support import KZ, likelihood_of

NETWORK = Network(np.array([(0, 1), (0, 2), (0, 3), (0, 4)]))


def test_the_residual_tells_the_variance_of_the_height_as_in_random_draws():
    delays = NETWORK.incidence @ np.random.default_rng(0).normal(size=(5, 50_000))
    height, residual = np.linalg.lstsq(KZ[:, None], delays, rcond=None)[:2]
    found = misfit._height_variance_gain(KZ, np.full(4, 0.25), NETWORK)
    assert found * residual.mean() / 4 == pytest.approx(height.var(), rel=0.03)


def test_the_residual_is_that_of_least_squares():
    errors = np.random.default_rng(0).uniform(-1, 1, (4, 3, 5))
    residual = np.linalg.lstsq(KZ[:, None], errors.reshape(4, -1), rcond=None)[1]
    found = misfit._unexplained(np.array([errors, errors]), 1 + 0 * errors, KZ)
    np.testing.assert_allclose(found.ravel(), residual / 4, rtol=1e-4)


def test_ground_under_a_large_delay_is_unreliable():
    x = np.indices((64, 320))[1]
    level, everywhere = np.zeros(x.shape, np.float32), x >= 0
    terms = likelihood_of(np.array([1.5, -1.5, 1.5, -0.6])[:, None, None] * (x >= 280))
    solution = LabelledHeight(level, level + 1, everywhere, everywhere, 0.0, None)
    found, _ = misfit.with_delay_errors(solution, terms, NETWORK, 40)
    assert found.reliable[:, :240].all()
    assert not found.reliable[:, 290:].any()
