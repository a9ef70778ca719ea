import numpy as np

from fringecut import simulate
from support import wrap


def test_a_pair_has_its_first_image_s_motion_less_its_second_s():
    motion = np.array([0, 1, 5])[:, None, None] * np.indices((30, 40))[1] * 0.3
    stack = simulate.time_series(motion, [0, 0.01, 0.02], coherence=0.99, turbulence=0)
    first, second = stack.pairs.T
    assert np.ptp(stack.phase - (motion[first] - motion[second]), axis=(1, 2)).max() < 1e-4
    assert np.abs(wrap(np.angle(stack.igrams) - stack.phase)).mean() < 0.1
