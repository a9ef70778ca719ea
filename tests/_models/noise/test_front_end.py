import numpy as np
import pytest
from scipy import ndimage, special

from fringecut import simulate
from fringecut._kernels import formula
from fringecut._models.noise import front_end
from fringecut._models.noise.front_end import Interferogram
from fringecut._models.noise.parameters import NOISE
from support import binomial_blur

Y, X = np.indices((200, 200))


def observed(igram, coherence, nlooks, samples=None):
    phase, valid = np.angle(igram).astype(np.float32), np.ones(igram.shape, bool)
    return Interferogram.as_stated(phase, valid, coherence, float(nlooks), samples)


def plain_precision(coherence, nlooks):
    sums, cover = (binomial_blur(each, NOISE.coherence_window) for each in (coherence, X >= 0))
    product = coherence * sums / cover
    return 2 * nlooks * product / (1 - product)


@pytest.mark.parametrize(("gamma", "nlooks"), [(0.5, 30), (0.8, 10)])
def test_the_precision_predicts_the_scatter_of_the_phase(gamma, nlooks):
    igram, coherence = simulate.interferogram(0 * X, gamma, nlooks)
    precision = observed(igram, coherence, nlooks).precision
    for pixels in (precision < np.median(precision), precision > np.median(precision)):
        # The mean cosine of a von Mises phase.
        expected = np.mean(special.i1e(precision[pixels]) / special.i0e(precision[pixels]))
        assert 1 - np.cos(np.angle(igram[pixels])).mean() == pytest.approx(1 - expected, rel=0.25)


def test_looks_for_each_pixel_and_pixels_without_data():
    looks, gamma = np.where(X < 100, 2.0, 8.0), np.full(X.shape, 0.5)
    looks[0, 0] = gamma[5, 5] = np.nan
    igram = Interferogram.as_stated(np.ones(X.shape, np.float32), X >= 0, gamma, looks)
    np.testing.assert_array_equal(igram.valid, ~np.isnan(looks + gamma))
    np.testing.assert_allclose(igram.precision, np.nan_to_num(2 * looks * gamma**2 / 0.75), 1e-4)
    assert not igram.phase[~igram.valid].any()


@pytest.mark.parametrize("rate", [0, 2.5])
@pytest.mark.parametrize("deviation", [0.3, 0.8])
def test_the_phase_shows_its_coherence_at_any_fringe_rate(rate, deviation):
    phase = rate * X + np.random.default_rng(0).normal(0, deviation, X.shape)
    found = observed(np.exp(1j * phase), None, 1).coherence
    assert np.median(found) == pytest.approx(np.exp(-(deviation**2) / 2), abs=0.02)


def test_dense_fringes_overrule_a_windowed_coherence_and_level_ground_does_not():
    low = ndimage.uniform_filter(np.random.default_rng(0).uniform(0.05, 0.15, X.shape), 5)
    dense, level = (observed(np.exp(1j * rate * X), low, 4).precision for rate in (2, 0))
    assert np.median(dense) > 50
    assert np.median(level) == pytest.approx(2 * 4 * 0.01 / 0.99, rel=0.05)


def test_under_a_windowed_coherence_the_precision_goes_with_the_amplitude():
    gamma = ndimage.uniform_filter(np.random.default_rng(0).uniform(0.6, 0.7, X.shape), 5)
    igram = np.where((X + Y) % 2, 3e-9, 1e-9).astype(complex)
    ratio = observed(igram, gamma, 4, igram).precision / observed(igram, gamma, 4).precision
    np.testing.assert_allclose(ratio[9:-9, 9:-9], np.abs(igram)[9:-9, 9:-9] / 2e-9, rtol=1e-3)


def test_the_variance_runs_from_that_of_pure_noise_to_a_floor():
    found = front_end.variance(formula.image(np.array([[0, 20, 1e4]]))).array[0]
    np.testing.assert_allclose(found, [np.pi**2 / 3, 1 / 20, 1 / 50], rtol=0.02)


def test_dense_fringes_count_down_as_they_do_across():
    low = ndimage.uniform_filter(np.random.default_rng(0).uniform(0.05, 0.15, X.shape), 5)
    down, across = (observed(np.exp(2j * along), low, 4).precision for along in (Y, X))
    np.testing.assert_allclose(down, across.T, rtol=1e-3)


def test_a_small_dip_among_dense_fringes_keeps_most_of_their_precision():
    low = ndimage.uniform_filter(np.random.default_rng(0).uniform(0.05, 0.15, X.shape), 5)
    dip = (X % 25 < 5) & (Y % 25 < 5) & (X > 9) & (Y > 9)
    phase = 2 * X + dip * np.random.default_rng(1).uniform(-np.pi, np.pi, X.shape)
    centre = ndimage.binary_erosion(dip)
    found = observed(np.exp(1j * phase), low, 4).precision
    stated = plain_precision(low, 4)
    assert np.median(found[centre]) > 20 * np.median(stated)
    assert np.median(found[centre]) < np.median(found[~dip]) / 3
    # The fringes themselves are exact.
    exact = 2 * NOISE.phase_looks * NOISE.most_coherence**2 / (1 - NOISE.most_coherence**2)
    assert np.quantile(found, 0.9) == pytest.approx(exact, rel=0.05)


def test_the_coherence_of_a_pixel_s_own_looks_is_not_overruled():
    rng = np.random.default_rng(0)
    sample, igram = rng.uniform(0.1, 0.6, X.shape), rng.uniform(1, 9, X.shape) * np.exp(2j * X)
    found = observed(igram, sample, 4, igram).precision
    np.testing.assert_allclose(found, plain_precision(sample, 4), rtol=1e-4)


def test_under_one_coherence_for_all_pixels_the_phase_says_where_it_is_good():
    igram = simulate.interferogram(0.2 * X, np.where(X < 100, 0.9, 0.3), 4)[0]
    phase, valid = np.angle(igram).astype(np.float32), np.ones(X.shape, bool)
    precision = Interferogram.measured(phase, valid, np.float32(0.7), 4.0).precision
    assert np.median(precision[:, :90]) > 8 * np.median(precision[:, 110:])
