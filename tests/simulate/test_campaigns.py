"""The simulated campaign, against closed forms."""

import dataclasses
import doctest
import pickle

import numpy as np
import pytest

import fringecut
from fringecut import simulate
from support import mountain, rms, wrap

KZ, TIMES = np.array([0.0, 0.05, -0.03, 0.11]), np.array([2020.0, 2020.1, 2020.5, 2023.0])
HEIGHT, FLAT = mountain((40, 50)), np.zeros((200, 200))


def speckle(stack, height=0.0):
    """The interferograms without the phase of terrain and delays."""
    a, b = stack.pairs.T
    phase = stack.kz[:, None, None] * height + stack.delays[a] - stack.delays[b]
    return stack.igrams * np.exp(-1j * phase)


def test_the_result_and_its_default_pairs():
    stack = simulate.campaign(HEIGHT, KZ, TIMES, nlooks=3)
    assert stack.pairs.tolist() == [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3]]
    np.testing.assert_allclose(stack.kz, [-0.05, 0.03, 0.08, -0.06, -0.14])
    assert (stack.times.tolist(), stack.nlooks) == (TIMES.tolist(), 3)
    assert [
        (a.shape, a.dtype) for a in (stack.igrams, stack.coherence, stack.slcs, stack.delays)
    ] == [((count, 40, 50), dtype) for count in (5, 4) for dtype in (np.complex64, np.float32)]
    assert pickle.loads(pickle.dumps(stack)).nlooks == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        stack.nlooks = 1
    assert simulate.campaign(HEIGHT, KZ).times is None


def test_the_phase_is_that_of_the_first_image_less_the_second():
    pairs = [(0, 1), (3, 1), (2, 0)]
    stack = simulate.campaign(HEIGHT, KZ, pairs=pairs, coherence=1, ramp=3, stratification=0.01)
    phase = KZ[:, None, None] * HEIGHT + stack.delays
    for igram, (a, b) in zip(stack.igrams, pairs, strict=True):
        assert np.abs(wrap(np.angle(igram) - phase[a] + phase[b])).max() < 1e-4
    np.testing.assert_allclose(stack.coherence, 1, atol=1e-5)
    assert stack.coherence.max() <= 1


@pytest.mark.parametrize("velocity", [0.7, np.linspace(-3, 3, 50) * np.ones((40, 1))])
def test_motion_adds_velocity_times_time(velocity):
    still, moving = (simulate.campaign(HEIGHT, KZ, TIMES, velocity=v) for v in (0, velocity))
    phase = TIMES[:, None, None] * velocity
    a, b = still.pairs.T
    np.testing.assert_allclose(moving.slcs, still.slcs * np.exp(1j * phase), atol=1e-5)
    expected = still.igrams * np.exp(1j * (phase[a] - phase[b]))
    np.testing.assert_allclose(moving.igrams, expected, atol=1e-5)


def test_one_look_closes_exactly_and_several_do_not():
    single, multi = (simulate.campaign(HEIGHT, KZ[:3], coherence=0.5, nlooks=n) for n in (1, 4))
    a, b = single.pairs.T
    np.testing.assert_allclose(single.igrams, single.slcs[a] * single.slcs[b].conj(), atol=1e-5)
    exact, noisy = (
        np.angle(stack.igrams[0] * stack.igrams[2] * stack.igrams[1].conj())
        for stack in (single, multi)
    )
    assert np.abs(exact).max() < 1e-5
    assert rms(noisy) > 0.3
    assert abs(noisy.mean()) < 0.06


def test_pairs_that_share_an_image_share_its_noise():
    """For many looks L, cov(ab, cd) = (g_ac g_bd - g_ad g_bc) / (2 L g_ab g_cd)."""
    pairs, g, nlooks = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 0)], 0.8, 50
    stack = simulate.campaign(FLAT[:100], KZ, pairs=pairs, coherence=g, nlooks=nlooks)
    gamma = np.where(np.eye(4), 1, g)
    expected = np.array(
        [
            [gamma[a, c] * gamma[b, d] - gamma[a, d] * gamma[b, c] for c, d in pairs]
            for a, b in pairs
        ]
    ) / (2 * nlooks * g**2)
    found = np.cov(np.angle(speckle(stack)).reshape(len(pairs), -1))
    np.testing.assert_allclose(found, expected, atol=0.06 * expected.max())


@pytest.mark.parametrize("nlooks", [1, 4])
def test_the_looks_are_independent_and_of_unit_power(nlooks):
    stack = simulate.campaign(FLAT, KZ, nlooks=nlooks)
    np.testing.assert_allclose(speckle(stack).var(axis=(1, 2)), 1 / nlooks, rtol=0.05)
    np.testing.assert_allclose(np.mean(np.abs(stack.slcs) ** 2, axis=(1, 2)), 1, rtol=0.02)


@pytest.mark.parametrize("times", [None, TIMES, np.array([1.0, 0.0, 1.0, 30.0])])
def test_coherence_decays_with_time(times):
    stack = simulate.campaign(FLAT, KZ, times, coherence=0.9)
    span = 0 if times is None else np.abs(np.diff(times[stack.pairs])).ravel()
    expected = 0.9 * (1 + np.exp(-span)) / 2
    np.testing.assert_allclose(speckle(stack).mean(axis=(1, 2)), expected, atol=0.006)
    np.testing.assert_allclose(stack.coherence.mean(axis=(1, 2)), expected, atol=0.006)


def test_sample_coherence_sees_water_and_not_fringes():
    row, col = np.indices(FLAT.shape)
    # 2.5 radians a pixel, which a plain window would read as no coherence at all.
    stack = simulate.campaign(50.0 * col, KZ[:2], coherence=0.7 * (row < 100), nlooks=4)
    assert stack.coherence[0, :98].mean() == pytest.approx(0.7, abs=0.01)
    # Without coherence, the mean square of an estimate from n samples is 1 / n.
    assert np.mean(stack.coherence[0, 102:-2, 2:-2] ** 2) == pytest.approx(1 / (25 * 4), rel=0.1)


def test_turbulence_has_its_strength_and_spectrum():
    strengths = np.r_[0, np.linspace(0.2, 2, 15)]
    delays = simulate.campaign(FLAT, np.zeros(16), turbulence=strengths, nlooks=1).delays
    np.testing.assert_allclose(delays.std(axis=(1, 2)), strengths, atol=1e-4)
    screens = (delays - delays.mean(axis=(1, 2), keepdims=True))[1:] / strengths[1:, None, None]
    taper = np.outer(np.hanning(200), np.hanning(200))
    power = np.mean(np.abs(np.fft.fft2(screens * taper)) ** 2, axis=0)
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(200), np.fft.fftfreq(200)))
    band = (frequency > 0.03) & (frequency < 0.4)
    slope = np.polyfit(np.log(frequency[band]), np.log(power[band]), 1)[0]
    assert slope == pytest.approx(-8 / 3, abs=0.05)


@pytest.mark.parametrize("axis", [1, 2])
def test_turbulence_is_not_periodic(axis):
    delays = simulate.campaign(FLAT[:48, :64], np.zeros(100), nlooks=1).delays
    first, middle, last = (delays.take(n, axis) for n in (0, delays.shape[axis] // 2, -1))
    assert rms(last - first) > rms(middle - first)


def test_offset_ramp_and_stratification_have_their_deviations():
    height = 500 + mountain((8, 12))
    stack = simulate.campaign(
        height, np.zeros(600), turbulence=0, ramp=2, stratification=0.01, nlooks=1
    )
    y, x = np.indices(height.shape).reshape(2, -1) / [[7], [11]] - 0.5
    design = np.c_[np.ones(height.size), y, x, (height - height.mean()).ravel()]
    delays = stack.delays.reshape(600, -1).T
    terms = np.linalg.lstsq(design, delays, rcond=None)[0]
    np.testing.assert_allclose(design @ terms, delays, atol=1e-5)
    np.testing.assert_allclose(terms.std(axis=1), [np.pi / np.sqrt(3), 2, 2, 0.01], rtol=0.1)
    np.testing.assert_allclose(np.corrcoef(terms), np.eye(4), atol=0.15)


def test_the_seed_fixes_everything_and_the_weather_outlasts_the_network():
    first, again, other = (simulate.campaign(HEIGHT, KZ, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.igrams, again.igrams)
    assert not np.allclose(first.delays, other.delays)
    assert not np.allclose(np.abs(first.slcs), np.abs(other.slcs))
    changed = simulate.campaign(HEIGHT, KZ, pairs=[(3, 0)], coherence=0.3, nlooks=2, seed=1)
    np.testing.assert_array_equal(changed.delays, first.delays)


def test_no_data_stays_where_it_is():
    height, gamma, velocity = HEIGHT.copy(), np.full(HEIGHT.shape, 0.8), np.zeros(HEIGHT.shape)
    height[1, 2], gamma[3, 4], velocity[5, 6] = np.nan, np.nan, np.inf
    stack = simulate.campaign(
        height, KZ, TIMES, coherence=gamma, velocity=velocity, stratification=0.01
    )
    for image in (*stack.igrams, *stack.coherence, *stack.slcs):
        assert np.argwhere(np.isnan(image)).tolist() == [[1, 2], [3, 4], [5, 6]]
    assert np.isnan(simulate.campaign(np.full((3, 3), np.nan), KZ).igrams).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1)])
def test_the_smallest_scenes(shape):
    stack = simulate.campaign(np.ones(shape), KZ[:2], ramp=1, stratification=1)
    assert stack.igrams.shape == (1, *shape)
    assert np.isfinite([stack.igrams, stack.coherence]).all()


def test_the_height_estimator_has_the_same_sign():
    stack = simulate.campaign(HEIGHT / 3, KZ, turbulence=0, coherence=0.9)
    found = fringecut.estimate_height(
        stack.igrams,
        stack.coherence,
        stack.kz,
        nlooks=stack.nlooks,
        height_range=(-20, 100),
        atmosphere="offset",
        reference=HEIGHT / 3,
    )
    assert rms(found.height - HEIGHT / 3) < 2


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("height", np.zeros(5), ValueError),
        ("height", np.zeros((0, 5)), ValueError),
        ("height", HEIGHT * 1j, TypeError),
        ("kz", [0.1], ValueError),
        ("kz", [0, 1, 2, np.nan], ValueError),
        ("times", TIMES[:3], ValueError),
        ("times", list("abcd"), TypeError),
        ("pairs", [], ValueError),
        ("pairs", [(0, 1, 2)], ValueError),
        ("pairs", [(0, 4)], ValueError),
        ("pairs", [(-1, 2)], ValueError),
        ("pairs", [(0, 1), (2, 2)], ValueError),
        ("pairs", [(0, 1.5)], TypeError),
        ("coherence", 80, ValueError),
        ("coherence", np.ones((3, 3)), ValueError),
        ("nlooks", 0, ValueError),
        ("nlooks", 2.5, TypeError),
        ("turbulence", [1, 1], ValueError),
        ("turbulence", [1, 1, -1, 1], ValueError),
        ("ramp", -1, ValueError),
        ("stratification", np.inf, ValueError),
        ("velocity", np.zeros((3, 3)), ValueError),
        ("velocity", 1.0, ValueError),
    ],
)
def test_a_wrong_argument_is_named(name, value, error):
    with pytest.raises(error, match=name):
        simulate.campaign(**{"height": HEIGHT, "kz": KZ, name: value})


def test_a_campaign_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match="this campaign needs about"):
        simulate.campaign(np.broadcast_to(0.0, (10**6, 10**6)), KZ)


def test_the_example_runs():
    example = doctest.DocTestParser().get_doctest(
        simulate.campaign.__doc__, {}, "campaign", None, 0
    )
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed
