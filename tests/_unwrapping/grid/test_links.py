import numpy as np

from fringecut._unwrapping.grid.links import _lane_weights


def test_a_line_of_weak_links_counts_for_nothing_in_firm_ground_only():
    line = np.arange(40) == 20
    firm, noisy = (
        _lane_weights(
            np.tile(np.where(line, usual / 4, usual), (40, 1)).astype("f4"), np.ones((40, 40))
        )[20]
        for usual in (4, 0.1)
    )
    assert firm[20] < 0.1 * firm[5]
    assert noisy[20] > 0.24 * noisy[5]
