import numpy as np
import pytest

from fringecut._height.mrf import walls
from fringecut._models.priors import stencils

Y, X = np.indices((60, 80))


@pytest.mark.parametrize("kz", [0.01, 5])
def test_a_step_is_a_wall_and_the_stairs_on_a_slope_are_not(kz):
    roof = (np.abs(Y - 30) < 10) & (np.abs(X - 20) < 8)
    phase = 1.5 * roof + 1.6 * (np.maximum(X - 40, 0) // 2)
    found = walls.find_walls(phase / kz, kz)
    for wall, stencil in zip(found, stencils.SLOPES, strict=True):
        np.testing.assert_array_equal(wall, stencils.apply(stencil, roof) != 0)
    assert walls.built_up(found)[30, 20]
    assert not walls.built_up(found)[:, 60:].any()
    other = walls.beyond(phase, found)
    assert (other[30, 12], other[30, 13], other[30, 20], other[21, 20]) == (1.5, 0, 1.5, 0)


def test_a_difference_is_unbroken_if_all_its_taps_are_on_one_side():
    sides = (np.hypot(Y - 30, X - 40) < 13).astype(float)
    found = walls.Walls(*(stencils.apply(stencil, sides) != 0 for stencil in stencils.SLOPES))
    second, third = walls.unbroken(found)
    for flags, stencil in zip(
        second + third, stencils.THIN_PLATE + stencils.THIRD_ORDER, strict=True
    ):
        seen = [np.roll(sides, (-tap.down, -tap.right), (0, 1)) for tap in stencil]
        np.testing.assert_array_equal(flags, np.ptp(seen, axis=0) == 0)
