import numpy as np
import pytest
from scipy import special

import fringecut
from fringecut import _core, simulate
from fringecut._kernels import runtime
from fringecut._kernels.records import Penalty
from fringecut._models import likelihood, stencils
from fringecut._models.phase_density import log_density, phase_variance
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


def test_simulated_images_have_the_covariance_asked_for():
    a, b = simulate.images(np.full((400, 400), 3.0), [0.1, 0.4], 0.7, reflectivity=2)
    assert np.mean(a * b.conj()) == pytest.approx(1.4 * np.exp(-0.9j), abs=0.02)
    assert np.mean(np.abs(b) ** 2) == pytest.approx(2, rel=0.01)


def test_scenes_follow_their_seed_and_settings():
    land = simulate.terrain((60, 80), relief=300, water=0.25, seed=4)
    assert (land == simulate.terrain((60, 80), relief=300, water=0.25, seed=4)).all()
    assert (land.max(), np.mean(land == 0)) == pytest.approx((300, 0.25), abs=0.001)
    assert (simulate.terrain_coherence(land, [0.01, 0.1])[:, land == 0] == 0).all()
    roofs = simulate.town((120, 120), block=20, tallest=30)
    assert 9 <= roofs[roofs > 0].min() < roofs.max() <= 30


def test_geometry():
    kz = fringecut.vertical_wavenumber(-100, 0.0566, 850e3, 23)
    assert kz < 0
    assert fringecut.height_of_ambiguity(kz) == pytest.approx(93.99, abs=0.01)
    assert fringecut.vertical_wavenumber(-100, 0.0566, 850e3, 23, bistatic=True) == kz / 2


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


def test_the_pull_is_minus_the_derivative(terms):
    height = np.linspace(-40, 40, 600).reshape(20, 30)
    differences = (terms.cost(height - 0.05) - terms.cost(height + 0.05)) / 0.1
    np.testing.assert_allclose(terms.pull(height), differences, atol=0.01)


@pytest.mark.parametrize("shape", [(7, 9), (1, 6), (5, 2)])
def test_smoothing_solves_the_normal_equations(shape):
    anchors, targets, *weights = np.random.default_rng(0).uniform(0.1, 2, (5, *shape))
    matrix = np.diag(anchors.ravel())
    for stencil, weight in zip(stencils.THIN_PLATE, weights, strict=True):
        rows = np.array(
            [stencils.apply(stencil, e.reshape(shape)).ravel() for e in np.eye(anchors.size)]
        )
        matrix += rows * weight.ravel() @ rows.T
        np.testing.assert_allclose(
            stencils.transpose(stencil, weight).ravel(), rows @ weight.ravel(), atol=1e-5
        )
    found = stencils.smooth(
        targets, anchors, targets, map(Penalty, stencils.THIN_PLATE, weights), 200, 1e-6
    )
    np.testing.assert_allclose(
        found.ravel(), np.linalg.solve(matrix, (anchors * targets).ravel()), atol=1e-4
    )
