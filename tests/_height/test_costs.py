import numpy as np
import pytest

import fringecut
from fringecut import graphcut, simulate

KZ = np.array([0.05, -0.11, 0.19])
TRUTH = simulate.town((100, 130), block=25, tallest=40)
IGRAMS, COHERENCE = simulate.interferogram(KZ[:, None, None] * TRUTH, 0.7, 3)


def test_one_look_has_the_papers_density():
    error, gamma = np.linspace(-7, 7, 50), np.array([[0], [0.3], [0.9]])
    b = gamma * np.cos(error)
    printed = (
        (1 - gamma**2) / (2 * np.pi * (1 - b**2)) * (1 + b * np.arccos(-b) / (1 - b**2) ** 0.5)
    )
    np.testing.assert_allclose(fringecut.phase_density(error, gamma), printed, 1e-4)


def test_the_density_is_that_of_simulated_samples():
    igram, _ = simulate.interferogram(np.zeros((400, 400)), 0.6, 5)
    counts, edges = np.histogram(np.angle(igram), 60, (-np.pi, np.pi), density=True)
    density = fringecut.phase_density((edges[1:] + edges[:-1]) / 2, 0.6, 5)
    np.testing.assert_allclose(density, counts, atol=0.02)


def test_the_logarithm_stays_finite_and_no_data_stays_so():
    found = fringecut.phase_density([3, 3, np.nan, 0], [1, 0.99, 0.5, np.nan], 1000, log=True)
    assert (found[:2] > -1e5).all()
    assert (found[:2] < -1000).all()
    assert np.isnan(found[2:]).all()
    assert (np.diff(fringecut.phase_density(np.arange(32) / 10, 0.99, 1000, log=True)) < 0).all()


def test_the_costs_are_the_density_and_nothing_without_data():
    heights, mask = np.arange(0, 3, 0.02), np.indices(TRUTH.shape)[1] > 9
    costs = fringecut.label_costs(IGRAMS, 0.7, KZ, heights, nlooks=3, mask=mask)
    errors = np.angle(IGRAMS) - np.multiply.outer(heights[::30], KZ)[..., None, None]
    expected = -fringecut.phase_density(errors, 0.7, 3, log=True).sum(axis=1)
    # The tables hold a coherence to within 0.015.
    np.testing.assert_allclose(costs[::30], expected * mask, atol=0.5)
    assert np.abs(costs[::30] - expected * mask).mean() < 0.1
    assert not costs[:, ~mask].any()


@pytest.mark.parametrize("coherence", [0.7, COHERENCE, None])
def test_minimising_them_gives_the_labels_of_estimate_height(coherence):
    own = fringecut.estimate_height(
        IGRAMS, coherence, KZ, nlooks=3, height_range=(-5, 45), solver="exact", refinement=None
    )
    costs = fringecut.label_costs(IGRAMS, coherence, KZ, own.labels, nlooks=3)
    found = graphcut.minimize(costs, own.smoothness * (own.labels[1] - own.labels[0]))
    assert found.energy == pytest.approx(own.energy, rel=2e-3)
    assert np.mean(np.abs(own.labels[found.labels] - own.height) < 0.01) > 0.98


def test_tiles_fill_the_callers_array_alike():
    heights, out = np.arange(0, 40, 4), np.empty((10, *TRUTH.shape), np.float32)
    assert fringecut.label_costs(IGRAMS, 0.7, KZ, heights, out=(out,), memory_limit="2MB") is out
    np.testing.assert_array_equal(out, fringecut.label_costs(IGRAMS, 0.7, KZ, heights))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fringecut.label_costs(IGRAMS, 0.7, KZ, [3, 2]), "heights.*rise"),
        (lambda: fringecut.label_costs(IGRAMS, 0.7, KZ, [0, np.nan]), "heights.*finite"),
        (lambda: fringecut.label_costs(IGRAMS, 0.7, KZ[:2], [0, 1]), "kz"),
        (lambda: fringecut.phase_density(0, 70), "coherence.*70"),
        (lambda: fringecut.phase_density([0, 1], [0.1, 0.2, 0.3]), "coherence.*broadcast"),
        (lambda: fringecut.phase_density(0, 0.5, 0.5), "nlooks"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
