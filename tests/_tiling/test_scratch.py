"""What is kept in temporary files between tiles."""

import numpy as np
import pytest

from fringecut._tiling import scratch, tiles
from fringecut._tiling.driver import Driver


@pytest.mark.parametrize("in_memory", [0, 300, 1 << 20])
def test_a_spool_gives_back_in_any_order_between_appends(in_memory):
    rng = np.random.default_rng(0)
    values = [rng.integers(-9, 9, (size, 7), np.int16) for size in (30, 0, 200, 1)]
    with Driver(1e9) as driver:
        spool = driver.spool(in_memory)
        for count, value in enumerate(values, 1):
            spool.append(scratch.pack(value))
            for index in reversed(range(count)):
                np.testing.assert_array_equal(
                    scratch.unpack(spool[index], np.ndarray), values[index]
                )


def test_a_spilled_stack_is_written_by_tile_and_outlives_its_file():
    images = np.random.default_rng(0).normal(size=(3, 37, 50))
    with Driver(1e9) as driver:
        stack = driver.scratch(images.shape, np.float32, in_memory=False)
        for tile in reversed(tiles.plan((37, 50), 400, 0)):
            key = (slice(None), *tile.core)
            stack[key] = images[key]
        mapped = stack.mapped()
    np.testing.assert_array_equal(mapped, images.astype(np.float32))
