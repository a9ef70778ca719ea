import numpy as np
import pytest

from fringecut._kernels import filters
from support import binomial_blur, block_sums, enlarged


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("side", [1, 2, 3, 4, 8, 32])
def test_blocks_against_a_reshape(side):
    images = noise(2, 19, 24)
    pads = [(0, 0), (0, -19 % side), (0, -24 % side)]
    padded = np.pad(images, pads, constant_values=np.nan)
    blocks = padded.reshape(2, -1, side, padded.shape[2] // side, side)
    np.testing.assert_allclose(
        filters.block_sums(images, side), np.nansum(blocks, (2, 4)), atol=1e-5
    )
    np.testing.assert_allclose(
        filters.block_means(images, side), np.nanmean(blocks, (2, 4)), atol=1e-6
    )
    np.testing.assert_array_equal(images, noise(2, 19, 24))


def test_flags_are_counted():
    assert filters.block_sums(np.ones((20, 30), bool), 20).tolist() == [[400, 200]]


@pytest.mark.parametrize("variance", [1, 2, 5, 8])
def test_a_weighted_local_mean_against_scipy(variance):
    values, weights = noise(150, 300), np.random.default_rng(1).random((150, 300)) ** 3
    expected = binomial_blur(values * weights, variance) / binomial_blur(weights, variance)
    np.testing.assert_allclose(filters.local_mean(values, variance, weights), expected, atol=1e-4)


def test_a_local_mean_is_zero_where_nothing_counts():
    weights = np.ones((20, 40))
    weights[:, 10:] = 0
    found = filters.local_mean(np.full((20, 40), -2.0), 1, weights)
    np.testing.assert_allclose(found[:, :11], -2, rtol=1e-4)
    assert not found[:, 15:].any()


@pytest.mark.parametrize("variance", [1, 3, 8])
@pytest.mark.parametrize("shape", [(1, 1), (3, 31), (40, 32), (9, 33), (5, 100)])
def test_blurs_against_scipy(shape, variance):
    image = noise(*shape)
    sums, cover = binomial_blur(image, variance), binomial_blur(np.ones(shape), variance)
    np.testing.assert_allclose(filters.blur(image, variance), sums, atol=1e-5)
    np.testing.assert_allclose(filters.blurred(image, variance), sums / cover, atol=1e-5)


def test_without_weights_the_positive_values_count():
    image = noise(30, 50)
    np.testing.assert_array_equal(
        filters.local_mean(image, 2), filters.local_mean(image, 2, image > 0)
    )


@pytest.mark.parametrize(
    ("side", "shape"), [(1, (5, 7)), (2, (9, 14)), (3, (15, 19)), (4, (17, 28))]
)
def test_enlarging_against_scipy(side, shape):
    blocks = noise(5, 7)
    found = filters.enlarged(blocks, side, shape)
    np.testing.assert_allclose(found, enlarged(blocks, side, shape), atol=1e-5)


def test_the_wide_mean_is_a_blur_of_blocks():
    image = noise(70, 93)
    sums, counts = (binomial_blur(block_sums(x, 4), 3) for x in (image, np.ones(image.shape)))
    expected = enlarged(sums / counts, 4, image.shape)
    np.testing.assert_allclose(filters.wide_mean(image), expected, atol=1e-5)


def test_a_window_is_worth_the_pixels_that_it_claims():
    image = noise(1200, 1200)
    assert 1 / filters.blur(image, 3).var() == pytest.approx(filters.window_pixels(3), rel=0.05)
    assert 1 / filters.wide_mean(image).var() == pytest.approx(filters.WIDE_PIXELS, rel=0.15)


def test_the_phase_against_numpy():
    real, imaginary = noise(2, 50, 51) * 10.0 ** np.arange(-25, 26)
    values = real + 1j * imaginary
    np.testing.assert_allclose(filters.phase_of(values), np.angle(values), atol=2e-6)
    odd = np.array([0, np.nan, complex(1, np.inf), -2])
    assert filters.phase_of(odd, 7).tolist() == pytest.approx([7, 7, 7, np.pi])


def test_a_value_on_an_axis_has_a_phase():
    values = np.array([3, 2j, -1, -4j])
    np.testing.assert_allclose(filters.phase_of(values, 7), np.angle(values), atol=2e-6)
