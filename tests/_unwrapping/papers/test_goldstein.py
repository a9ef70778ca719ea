import numpy as np

from fringecut._unwrapping.papers.goldstein import goldstein
from support import rms, wrap

Y, X = np.indices((75, 110))
TRUTH = 0.9 * X - 0.4 * Y
NOISY = wrap(TRUTH + np.random.default_rng(0).normal(0, 1, X.shape)).astype(np.float32)


def test_without_strength_the_patches_add_up_to_the_input():
    assert np.abs(wrap(goldstein(NOISY, np.ones(X.shape), 0) - NOISY)).max() < 1e-4


def test_a_stronger_filter_leaves_less_noise_on_the_same_fringes():
    weak, strong = (rms(wrap(goldstein(NOISY, np.ones(X.shape), a) - TRUTH)) for a in (0.3, 1))
    assert strong < 0.3 < weak < 0.8
