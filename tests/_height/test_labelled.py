import numpy as np

import fringecut
from support import KZ, mountain, stack


def test_height_in_tiles_agrees_with_the_whole():
    igrams = stack(mountain((200, 260)))
    whole, parts = (
        fringecut.estimate_height(
            igrams, 0.7, KZ, height_range=(-20, 280), nlooks=2, memory_limit=limit
        )
        for limit in (None, "15MB")
    )
    assert parts.smoothness == whole.smoothness
    assert np.mean(np.abs(parts.height - whole.height) < whole.std) > 0.999
