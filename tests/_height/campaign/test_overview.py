import numpy as np

from fringecut._height.campaign import overview
from fringecut._tiling import tiles
from fringecut._tiling.pieces import cut
from support import TAU


def test_tiles_are_brought_onto_the_cycle_of_the_first():
    rng, shape = np.random.default_rng(0), (150, 201)
    plan = tiles.aligned(tiles.plan(shape, 90**2, 12), 4, shape)
    phase = rng.normal(0, 10, (3, 38, 51)).astype(np.float32)
    cycles, parts = rng.integers(-20, 20, (len(plan), 3)), []
    for tile, own in zip(plan, cycles, strict=True):
        part = cut(phase, tiles.in_blocks(tile.outer, 4)) + TAU * own[:, None, None]
        # Most of the overlap has no signal, and agrees on a wrong cycle.
        signal, core = np.ones(part.shape), tiles.in_blocks(tile.inner, 4)
        wrong = rng.random(part.shape) < 0.6
        wrong[(..., *core)] = False
        signal[wrong], ones = 0, np.ones(part.shape[1:])
        kz = np.ones((3, 1, 1))
        parts.append(overview.Overview(part + TAU * wrong, signal, kz, ones, ones, ones, ones))
    blocks, shifts = overview.joined(parts, plan, 4)
    assert len(plan) > 8
    np.testing.assert_allclose(shifts, TAU * (cycles[0] - cycles))
    np.testing.assert_allclose(blocks.phase, phase + TAU * cycles[0][:, None, None], atol=1e-3)
