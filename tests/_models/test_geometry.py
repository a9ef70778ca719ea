import pytest

import fringecut


def test_geometry():
    kz = fringecut.vertical_wavenumber(-100, 0.0566, 850e3, 23)
    assert kz < 0
    assert fringecut.height_of_ambiguity(kz) == pytest.approx(93.99, abs=0.01)
    assert fringecut.vertical_wavenumber(-100, 0.0566, 850e3, 23, bistatic=True) == kz / 2
