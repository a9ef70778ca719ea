import numpy as np
import pytest

from fringecut._cli import pictures


@pytest.mark.parametrize("shape", [(60, 90), (2400, 1500)])
def test_a_thin_cut_shows_however_large_the_image(shape):
    y, x = np.indices(shape)
    phase = np.float32(3.0) * y + 7 * (x > shape[1] // 3 + 1)
    phase[:, -1] = np.nan
    cuts = pictures._cuts(phase)
    assert (cuts.sum(axis=1) == 1).all()
    assert (np.abs(cuts.argmax(axis=1) / cuts.shape[1] - 1 / 3) < 0.02).all()
