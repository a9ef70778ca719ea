import numpy as np

from fringecut._height.campaign import cliffs


def test_specks_with_steep_sides_are_no_walls():
    phase = np.zeros((60, 60), np.float32)
    phase[:, 40:] = phase[10:12, 10:12] = phase[30:33, 16:19] = 6
    steps = cliffs._broad_steps(phase)
    assert steps[2:-2, 39].all()
    assert not steps[:, :34].any()
