import numpy as np
import pytest
from scipy import special

from fringecut import simulate
from fringecut._models.noise.density import log_density, phase_variance
from support import TAU

ANGLES = (np.arange(40_000) + 0.5) * TAU / 40_000 - np.pi


@pytest.mark.parametrize("nlooks", [1, 2.5, 30, 1000])
@pytest.mark.parametrize("gamma", [0, 0.3, 0.9, 0.99])
def test_the_density_integrates_to_one(gamma, nlooks):
    assert np.exp(log_density(ANGLES, gamma, nlooks)).mean() * TAU == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("n", [1, 3.5])
def test_the_density_is_the_published_one(n):
    b = 0.7 * np.cos(ANGLES[::400])
    peak = (
        special.gamma(n + 0.5) * b / (2 * np.pi**0.5 * special.gamma(n) * (1 - b * b) ** (n + 0.5))
    )
    published = 0.51**n * (peak + special.hyp2f1(n, 1, 0.5, b * b) / TAU)
    np.testing.assert_allclose(np.exp(log_density(ANGLES[::400], 0.7, n)), published, rtol=1e-4)


@pytest.mark.parametrize(("gamma", "nlooks"), [(0, 1), (0.6, 1), (0.4, 7.5), (0.95, 40)])
def test_simulated_phase_has_the_density_s_variance(gamma, nlooks):
    igram, _ = simulate.interferogram(np.zeros(200_000), gamma, nlooks)
    assert np.angle(igram).var() == pytest.approx(phase_variance(gamma, nlooks), rel=0.02)
    assert igram.mean() == pytest.approx(gamma, abs=0.01)
