import numpy as np
import pytest
from scipy import stats

from fringecut._models.noise.front_end import Interferogram
from fringecut._unwrapping.papers import sparse
from support import cycle_error, wrap

Y, X = np.indices((30, 40))


def populations(*means):
    return stats.norm.ppf(np.linspace(0.001, 0.999, 5000)[:, None], means, 0.06).ravel()


def test_only_a_deep_dip_parts_two_populations():
    assert sparse.valley(populations(0.25, 0.75)) == pytest.approx(0.5, abs=0.01)
    assert sparse.valley(populations(0.42, 0.59)) is None
    assert sparse.valley(populations(0.5)) is None


def unwrapped(phase, kept, delaunay):
    igram = Interferogram.as_stated(wrap(phase).astype("f4"), X >= 0, np.full(X.shape, 0.8), 4.0)
    return sparse.unwrap_coherent(igram, kept, delaunay=delaunay, exponent=1.0, solver="auto")


@pytest.mark.parametrize("delaunay", [False, True])
def test_pixels_that_are_left_out_follow_the_others(delaunay):
    truth, kept = 0.4 * X + 1.5 * Y, (X % 5 != 2) | (Y % 4 != 2)
    assert np.abs(cycle_error(unwrapped(truth, kept, delaunay), truth)).max() < 1e-4


def test_pixels_that_are_left_out_have_no_say():
    # They climb by a whole cycle, and outnumber the level rows that join left and right.
    kept = (Y < 2) | (np.abs(X - 20) > 4)
    phase = np.where(kept, 0, 2 * np.pi * (X - 15) / 10)
    assert np.ptp(unwrapped(phase, kept, False)[kept]) < 1e-4
