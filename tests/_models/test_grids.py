"""Interpolation and filling, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from fringecut._models import grids
from support import rms


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def plane(rows, cols):
    return 3 + 0.5 * np.asarray(rows)[:, None] - 0.25 * np.asarray(cols)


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
