import numpy as np
import pytest

from fringecut._kernels import formula
from fringecut._unwrapping.grid.fringes import Fringes
from fringecut._unwrapping.parameters import UNWRAPPING
from support import binomial_blur, block_sums, shifted

Y, X = np.indices((230, 310))
RNG = np.random.default_rng(0)


def fringes(phase, precision=4.0):
    return Fringes.measured(
        formula.image(phase), formula.image(np.broadcast_to(precision, phase.shape))
    )


def test_the_rate_phasors_against_plain_numpy():
    phase, precision = RNG.uniform(-3, 3, X.shape), RNG.uniform(0, 9, X.shape) * (X != 50)
    found, w = fringes(phase, precision), precision / (precision + UNWRAPPING.half_weight_precision)
    z = w * np.exp(1j * phase)
    sums = [(shifted(z, axis) * z.conj(), shifted(w, axis) * w) for axis in (0, 1)] + [(z, w)]
    for phasors, terms in zip([*found.rates, found.mean], sums, strict=True):
        top, bottom = (binomial_blur(block_sums(image, 4), 1) for image in terms)
        values = phasors.real.array + 1j * phasors.imag.array
        np.testing.assert_allclose(values, top / bottom, atol=5e-4)
    np.testing.assert_allclose(found.precision.array, block_sums(precision, 4), rtol=1e-5)
    np.testing.assert_array_equal(found.pixels.array, block_sums(precision > 0, 4))


def test_a_noisy_ramp_gives_its_rate_and_its_coherence():
    found = fringes(-2.5 * Y + 0.7 * X + RNG.normal(0, 0.6, X.shape))
    for phasors, rate in zip(found.rates, (-2.5, 0.7), strict=True):
        assert np.median(phasors.phase.array) == pytest.approx(rate, abs=0.01)
        assert np.median(phasors.power.array) == pytest.approx(np.exp(-2 * 0.6**2), abs=0.02)
    assert found.rate_significance.array.min() > 1
    assert np.mean(found.mean_significance.array > 1) < 0.01


def test_white_noise_has_rayleigh_s_law():
    found = fringes(RNG.uniform(-np.pi, np.pi, (1000, 1000)), RNG.uniform(1, 9, (1000, 1000)))
    for image in (found.mean_significance, found.rate_significance):
        assert np.mean(UNWRAPPING.rayleigh_threshold * image.array) == pytest.approx(1, rel=0.05)
    expected = np.exp(-UNWRAPPING.rayleigh_threshold)
    assert expected / 2 < np.mean(found.mean_significance.array >= 1) < 2 * expected


def test_a_few_pixels_count_if_they_agree():
    few = 4.0 * (X % 16 == 0) * (Y % 16 == 0)
    assert fringes(0 * X + 1.0, few).mean_significance.array[::4, ::4].min() >= 1


@pytest.mark.parametrize("share", [1, 0.15])
def test_the_significance_of_the_differences_against_plain_numpy(share):
    rng = np.random.default_rng(1)
    phase, precision = rng.normal(0, 1, X.shape), 4.0 * (rng.random(X.shape) < share)
    found, w = fringes(phase, precision), precision / (precision + UNWRAPPING.half_weight_precision)
    z, edges = w * np.exp(1j * phase), np.array([shifted(w, axis) * w for axis in (0, 1)])

    def wide(image):
        return binomial_blur(block_sums(image, 4), 1)

    taps = np.array([1, 4, 6, 4, 1]) / 16
    by_chance = UNWRAPPING.rayleigh_threshold * (taps @ taps) ** 2 * wide(np.sum(edges**2, axis=0))
    threshold = np.minimum(
        by_chance, UNWRAPPING.sparse_agreement * wide(edges.sum(axis=0)) ** 2 / 2
    )
    some = threshold > 0
    power = sum(np.abs(wide(shifted(z, axis) * z.conj())) ** 2 for axis in (0, 1))
    significance = found.rate_significance.array[some]
    np.testing.assert_allclose(significance, power[some] / threshold[some], 0.01, 1e-3)
