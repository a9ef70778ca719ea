import numpy as np
import pytest

from fringecut._unwrapping import components


def test_components_part_at_half_a_cycle_and_small_ones_are_dropped():
    y, x = np.indices((40, 50))
    phase = (3.1 * x + 3.2 * (y >= 30) + 9 * ((y < 7) & (x < 7))).astype(np.float32)
    expected = np.where(y >= 30, 2, 1) * ((y >= 7) | (x >= 7)) * (x != 49)
    np.testing.assert_array_equal(components.labelled(phase, x != 49), expected)


@pytest.mark.parametrize(("pixels", "size"), [(1, 1), (100, 25), (10**6, 50), (3 * 10**9, 10**5)])
def test_the_least_size_suits_the_image(pixels, size):
    assert components.smallest(pixels) == size
