"""Block sums, interpolation, filling and local means, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage, stats

from fringecut._kernels import filters
from fringecut._models import grids
from support import rms


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def plane(rows, cols):
    return 3 + 0.5 * np.asarray(rows)[:, None] - 0.25 * np.asarray(cols)


@pytest.mark.parametrize("side", [1, 2, 3, 8, 32])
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


@pytest.mark.parametrize("shape", [(30, 21), (7, 40), (12, 5)])
def test_resampling_against_scipy(shape):
    image = noise(12, 16)
    factors = np.divide(shape, image.shape)
    expected = ndimage.zoom(image, factors, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(grids.resampled(image, shape), expected, atol=1e-5)


def test_the_spline_keeps_the_mean_of_each_cell():
    means = noise(9, 12)
    surface = grids.spline_of_means(
        means, [grids.centres(slice(0, 16 * n), 1 / 16) for n in (9, 12)]
    )
    np.testing.assert_allclose(surface.reshape(9, 16, 12, 16).mean((1, 3)), means, atol=0.02)
    # Steps from cell to cell would keep the means too.
    assert np.abs(np.diff(surface)).max() < 0.25 * np.abs(np.diff(means)).max()


def test_the_spline_keeps_a_plane_up_to_the_border():
    places = [grids.centres(slice(0, 4 * n), 1 / 4) for n in (6, 11)]
    surface = grids.spline_of_means(plane(range(6), range(11)), places)
    np.testing.assert_allclose(surface, plane(*places), atol=1e-3)


def test_a_tile_of_the_spline_is_that_part_of_the_whole():
    means, places = noise(40, 40), grids.centres(slice(0, 160), 1 / 4)
    part = grids.spline_of_means(means, [places[70:90], places[100:]])
    whole = grids.spline_of_means(means, [places, places])
    np.testing.assert_allclose(part, whole[70:90, 100:], atol=1e-3)


def test_filling_keeps_what_is_known_and_bridges_the_rest():
    truth, known = plane(range(45), range(62)), np.ones((45, 62), bool)
    known[14:30, 20:40] = False
    found = grids.filled(np.where(known, truth, 1e3), known)
    np.testing.assert_allclose(found[known], truth[known], atol=1e-3)
    assert rms((found - truth)[~known]) < 0.4 * truth[~known].std()


def test_one_known_pixel_fills_each_image():
    known = np.zeros((21, 34), bool)
    known[3, 30] = True
    images = noise(2, 21, 34)
    expected = np.broadcast_to(images[:, 3:4, 30:31], images.shape)
    np.testing.assert_allclose(grids.filled(images, known), expected, rtol=1e-4)


@pytest.mark.parametrize("variance", [1, 2, 5, 8])
def test_a_weighted_local_mean_against_scipy(variance):
    values, weights = noise(150, 300), np.random.default_rng(1).random((150, 300)) ** 3

    def summed(image):
        taps = stats.binom.pmf(np.arange(4 * variance + 1), 4 * variance, 0.5)
        for axis in (0, 1):
            image = ndimage.convolve1d(image, taps, axis, mode="constant")
        return image

    found = filters.local_mean(values, variance, weights)
    np.testing.assert_allclose(found, summed(values * weights) / summed(weights), atol=1e-4)


def test_a_local_mean_is_zero_where_nothing_counts():
    weights = np.ones((20, 40))
    weights[:, 10:] = 0
    found = filters.local_mean(np.full((20, 40), -2.0), 1, weights)
    np.testing.assert_allclose(found[:, :11], -2, rtol=1e-4)
    assert not found[:, 15:].any()
