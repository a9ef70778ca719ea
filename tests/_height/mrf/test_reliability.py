import numpy as np

from fringecut._height.mrf.parameters import LABELS
from fringecut._height.mrf.reliability import reliable_pixels
from fringecut._height.mrf.walls import Walls
from support import KZ, likelihood_of

Y, X = np.indices((20, 60))
LEVEL, NO_WALLS = np.zeros(X.shape, np.float32), Walls(X < 0, X < 0)


def exact(height):
    return likelihood_of(KZ[:, None, None] * height)


def test_heights_that_the_phases_contradict_are_unreliable():
    found = reliable_pixels(exact(LEVEL), LEVEL + 50 * (X >= 30), LEVEL, NO_WALLS)
    assert found[:, :26].all()
    assert not found[:, 34:].any()


def test_a_deviation_that_could_reach_the_next_lobe_is_unreliable():
    std = np.where(X < 30, 0.9, 1.1) * LABELS.most_deviation / KZ.max()
    np.testing.assert_array_equal(reliable_pixels(exact(LEVEL), LEVEL, std, NO_WALLS), X < 30)


def test_a_pixel_that_fits_either_side_of_a_wall_is_unreliable():
    height, halfway = LEVEL + 14 * (X >= 30), (X == 29) & (Y == 10)
    found = reliable_pixels(exact(height + 7 * halfway), height, LEVEL, Walls(X < 0, X == 29))
    np.testing.assert_array_equal(found, ~halfway)
