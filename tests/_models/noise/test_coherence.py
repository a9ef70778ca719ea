import numpy as np
import pytest
from scipy import ndimage

from fringecut import simulate
from fringecut._models.noise import coherence

FLAT = np.zeros((200, 200))


def test_a_window_is_told_from_a_pixel_s_own_looks():
    sample = simulate.interferogram(FLAT, 0.5, 8)[1]
    assert not coherence.is_windowed(sample)
    assert coherence.is_windowed(ndimage.uniform_filter(sample, 3))


@pytest.mark.parametrize(("gamma", "nlooks"), [(0.3, 8), (0.6, 4), (0.9, 20)])
def test_a_sample_coherence_loses_its_bias_and_a_true_one_is_left_alone(gamma, nlooks):
    sample = simulate.interferogram(FLAT, gamma, nlooks)[1]
    implied = coherence.debiased(sample, nlooks) ** 2 / sample
    assert np.median(implied) == pytest.approx(gamma, abs=0.03)
    true = np.full(FLAT.shape, gamma, np.float32)
    np.testing.assert_array_equal(coherence.debiased(true, nlooks), true)


def test_a_windowed_coherence_is_left_alone_however_much_it_varies():
    stripes = (0.5 + 0.4 * np.sin(0.5 * np.indices(FLAT.shape)[1])).astype(np.float32)
    np.testing.assert_array_equal(coherence.debiased(stripes, 30), stripes)
