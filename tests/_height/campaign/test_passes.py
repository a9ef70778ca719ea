"""Campaigns that do not fit in one tile."""

import logging
import re
from functools import cache

import distributed
import h5py
import numpy as np
import pytest

import fringecut
from fringecut._height import outputs
from repeat_pass import IMAGE_KZ, YEARS, assert_true_deviation, coarse, ground, observe, rmse, solve
from support import KZ, mountain, rms, stack

HEIGHT = ground((96, 256))
DEM = coarse(HEIGHT)
LIMIT = "12MB"
IMAGES = ("height", "std", "reliable", "velocity", "velocity_std")


@cache
def observed(moving):
    motion = {"times": YEARS[:4], "velocity": np.linspace(-2, 2, 96)[:, None] ** 2 + 0 * HEIGHT}
    return observe(HEIGHT, IMAGE_KZ[:4], **motion if moving else {})


def in_tiles(moving=False, **options):
    return solve(observed(moving), **{"reference": DEM, "memory_limit": LIMIT} | options)


@cache
def tiled(moving):
    return in_tiles(moving)


@pytest.fixture
def tiles(caplog):
    """Gives the number of tiles in the latest call."""
    caplog.set_level(logging.INFO, "fringecut")
    return lambda: int(re.findall(r"in (\d+) tiles", caplog.text)[-1])


@pytest.mark.parametrize("moving", [False, True])
def test_tiles_are_as_good_as_one_piece(moving):
    whole, result = in_tiles(moving, memory_limit=None), tiled(moving)
    assert not np.array_equal(result.height, whole.height)
    assert rmse(result, HEIGHT) < 1.1 * rmse(whole, HEIGHT)
    assert_true_deviation(result, HEIGHT)
    if moving:
        assert rms(result.velocity - whole.velocity) < 0.5 * rms(whole.velocity_std)


def test_screens_that_would_fill_the_memory_go_to_the_disk(monkeypatch, tiles):
    expected = tiled(False)
    # Their real share is reached only by a far larger scene.
    monkeypatch.setattr(outputs, "_SCREENS_SHARE", 0)
    result = in_tiles()
    assert tiles() > 1
    assert isinstance(result.atmosphere.screens, np.memmap)
    assert not isinstance(expected.atmosphere.screens, np.memmap)
    assert np.cos(result.atmosphere.screens - expected.atmosphere.screens).mean() > 0.995


@pytest.mark.parametrize("count", [3, 5, 6])
def test_out_is_filled_on_disk(count, tmp_path):
    names, expected = IMAGES[:count], tiled(count > 3)
    screens = expected.atmosphere.screens
    with h5py.File(tmp_path / "out.h5", "w") as file:
        out = [file.create_dataset(n, HEIGHT.shape, getattr(expected, n).dtype) for n in names]
        if count == 6:
            out.append(file.create_dataset("screens", screens.shape, "f4"))
        result = in_tiles(count > 3, out=tuple(out))
        for name, given in zip(names, out, strict=False):
            assert getattr(result, name) is given
            # The memory that `out` frees may change the tiles.
            assert rms(given[...] - getattr(expected, name).astype(float)) < 0.2
        assert (result.atmosphere.screens is out[-1]) == (count == 6)
        assert np.cos(result.atmosphere.screens[...] - screens).mean() > 0.995


def test_out_must_have_room_for_the_velocity():
    with pytest.raises(TypeError, match="velocity, velocity_std"):
        in_tiles(True, out=tuple(np.empty((3, *HEIGHT.shape), np.float32)))


def test_a_cluster_gives_the_same_bits():
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(
            **options, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = in_tiles(True, client=client)
    for name in IMAGES:
        np.testing.assert_array_equal(getattr(result, name), getattr(tiled(True), name))
    np.testing.assert_array_equal(result.atmosphere.screens, tiled(True).atmosphere.screens)


def test_a_void_in_the_dem_across_tiles(tiles):
    dem, void = DEM.copy(), np.s_[24:72, 80:176]
    dem[3:9, 10:22] = np.nan
    whole, result = in_tiles(reference=dem, memory_limit=None), in_tiles(reference=dem)
    assert tiles() > 1
    assert rmse(result, HEIGHT) < 1.1 * rmse(whole, HEIGHT)
    assert rmse(result, HEIGHT, void) < 0.3 * HEIGHT[void].std()
    assert np.mean(np.abs(result.height - HEIGHT)[void] < 2 * result.std[void]) > 0.8


def test_affine_delays_are_fitted_beyond_a_first_tile_that_is_flat(tiles):
    height = mountain((96, 320), relief=400) * np.clip(np.linspace(-1, 1.5, 320), 0, 1)
    slopes = np.array([0.004, -0.003, 0.005, -0.004])
    delay = np.multiply.outer(slopes, height) + np.reshape([1.0, -2.0, 0.5, 2.5], (4, 1, 1))
    result = fringecut.estimate_height(
        stack(height, nlooks=4, delay=delay),
        0.7,
        KZ,
        nlooks=4,
        atmosphere="affine",
        reference=coarse(height),
        memory_limit=LIMIT,
    )
    assert tiles() > 1
    np.testing.assert_allclose(result.atmosphere.slopes, slopes, atol=1e-3)
    assert rmse(result, height) < 1.5
