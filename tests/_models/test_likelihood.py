import numpy as np
import pytest

from fringecut import _core
from fringecut._kernels import runner
from fringecut._models import likelihood
from fringecut._models.noise.density import log_density
from support import TAU, wrap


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
            -log_density(c.phase - c.kz * height, likelihood.COHERENCES[c.coherence_bins], 3)
            * (c.coherence_bins > 0)
            for c in terms.channels
        ]
        return sum(costs)

    height = np.linspace(-40, 40, 600).reshape(20, 30)
    np.testing.assert_allclose(terms.cost(height), expected(height), rtol=0.01, atol=0.02)
    labels, weight = np.linspace(-2, 2, 41), np.zeros(1, np.int32)
    found = _core.minimize_labels(runner(), terms.sampled(labels, 1000), (20, 30), weight, "ml")
    volume = np.array([expected(label) for label in labels])
    assert found.energy / 1000 == pytest.approx(volume.min(axis=0).sum(), rel=0.01)
    np.testing.assert_allclose(
        expected(labels[found.labels].reshape(20, 30)), volume.min(axis=0), atol=0.05
    )


def test_the_score_is_minus_the_derivative(terms):
    height = np.linspace(-40, 40, 600).reshape(20, 30)
    differences = (terms.cost(height - 0.05) - terms.cost(height + 0.05)) / 0.1
    np.testing.assert_allclose(terms.score(height), differences, atol=0.01)


def test_the_information_and_the_log_ratio_are_means_over_the_density():
    errors = np.linspace(-np.pi, np.pi, 2000, endpoint=False, dtype="f4")[None]
    gamma, kz = np.full_like(errors, 0.6), np.array([0.3], "f4")
    channel = likelihood.interferogram_channel(errors, gamma, gamma > 0, kz, 3.0)
    terms, logs = (
        likelihood.Likelihood([channel]),
        log_density(errors, likelihood.COHERENCES[channel.coherence_bins], 3),
    )
    slope = np.gradient(logs, TAU / errors.size, axis=1)
    information = np.average((kz * slope) ** 2, weights=np.exp(logs))
    np.testing.assert_allclose(terms.information(), information, rtol=0.02)
    np.testing.assert_allclose(terms.log_ratio(0 * errors), logs - logs.mean(), atol=0.02)
    evidence = np.average(logs - logs.mean(), weights=np.exp(logs))
    np.testing.assert_allclose(terms.expected_log_ratio(), evidence, rtol=0.02)


def test_a_wide_label_costs_the_mean_of_the_density_over_its_width():
    tables = likelihood.phase_tables(8.0)
    phases = likelihood.PHASES[:, None] + np.linspace(-0.4, 0.4, 81)
    expected = np.exp(log_density(wrap(phases), likelihood.COHERENCES[30], 8)).mean(axis=1)
    np.testing.assert_allclose(np.exp(-tables.coarsened(0.8)[30]), expected, atol=0.02)


@pytest.mark.parametrize("factor", [0.4, 2, 6])
def test_a_noisier_channel_has_so_many_times_the_variance(factor):
    gamma = np.full((8, 8), 0.85, "f4")
    channel = likelihood.interferogram_channel(0 * gamma, gamma, gamma > 0, gamma, 4.0)
    before, after = (
        c.tables.mean_cosine[c.coherence_bins] for c in (channel, channel.noisier(factor))
    )
    np.testing.assert_allclose(np.log(after) / np.log(before), factor, rtol=0.1)


def test_heights_above_a_surface_cost_what_their_sum_does(terms):
    surface, height = np.random.default_rng(1).uniform(-30, 30, (2, 20, 30)).astype("f4")
    found = terms.above(surface).cost(height)
    np.testing.assert_allclose(found, terms.cost(surface + height), atol=1e-3)
