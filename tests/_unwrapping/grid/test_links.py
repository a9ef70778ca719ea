import numpy as np

from fringecut._unwrapping.grid.links import _lane_weights


def test_a_line_of_weak_links_counts_for_nothing_in_firm_ground_only():
    shares = np.tile(np.where(np.arange(40) == 20, 0.25, 1), (40, 1)).astype(np.float32)
    firm, noisy = (_lane_weights(usual * shares, shares > 0)[20] for usual in (4, 0.1))
    assert firm[20] < 0.2 * firm[5]
    assert noisy[20] > 0.24 * noisy[5]
