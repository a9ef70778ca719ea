import numpy as np
import pytest
from scipy import ndimage

import fringecut
from fringecut import simulate
from support import TAU, hills, wrap, wrong_cycles


@pytest.mark.parametrize("solver", ["flow", "cut"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "sparse"},
        {"method": "sparse", "exponent": 2},
        {"method": "grid"},
        {"method": "grid", "threshold": 0.6},
        {"goldstein": 0.6},
    ],
)
def test_every_method_is_right_and_congruent(options, solver):
    truth, igram, coherence = hills()
    phase, components = fringecut.unwrap(igram, coherence, 8, solver=solver, **options)
    assert (phase.dtype, components.dtype) == (np.float32, np.uint32)
    assert np.abs(wrap(phase - np.angle(igram))).max() < 1e-4
    assert wrong_cycles(phase, truth) < 1e-3
    assert np.mean(components == 1) > 0.9


@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize("seed", range(3))
def test_islands_are_bridged_and_water_is_not_trusted(method, seed):
    truth, igram, coherence = hills((256, 256), water=0.55, nlooks=10, seed=seed)
    phase, components = fringecut.unwrap(igram, coherence, 10, method=method)
    assert wrong_cycles(phase[truth > 0], truth[truth > 0]) < 1e-3
    assert np.abs(wrap(phase - np.angle(igram))).max() < 1e-4
    assert np.mean(components[truth == 0] > 0) < 0.01


def test_pixels_below_a_given_threshold_get_component_zero():
    _, igram, coherence = hills()
    components = fringecut.unwrap(igram, coherence, 8, method="sparse", threshold=0.7).components
    assert not components[coherence < 0.7].any()
    assert np.mean(components[coherence >= 0.7] > 0) > 0.95


@pytest.mark.parametrize("gamma", [0.6, 0.9, 1])
@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 2])
def test_the_slope_is_carried_across_a_masked_river(gamma, angle):
    y, x = np.indices((128, 128)) - 64
    across = x * np.cos(angle) + y * np.sin(angle)
    igram, coherence = simulate.interferogram(0.9 * across, gamma, 10)
    land = np.abs(across + 0.5) > 4
    phase = fringecut.unwrap(igram, coherence, 10, mask=land).phase
    assert wrong_cycles(phase[land], 0.9 * across[land]) < 1e-3


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_jumps_of_several_cycles_stay_on_their_lines(masked, seed):
    truth = hills((200, 200), seed=seed)[0]
    y, x = np.indices(truth.shape)
    lines = np.zeros(truth.shape, bool)
    for col in (50, 105, 150):
        offset, length = x - col - 5 * np.sin(y / 15), np.clip(1 - ((y - 100) / 70) ** 2, 0, 1)
        truth = truth + 12 * length**1.5 * np.sign(offset) * np.exp(-np.abs(offset) / 25)
        lines |= (np.abs(offset) < 2) & (length > 0)
    igram, coherence = simulate.interferogram(truth, np.where(lines, 0.05, 0.75), 8, seed=seed)
    phase = fringecut.unwrap(igram, coherence, 8, mask=~lines if masked else None).phase
    assert wrong_cycles(phase[~lines], truth[~lines]) < 2e-3


def test_it_holds_up_when_coherence_and_looks_are_off():
    truth, igram, coherence = hills((200, 200), slope=0.9, gamma=0.55, nlooks=6)
    windowed = np.abs(ndimage.uniform_filter(igram, 5)) / ndimage.uniform_filter(np.abs(igram), 5)
    informed = wrong_cycles(fringecut.unwrap(igram, coherence, 6).phase, truth)
    for given in ((coherence, 24), (coherence, 1.5), (None, 1), (windowed, 6), (0.5, 6)):
        assert wrong_cycles(fringecut.unwrap(igram, *given).phase, truth) < 1.5 * informed + 5e-4


def test_it_holds_up_under_correlated_noise():
    truth, rng = hills((200, 200))[0], np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.normal(size=(2, 2, 6, 200, 200)), (0, 0, 0, 1, 1))
    first, own = noise[0] + 1j * noise[1]
    igram = np.sum(first * (0.65 * first + 0.76 * own).conj(), axis=0) * np.exp(1j * truth)
    assert wrong_cycles(fringecut.unwrap(igram).phase, truth) < 2e-3


def test_scattered_valid_pixels_are_unwrapped():
    truth, igram, coherence = hills(slope=0.2)
    mask = np.random.default_rng(0).random(truth.shape) < 0.1
    assert (
        wrong_cycles(fringecut.unwrap(igram, coherence, 8, mask=mask).phase[mask], truth[mask])
        < 0.01
    )


def test_pure_noise_has_no_components():
    igram, coherence = simulate.interferogram(np.zeros((200, 200)), 0, 10)
    assert not fringecut.unwrap(igram, coherence, 10).components.any()


def test_an_estimate_resolves_aliased_fringes():
    truth, igram, coherence = hills(slope=3.5)
    estimate = ndimage.gaussian_filter(truth, 1, mode="nearest")
    phase = fringecut.unwrap(igram, coherence, 8, estimate=estimate).phase
    assert np.mean(np.abs(phase - truth) > np.pi) < 5e-3
    assert wrong_cycles(fringecut.unwrap(igram, coherence, 8).phase, truth) > 0.1


def test_the_reference_pixel_keeps_its_wrapped_phase():
    _, igram, coherence = hills()
    phase = fringecut.unwrap(igram, coherence, 8, reference_pixel=(3, 120)).phase
    assert phase[3, 120] == pytest.approx(np.angle(igram[3, 120]), abs=1e-4)


def test_components_of_a_foreign_phase_part_at_its_errors():
    _, igram, coherence = hills()
    phase = fringecut.unwrap(igram, coherence, 8).phase
    phase[:, 90:] += TAU
    labels = fringecut.find_components(phase, coherence, 8)
    assert np.mean(labels[:, :84] == 1) > 0.99
    assert np.mean(labels[:, 95:] == 2) > 0.99
    assert not (labels[:, 90:] == 1).any()


@pytest.mark.parametrize(("value", "trusted"), [(1.05, True), (-9999, False), (255, False)])
def test_a_stray_coherence_gets_a_warning_unless_it_is_masked(value, trusted):
    truth, igram, coherence = hills()
    coherence[10, 10] = value
    with pytest.warns(UserWarning, match=f"coherence must lie between 0 and 1.*{value}"):
        phase, labels = fringecut.unwrap(igram, coherence)
    assert wrong_cycles(phase, truth) == 0
    assert (labels[10, 10] > 0) == trusted
    coherence[:50] = value
    assert np.isfinite(fringecut.unwrap(igram, coherence, mask=coherence != value).phase[50:]).all()
    with pytest.raises(ValueError, match="coherence must lie between 0 and 1"):
        fringecut.unwrap(igram, coherence)


def test_a_mask_that_is_empty_or_negative_gets_a_warning():
    _, igram, coherence = hills()
    with pytest.warns(UserWarning, match="mask keeps no pixel"):
        assert np.isnan(fringecut.unwrap(igram, coherence, mask=coherence > 2).phase).all()
    with pytest.warns(UserWarning, match="mask has negative values"):
        fringecut.unwrap(igram, coherence, mask=-np.int8(coherence > 0.8))


@pytest.mark.parametrize("answer", [False, np.False_])
def test_progress_cancels_with_any_kind_of_false(answer):
    with pytest.raises(fringecut.Cancelled):
        fringecut.unwrap(hills()[1], progress=lambda _: answer)
