"""The network of pairs, and the times of its images."""

import datetime

import numpy as np
import pytest

from fringecut._models.network.dates import parse_times
from fringecut._models.network.pairs import Network
from support import wrap

DAYS = ["2023-12-25", "2024-01-06", "2024-03-06"]
ELAPSED = np.array([0, 12, 72]) / 365.25


def network(pairs, times=None):
    return Network.parse(pairs, times, len(pairs))


def test_a_pair_is_its_first_image_less_its_second():
    found = network([(0, 1), (2, 0), (1, 2)], [0.0, 0.25, 1.0])
    assert found.incidence.tolist() == [[1, -1, 0], [-1, 0, 1], [0, 1, -1]]
    assert found.spans.tolist() == [-0.25, 1.0, -0.75]
    assert found.shares_images


def test_without_pairs_no_image_is_shared():
    found = Network.parse(None, None, 3)
    assert (found.images, found.rank, found.shares_images) == (6, 3, False)
    assert found.spans.tolist() == [0, 0, 0]


def test_unused_images_are_left_out_with_their_times():
    found = network([(5, 1), (1, 3)], np.arange(7) / 2)
    assert found.pairs.tolist() == [[2, 0], [0, 1]]
    assert found.spans.tolist() == [2, -1]


@pytest.mark.parametrize(
    ("pairs", "rank"),
    [
        ([(0, 1)], 1),
        ([(0, 1), (1, 0)], 1),
        ([(0, 1), (0, 2), (0, 3)], 3),
        ([(0, 1), (1, 2), (0, 2), (2, 3)], 3),
        ([(0, 1), (1, 2), (0, 2), (3, 4)], 3),
    ],
)
def test_the_rank_is_the_images_less_the_connected_parts(pairs, rank):
    assert network(pairs).rank == rank


def test_paths_give_each_image_its_phase_from_wrapped_pairs():
    # The first pairs do not touch image 0, and some run backward.
    pairs = np.array([(4, 5), (3, 4), (3, 2), (1, 2), (1, 3), (1, 0)])
    phases = np.random.default_rng(0).uniform(-30, 30, (6, 50))
    summed = network(pairs).paths() @ wrap(phases[pairs[:, 0]] - phases[pairs[:, 1]])
    np.testing.assert_allclose(wrap(summed - (phases - phases[0])), 0, atol=1e-9)


def test_a_misclosure_is_shared_around_its_loop_and_nowhere_else():
    found = network([(0, 1), (1, 2), (0, 2), (2, 3)])
    misclosure = found.misclosure(np.array([1.0, 2.0, 3.0 + 0.6, 7.0]))
    np.testing.assert_allclose(misclosure, [-0.2, -0.2, 0.2, 0], atol=1e-12)


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        [f" {day} " for day in DAYS],
        [f"{day}T05:30:00" for day in DAYS],
        [day.encode() for day in DAYS],
        ["20231225", "20240106", "20240306"],
        [20231225, 20240106, 20240306],
        [20231225.0, 20240106.0, 20240306.0],
        [datetime.date.fromisoformat(day) for day in DAYS],
        [datetime.datetime.fromisoformat(day) for day in DAYS],
        [
            datetime.datetime.fromisoformat(f"{day}T0{hour}:00+0{hour}:00")
            for hour, day in enumerate(DAYS)
        ],
        np.array(DAYS, "datetime64[D]"),
        np.array(DAYS, "datetime64[ns]"),
        [DAYS[0], datetime.date(2024, 1, 6), np.datetime64(DAYS[2])],
    ],
)
def test_dates_become_years_since_the_first(times):
    np.testing.assert_allclose(parse_times(times), ELAPSED, atol=1e-12)


def test_years_stay_as_they_are():
    assert parse_times([2020, 2019]).tolist() == [2020, 2019]
    assert parse_times([0.5, -1.25]).tolist() == [0.5, -1.25]


@pytest.mark.parametrize(
    ("pairs", "times", "error", "message"),
    [
        (None, [0, 1], ValueError, "needs pairs as well"),
        ([(0, 1)], None, ValueError, r"shape \(2, 2\).*not \(1, 2\)"),
        ([(0.0, 1), (1, 2)], None, TypeError, "whole image numbers, not dtype float64"),
        ([(0, 1), (2, 2)], None, ValueError, r"two different images.*not \[2, 2\]"),
        ([(0, 1), (-1, 2)], None, ValueError, r"from 0 up, not \[-1, 2\]"),
        ([(0, 1), (1, 3)], [0, 1, 2], ValueError, "it has 3 and pairs names image 3"),
    ],
)
def test_a_wrong_network_is_named(pairs, times, error, message):
    with pytest.raises(error, match=message):
        Network.parse(pairs, times, 2)


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        (3.0, ValueError, r"one value for each image, not shape \(\)"),
        ([], ValueError, r"not shape \(0,\)"),
        ([[0, 1]], ValueError, r"not shape \(1, 2\)"),
        ([0, np.nan], ValueError, "must be finite"),
        (["2024-01-06", "May"], ValueError, "dates such as.*May"),
        (["2024"], ValueError, "dates such as"),
        (["2024-02-30"], ValueError, "dates such as.*2024-02-30"),
        ([20241301], ValueError, "dates such as"),
        (np.array(["NaT"], "datetime64[D]"), ValueError, "dates such as"),
        ([None, 1], TypeError, "dates such as.*None"),
    ],
)
def test_wrong_times_are_named(times, error, message):
    with pytest.raises(error, match=message):
        parse_times(times)
