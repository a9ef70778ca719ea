import numpy as np
import pytest

from fringecut import _core
from fringecut._kernels import runtime
from fringecut._models import likelihood
from fringecut._models.phase_density import log_density


@pytest.fixture
def terms():
    rng = np.random.default_rng(0)
    phase, gamma = rng.uniform([[[-3]], [[0]]], [[[3]], [[0.9]]], (2, 20, 30)).astype("f4")
    rates = [np.array([-0.3], "f4"), rng.uniform(0.1, 0.2, (20, 30)).astype("f4")]
    return likelihood.Likelihood(
        [likelihood.interferogram_channel(phase, gamma, gamma > 0.1, kz, 3.0) for kz in rates]
    )


def test_the_table_sums_match_the_density(terms):
    def expected(height):
        costs = [
            -log_density(c.phase - c.kz * height, likelihood.COHERENCES[c.rows], 3) * (c.rows > 0)
            for c in terms.channels
        ]
        return sum(costs)

    height = np.linspace(-40, 40, 600).reshape(20, 30)
    np.testing.assert_allclose(terms.cost(height), expected(height), rtol=0.01, atol=0.02)
    labels, weight = np.linspace(-2, 2, 41), np.zeros(1, np.int32)
    found = _core.minimize_labels(
        runtime.runner(), terms.sampled(labels, 1000), (20, 30), weight, "ml"
    )
    volume = np.array([expected(label) for label in labels])
    assert found.energy / 1000 == pytest.approx(volume.min(axis=0).sum(), rel=0.01)
    np.testing.assert_allclose(
        expected(labels[found.labels].reshape(20, 30)), volume.min(axis=0), atol=0.05
    )


def test_the_score_is_minus_the_derivative(terms):
    height = np.linspace(-40, 40, 600).reshape(20, 30)
    differences = (terms.cost(height - 0.05) - terms.cost(height + 0.05)) / 0.1
    np.testing.assert_allclose(terms.score(height), differences, atol=0.01)
