"""The input contract, row by row."""

import h5py
import numpy as np
import pytest
import xarray

import fringecut
from fringecut import simulate
from support import KZ, TAU, hills, mountain, stack, wrap, wrong_cycles

TRUTH, IGRAM, COHERENCE = hills((40, 48))
HEIGHT = mountain((40, 48), 100)
STACK, SLCS = stack(HEIGHT), simulate.images(HEIGHT, [0, 0.03, 0.1], 0.8)
RANGE = {"height_range": (-20, 120)}
CALLS = {
    "unwrap": (IGRAM, lambda data, **k: fringecut.unwrap(data, **k).phase),
    "height": (
        STACK,
        lambda data, **k: fringecut.estimate_height(data, 0.7, KZ, **RANGE, **k).height,
    ),
    "slc": (
        SLCS,
        lambda data, **k: fringecut.estimate_height_slc(data, [0, 0.03, 0.1], **RANGE, **k).height,
    ),
    "nlsar": (SLCS, lambda data, **k: fringecut.nlsar(data, radii=[1, 3], **k).phase[0]),
}
each_call = pytest.mark.parametrize(("data", "call"), CALLS.values(), ids=CALLS)


@each_call
def test_any_container_gives_the_same_and_is_left_alone(data, call, tmp_path):
    np.save(tmp_path / "a.npy", data)
    frozen = data.copy()
    frozen.flags.writeable = False
    with h5py.File(tmp_path / "a.h5", "w") as file:
        forms = [
            frozen,
            data.astype(">c8"),
            np.asfortranarray(data),
            np.repeat(data, 2, -1)[..., ::2],
            np.ma.array(data),
            np.load(tmp_path / "a.npy", "r"),
            file.create_dataset("a", data=data),
            xarray.DataArray(data),
        ]
        expected = call(data.copy())
        for form in forms:
            np.testing.assert_array_equal(call(form), expected)
            np.testing.assert_array_equal(np.asarray(form), data)


@each_call
@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
def test_precision_and_units_do_not_matter(data, call, scale):
    assert np.median(np.abs(call(data.astype(complex) * scale) - call(data))) < 0.02


@each_call
@pytest.mark.parametrize("blank", [np.nan, np.inf, 0, "masked", "mask"])
def test_no_data_gives_nan_and_spares_the_rest(data, call, blank):
    hole = np.zeros(data.shape, bool)
    hole[..., 10:14, 20:25] = hole[..., 0, 0] = True
    image = hole.reshape(-1, 40, 48)[0]
    if blank == "mask":
        found = call(data, mask=~image)
    else:
        found = call(
            np.ma.array(data, mask=hole) if blank == "masked" else np.where(hole, blank, data)
        )
    np.testing.assert_array_equal(np.isnan(found), image)
    assert np.nanmedian(np.abs(found - call(data))) < 0.5


def test_no_data_has_component_zero():
    coherence = COHERENCE.copy()
    coherence[5] = np.nan
    phase, components = fringecut.unwrap(IGRAM, coherence, 8)
    assert np.isnan(phase[5]).all()
    assert not components[5].any()


@each_call
@pytest.mark.parametrize("crop", [np.s_[:1, :1], np.s_[:1, :], np.s_[:, :1], np.s_[:2, :3]])
def test_tiny_images(data, call, crop):
    assert np.isfinite(call(data[(..., *crop)])).all()


@each_call
@pytest.mark.filterwarnings("ignore:mask keeps no pixel")
def test_all_masked(data, call):
    assert np.isnan(call(data, mask=np.zeros((40, 48), bool))).all()


@pytest.mark.parametrize("method", ["auto", "sparse", "grid", "pdf"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (2, 33_000), (33_000, 2)])
def test_a_ramp_of_any_shape(shape, method):
    truth = 0.7 * np.indices(shape).sum(axis=0)
    assert wrong_cycles(fringecut.unwrap(wrap(truth), method=method).phase, truth) == 0


@pytest.mark.parametrize("gamma", [0.0, 1.0, 1 + 1e-6, np.uint8(200)])
def test_coherence_at_its_limits(gamma):
    coherence = np.full(IGRAM.shape, gamma)
    assert wrong_cycles(fringecut.unwrap(IGRAM, coherence, 8).phase, TRUTH) == 0
    height = fringecut.estimate_height(STACK, coherence, KZ, **RANGE).height
    assert np.median(np.abs(height - HEIGHT)) < (4 if gamma else 10)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "f8", np.longdouble])
def test_real_phase_from_zero_to_two_pi(dtype):
    assert wrong_cycles(fringecut.unwrap((np.angle(IGRAM) % TAU).astype(dtype)).phase, TRUTH) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fringecut.unwrap(STACK), r"igram.*2 dimensions.*\(4, 40, 48\)"),
        (lambda: fringecut.unwrap(IGRAM, COHERENCE.T), r"coherence.*shape.*\(48, 40\)"),
        (lambda: fringecut.unwrap(IGRAM, COHERENCE * 0 + 37), "coherence.*between 0 and 1.*37"),
        (lambda: fringecut.unwrap(TRUTH * 0 + 180), "igram.*wrapped.*180"),
        (lambda: fringecut.unwrap(IGRAM[:0]), "igram.*empty"),
        (lambda: fringecut.unwrap([["a"]]), "igram.*numbers"),
        (lambda: fringecut.unwrap(IGRAM, nlooks=-1), "nlooks.*-1"),
        (lambda: fringecut.unwrap(IGRAM, method="best"), "method.*'best'"),
        (lambda: fringecut.unwrap(IGRAM, threshold=0.5), "threshold.*'auto'"),
        (lambda: fringecut.unwrap(IGRAM, reference_pixel=(40, 0)), "reference_pixel.*40"),
        (lambda: fringecut.unwrap(IGRAM, threads=0), "threads.*0"),
        (lambda: fringecut.unwrap(IGRAM, memory_limit="lots"), "memory_limit.*'lots'"),
        (lambda: fringecut.unwrap(IGRAM, out=(TRUTH.copy(), TRUTH[0])), "out's components"),
        (lambda: fringecut.unwrap_points(np.ones((3, 3)), np.ones(3)), r"xy.*\(3, 3\)"),
        (lambda: fringecut.estimate_height(STACK, 0.7, 0 * KZ, **RANGE), "kz.*zero"),
        (lambda: fringecut.estimate_height(STACK, 0.7, KZ[:3], **RANGE), r"kz.*\(3,\)"),
        (lambda: fringecut.estimate_height(STACK, 0.7, KZ, height_range=(5, 5)), "height_range.*5"),
        (lambda: fringecut.estimate_height(STACK, 0.7, KZ), "height_range"),
        (lambda: fringecut.estimate_height(STACK, 0.7, KZ, atmosphere="screen", **RANGE), "DEM"),
        (lambda: fringecut.estimate_height_slc(SLCS, [1, 1, 1], **RANGE), "kz.*zero"),
        (lambda: fringecut.nlsar(SLCS.astype(complex) * 1e60), "slcs.*power"),
        (lambda: fringecut.nlsar(SLCS.real), "slcs.*complex"),
        (lambda: fringecut.nlsar(SLCS, patches=[4]), "patches.*odd.*4"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_range_beyond_the_joint_ambiguity_warns():
    with pytest.warns(UserWarning, match="repeat every 314.159") as caught:
        result = fringecut.estimate_height(STACK[[0, 2]], 0.7, KZ[[0, 2]], height_range=(0, 400))
    assert caught[0].filename == __file__
    assert result.undetermined == ("ambiguity",)


@each_call
def test_an_impossible_size_is_refused_before_allocating(data, call):
    huge = np.broadcast_to(data[..., :1, :1], (*data.shape[:-2], 10**6, 10**6))
    with pytest.raises(MemoryError, match=r"needs about .* GB.*out="):
        call(huge)


@each_call
def test_nothing_is_printed(data, call, capfd):
    call(data)
    assert capfd.readouterr() == ("", "")


def test_results_can_be_had_with_the_input_s_coordinates():
    image = xarray.DataArray(
        IGRAM, {"lat": np.arange(40) / 7, "lon": np.arange(48) / 9}, ("lat", "lon")
    )
    assert fringecut.unwrap(image).to_xarray().phase.lon.equals(image.lon)
    images = xarray.concat([image.copy(data=slc) for slc in SLCS], "date")
    assert fringecut.nlsar(images, radii=[2]).to_xarray().coherence.dims == ("pair", "lat", "lon")
    result = fringecut.estimate_height(images, 0.5, KZ[:3], **RANGE)
    assert result.to_xarray().height.lat.equals(image.lat)


def test_any_fill_may_lie_under_the_mask():
    mask = np.indices(TRUTH.shape)[1] > 9
    phase, coherence = np.where(mask, np.angle(IGRAM), -9999), np.where(mask, 0.8, -9999)
    assert wrong_cycles(fringecut.unwrap(phase, coherence, mask=mask).phase[mask], TRUTH[mask]) == 0
    stack = fringecut.unwrap_stack(
        [phase] * 3, coherence, pairs=[(0, 1), (0, 2), (0, 3)], mask=mask
    )
    found = fringecut.estimate_height([phase], coherence, [0.1], height_range=(0, 50), mask=mask)
    for values in (stack.phase[2], found.height):
        np.testing.assert_array_equal(np.isfinite(values), mask)
