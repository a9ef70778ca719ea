import numpy as np
import pytest
from scipy import ndimage

from fringecut import simulate
from fringecut._models.noise import calibration
from support import wrap

Y, X = np.indices((200, 200))
ALL = X >= 0


@pytest.mark.parametrize("looks", [1, 4, 32])
@pytest.mark.parametrize("land", [200, 40])
def test_the_looks_are_measured_under_dense_fringes_and_amid_water(looks, land):
    gamma = np.where(land > X, 0.7, 0.02)
    noise = np.random.default_rng(0).vonmises(0, 2 * looks * gamma**2 / (1 - gamma**2))
    law = calibration.noise_law(wrap(2.5 * X - Y + noise).astype("f4"), gamma.astype("f4"), ALL)
    assert (law.looks, law.power) == (pytest.approx(looks), 1)


def test_a_filtered_image_is_not_believed_beyond_a_limit():
    igram = ndimage.gaussian_filter(simulate.interferogram(0.1 * X, 0.7, 5)[0], 2)
    law = calibration.noise_law(np.angle(igram), np.full(X.shape, 0.9, "f4"), ALL)
    assert law.power == 0.5
    assert law.looks * 2 * 0.9 / (1 - 0.9) == pytest.approx(200, rel=1e-3)


def test_the_detail_is_the_deviation_of_white_noise():
    phase = wrap(2 * X + 0.01 * Y**2 * (Y < 100) + np.random.default_rng(0).normal(0, 0.2, X.shape))
    assert calibration.detail(phase.astype("f4"), ALL) == pytest.approx(0.2, rel=0.1)
