import numpy as np
import pytest

from fringecut._tiling import tiles


@pytest.mark.parametrize("shape", [(1, 1), (1, 9000), (97, 103), (500, 37), (640, 900)])
@pytest.mark.parametrize("block", [1, 4])
def test_cores_cover_the_image_once_and_tiles_keep_their_size(shape, block):
    plan, covered = tiles.aligned(tiles.plan(shape, 80**2, 8), block, shape), np.zeros(shape)
    numbers = np.arange(covered.size).reshape(shape)
    for tile in plan:
        covered[tile.core] += 1
        assert numbers[tile.outer].size <= (80 + block - 1) ** 2
        assert tile.outer == tiles.grown(tile.core, 8, shape)
        assert not any(span.start % block for span in (*tile.core, *tile.outer))
        np.testing.assert_array_equal(numbers[tile.outer][tile.inner], numbers[tile.core])
    assert (covered == 1).all()
    assert len(plan) <= 1 + 2.5 * covered.size / 80**2


def test_a_box_in_blocks_takes_the_partial_block_at_the_border():
    assert tiles.in_blocks(np.s_[8:21, 0:4], 4) == np.s_[2:6, 0:1]


def test_samples_are_spread_over_the_image():
    assert tiles.sample_boxes((100, 7), (10, 10), 2) == [np.s_[20:30, 0:7], np.s_[70:80, 0:7]]


def test_strips_take_every_row_once():
    strips = list(tiles.row_strips((3, 5000, 1000)))
    assert len(strips) > 1
    np.testing.assert_array_equal(np.r_[tuple(strips)], np.arange(5000))


@pytest.mark.parametrize("shape", [(4096, 1001), (8192, 600), (3, 5), (16384, 7)])
def test_a_sample_takes_pixels_from_every_column(shape):
    taken = np.arange(0, shape[0] * shape[1], tiles.sample_step(shape, 4096))
    assert len(np.unique(taken % shape[1])) == shape[1]
    assert len(taken) < 2 * 4096
