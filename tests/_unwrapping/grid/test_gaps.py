import numpy as np
import pytest
from scipy import ndimage

from fringecut import simulate
from fringecut._kernels import formula
from fringecut._models.noise.front_end import Interferogram
from fringecut._unwrapping.grid.fringes import Fringes
from fringecut._unwrapping.grid.gaps import Signal

Y, X = np.indices((200, 240))
# Its white noise keeps the image from counting as filtered.
LAND = 0.3 * Y + np.random.default_rng(1).normal(0, 0.2, X.shape)


def signal(phase, precision):
    phase, precision = formula.image(phase), formula.image(precision)
    found = Signal.from_fringes(Fringes.measured(phase, precision), phase, precision)
    return found.pixels(precision).array, found.faint.array


def simulated(truth, gamma, nlooks):
    igram, coherence = simulate.interferogram(truth, gamma, nlooks)
    seen = Interferogram.as_stated(np.angle(igram), X >= 0, coherence, float(nlooks))
    return signal(seen.phase, seen.precision)


@pytest.mark.parametrize("rate", [0, 1.5])
def test_a_shore_is_found_to_within_three_pixels(rate):
    kept, _ = simulated(rate * Y, np.where(X < 121, 0.8, 0), 10)
    assert kept[:, :119].mean() > 0.995
    assert kept[:, 124:].mean() < 0.005


def test_the_mean_stands_in_for_faint_level_ground_only():
    kept, faint = simulated(0.02 * X, 0.25, 3)
    assert kept.mean() > 0.95
    assert faint.mean() > 0.95
    assert not simulated(0.02 * X, 0.8, 10)[1].any()
    kept, faint = simulated(1.0 * X, 0.45, 4)
    assert kept.mean() > 0.95
    assert faint.mean() < 0.01


def test_smooth_noise_of_poor_precision_is_a_gap():
    real, imaginary = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(2, *X.shape)), (0, 0.8, 0.8)
    )
    phase = np.where(X < 100, LAND, np.arctan2(imaginary, real))
    poor, alike = (signal(phase, np.where(X < 100, 20.0, other))[0] for other in (2.0, 20.0))
    assert poor[:, :96].all()
    assert poor[:, 120:].mean() < 0.35 * alike[:, 120:].mean()


def test_pixels_without_data_are_never_kept():
    valid = np.random.default_rng(0).random(X.shape) < 0.5
    np.testing.assert_array_equal(signal(0.1 * X, 9.0 * valid)[0], valid)


def test_poor_ground_with_dense_fringes_need_not_be_alike_at_the_far_lag():
    # The rate wanders from pixel to pixel, so that only neighbours agree on it.
    rng = np.random.default_rng(0)
    walks = np.cumsum(2 + rng.normal(0, 0.85, X.shape), axis=1)
    kept, _ = signal(np.where(X < 100, 0.3 * Y, walks), np.where(X < 100, 20.0, 2.0))
    assert kept[:, 120:].mean() > 0.9


def test_ground_is_poor_against_the_land_however_much_water_there_is():
    real, imaginary = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(2, *X.shape)), (0, 0.8, 0.8)
    )
    smooth = np.arctan2(imaginary, real)
    # With some white noise on it, the image does not count as filtered.
    smooth += np.random.default_rng(2).normal(0, 0.4, X.shape)
    little, much = (
        signal(np.where(shore > X, LAND, smooth), np.where(shore > X, 20.0, 1.0))[0][:, 140:]
        for shore in (120, 24)
    )
    np.testing.assert_array_equal(much, little)
