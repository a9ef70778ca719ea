import numpy as np

from fringecut._unwrapping.grid import default
from support import TAU, wrap, wrong_cycles

Y, X = np.indices((160, 200))


def test_each_pixel_of_a_noisy_ramp_ends_on_the_cycle_nearest_to_the_truth():
    truth = 0.5 * X + 0.2 * Y
    phase = truth + wrap(np.random.default_rng(0).normal(0, 1, X.shape))
    found = default.unwrap(wrap(phase).astype("f4"), np.ones(X.shape, "f4"))
    # One pixel in 1,000 is too near half a cycle to tell. The graph alone leaves 6 in 1,000.
    assert wrong_cycles(found.phase, phase) < 2e-3


def test_faint_level_ground_is_unwrapped_through_its_mean():
    truth = 0.06 * X + 0.03 * Y
    phase = truth + wrap(np.random.default_rng(0).normal(0, 1.6, X.shape))
    found = default.unwrap(wrap(phase).astype("f4"), np.full(X.shape, 0.6, "f4"))
    assert wrong_cycles(found.phase, phase) < 0.05


def test_the_wrong_cycles_of_a_foreign_phase_are_not_trusted():
    wrong = (X % 23 == 5) & (Y % 19 == 5)
    phase = 0.5 * X + np.random.default_rng(0).normal(0, 0.3, X.shape) + TAU * wrong
    trusted = default.assessed(phase.astype("f4"), np.full(X.shape, 11, "f4")).trusted
    np.testing.assert_array_equal(trusted, ~wrong)
