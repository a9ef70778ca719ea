import numpy as np
import pytest

from fringecut._unwrapping import regions


def test_equal_offsets_are_merged():
    first, second = np.array([2, 1, 2, 2]), np.array([3, 3, 3, 3])
    found = regions.offsets(first, second, np.array([1, 1, 1, 0]), np.array([1, 2, 4, 8]), True)
    assert found.tolist() == [(2, 3, 0, 8, True), (1, 3, 1, 2, True), (2, 3, 1, 5, True)]


def test_cells_are_linked_by_the_trusted_edges_that_they_cut():
    y, x = np.indices((24, 24))
    cells = regions.Cells.of(np.float32(7) * ((y >= 12) & (x >= 12)), y != 3, 24**2)
    names = cells.labels[[0, 5, 5, 20, 20], [0, 0, 20, 0, 20]].tolist()
    assert len(set(names)) == 5
    weights = {(link["first"], link["second"]): link["weight"] for link in cells.links}
    assert weights[names[1], names[2]] == 8
    assert weights[names[1], names[3]] == 12
    assert not any(names[4] in pair for pair in weights)


@pytest.mark.parametrize(("width", "weight"), [(8, 1 / 12), (48, regions.GUESS)])
def test_a_narrow_gap_is_bridged_and_a_wide_one_left_to_the_scene(width, weight):
    x = np.indices((4, 100))[1]
    labels = np.where(x < 20, 1, 2) * ((x < 20) | (x >= 20 + width))
    nearest = regions.NearestRegions.of(np.s_[0:4, 0:100], labels)
    (bridge,) = nearest.bridges().tolist()
    assert bridge == (1, 2, 0, pytest.approx(weight), False)
    filled = nearest.filled(np.s_[0:4, 0:100], labels)
    np.testing.assert_array_equal(filled, np.where(x < 20 + width // 2, 1, 2))


def test_regions_above_one_another_are_bridged_like_those_side_by_side():
    x = np.indices((4, 100))[1]
    labels = np.where(x < 20, 1, 2) * ((x < 20) | (x >= 28))
    (bridge,) = regions.NearestRegions.of(np.s_[0:100, 0:4], labels.T).bridges().tolist()
    assert bridge == (1, 2, 0, pytest.approx(1 / 12), False)


def test_shores_are_given_in_the_coordinates_of_the_scene():
    core, (y, x) = np.s_[40:120, 200:300], np.indices((120, 300))
    labels, phase = np.where(x < 240, 1, 2) * (np.abs(x - 250) > 12), np.float32(1000) * y + x
    shores = regions.NearestRegions.of(core, labels[core]).shores(phase[core])
    places = shores["row"], shores["col"]
    np.testing.assert_array_equal(shores["phase"], phase[places])
    np.testing.assert_array_equal(shores["region"], labels[places])
    assert shores["col"][shores["row"] == 80].tolist() == [200, 204, 232, 236, 264, 268, 292, 296]
