import numpy as np
import pytest
from scipy import ndimage

from fringecut import simulate
from fringecut._models.noise import calibration
from support import wrap

Y, X = np.indices((200, 200))
ALL = X >= 0


@pytest.mark.parametrize("factor", [0.05, 1, 30])
def test_the_scale_is_measured_through_relief_and_a_fault(factor):
    rng = np.random.default_rng(0)
    precision = rng.uniform(2, 20, X.shape)
    phase = 0.01 * (X - 70) ** 2 + 0.02 * X * Y + 40 * (X + Y > 220)
    phase += rng.normal(size=X.shape) / np.sqrt(precision)
    kept = X > 30
    phase[~kept] = wrap(50 * phase[~kept])
    found = calibration.measured_scale(phase, precision / factor, kept)
    assert found == pytest.approx(factor, rel=0.15)
    assert calibration.measured_scale(phase, precision / factor, kept & (X + Y < 45)) == 1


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


def test_noise_is_smooth_after_a_filter_or_oversampling_but_not_on_rough_ground():
    rough = simulate.terrain(X.shape, relief=60, dimension=2.4)
    assert not calibration.is_smooth(np.angle(simulate.interferogram(rough, 0.9, 20)[0]), ALL)
    igram = simulate.interferogram(0.1 * X, 0.6, 5)[0]
    assert not calibration.is_smooth(np.angle(igram), ALL)
    assert calibration.is_smooth(np.angle(ndimage.gaussian_filter(igram, 1)), ALL)
    assert calibration.is_smooth(np.angle(ndimage.zoom(igram[:100, :100], 2, order=1)), ALL)
