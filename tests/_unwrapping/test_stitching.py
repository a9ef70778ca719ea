import numpy as np
import pytest

import fringecut
from fringecut import simulate
from fringecut._unwrapping import regions, stitching
from fringecut._unwrapping.components import Links
from support import TAU, hills, wrong_cycles


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("obstacle", ["lake", "fault"])
def test_tiles_agree_with_the_whole(obstacle, seed):
    truth = hills((512, 512), slope=0.3, water=0.45 * (obstacle == "lake"), seed=seed)[0]
    y, x = np.indices(truth.shape) - 256
    gamma = 0.7 * (truth > 0)
    if obstacle == "fault":
        across, slip = x - 0.4 * y, np.clip(1 - (y / 190) ** 2, 0, 1) ** 1.5
        truth = truth + 20 * slip * np.sign(across) * np.exp(-np.abs(across) / 70)
        gamma = np.where((np.abs(across) < 3) & (slip > 0), 0.05, 0.7)
    igram, coherence = simulate.interferogram(truth, gamma, 10, seed=seed)
    whole, parts = (
        fringecut.unwrap(igram, coherence, 10, memory_limit=limit) for limit in (None, "12MB")
    )
    trusted = whole.components > 0
    assert wrong_cycles(parts.phase[trusted], whole.phase[trusted]) < 1e-3
    assert np.mean((parts.components == 1) == (whole.components == 1)) > 0.995


def test_a_seam_gives_the_cycles_that_its_tiles_differ_by_and_needs_the_trust_of_both():
    box, x = np.s_[0:16, 0:40], np.indices((4, 10))[1]
    first = stitching.Strip(box, 0.3 * x + 2 * TAU, 0 * x + 1, x < 7)
    second = stitching.Strip(box, np.where(x > 0, 0.3 * x + 0.1, np.nan), 0 * x + 5, x > 3)
    (found,) = stitching._across_seam(first, second).tolist()
    assert found == pytest.approx((1, 5, 2, 12 * 5 + 24 * regions.GUESS, 12 * 5, 0.1), abs=1e-4)


@pytest.mark.parametrize(("ramp", "cycles"), [(0, 3), (TAU / 50, 5)])
def test_the_shores_of_a_wide_gap_land_on_its_ramp_unless_land_lies_between(ramp, cycles):
    slope = ((0, ramp), 0, (0, ramp), 0)
    places = [(0, 0, 1, 0.5), (4, 0, 1, 0.5), (2, 100, 2, 1 - 3 * TAU)]
    shores = np.array([(*place, 0.1, slope) for place in places], regions.SHORE)
    water = np.zeros((2, 14), bool)
    found = stitching._across_wide_gaps(shores, water)
    assert found["support"].sum() == pytest.approx(2 * 4 / 100 / 0.5, rel=1e-3)
    assert {offset[:3] for offset in found.tolist()} <= {(1, 2, cycles), (2, 1, -cycles)}
    assert not len(stitching._across_wide_gaps(shores, ~water))


def test_an_offset_that_is_overruled_joins_no_components():
    links = Links(
        np.array([0, 1, 1]), np.array([1, 2, 2]), -TAU * np.array([1, 0, 2]), np.r_[1, 1, 0]
    )
    graph = stitching._RegionGraph(
        np.ones((1, 1), bool),
        sizes=[np.array([30, 20, 10])],
        offsets=[regions.offsets(links, np.array([1, 1, 5]))],
        shores=[np.empty(0, regions.SHORE)],
        samples=[np.array([(1, 0.5)], stitching._SAMPLE)],
    )
    cycles, numbers = graph.solved(1)
    assert (cycles.tolist(), numbers.tolist()) == ([-1, 0, 2], [1, 1, 2])


def test_tiles_put_the_median_where_one_piece_does():
    y, x = np.indices((300, 900))
    igram, coherence = simulate.interferogram(0.05 * y + 0.3 * x + 1, 0.8, 8)
    whole, parts = (
        fringecut.unwrap(igram, coherence, memory_limit=m).phase for m in (None, "12MB")
    )
    assert abs(np.median(whole)) < np.pi
    assert np.median(parts - whole) == pytest.approx(0, abs=1e-3)
