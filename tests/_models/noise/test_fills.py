import numpy as np
import pytest
from scipy import ndimage

from fringecut._models.noise import fills
from support import wrap

Y, X = np.indices((160, 200))
ALL = X >= 0
PHASE = wrap(0.05 * X + np.random.default_rng(0).normal(0, 0.3, X.shape)).astype("f4")
HOLE = np.hypot(X - 90, Y - 70) < 30


def found(phase):
    filled = fills.filled(np.ascontiguousarray(phase, "f4"), phase == phase, whole=True)
    return ~(phase == phase) if filled is None else filled


@pytest.mark.parametrize("where", [HOLE, X > 40, np.abs(Y - 80) < 2])
def test_a_constant_is_a_fill_however_much_of_the_image_it_takes(where):
    np.testing.assert_array_equal(found(np.where(where, 1.0, PHASE)), where)


def test_the_nearest_good_value_is_a_fill():
    nearest = ndimage.distance_transform_edt(HOLE, return_indices=True)[1]
    filled = found(PHASE[tuple(nearest)])
    assert filled[HOLE].mean() > 0.9
    assert not filled[~ndimage.binary_dilation(HOLE, iterations=2)].any()


@pytest.mark.parametrize("zoom", [1, 1.2, 1.5, 2, 3.3])
def test_resampling_by_nearest_neighbour_is_no_fill(zoom):
    assert found(ndimage.zoom(PHASE, zoom, order=0)).mean() < 0.01


def test_phase_in_bytes_is_no_fill_but_may_have_one():
    quiet = wrap(np.where(X < 100, 0.1 * Y + 0.01 * PHASE, PHASE))
    rounded = np.rint(quiet * 128 / np.pi) * np.pi / 128
    assert not found(rounded).any()
    assert found(np.where(HOLE, 0, rounded))[HOLE].mean() > 0.8


@pytest.mark.parametrize(
    "drawing", [0.0 * X, 0.3 * X, np.maximum(9 - np.hypot(X - 90, Y - 70) / 5, 0)]
)
def test_level_ground_in_a_drawing_is_no_fill(drawing):
    assert not found(wrap(drawing)).any()
