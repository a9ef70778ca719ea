"""The parts of the height's linear model, each against a plain or closed form."""

from itertools import combinations

import numpy as np
import pytest
from scipy import special

from fringecut import _tiles
from fringecut._execution.pieces import cut
from fringecut._height import images, noise
from fringecut._height.linear import bands, control, overview, spectra, wiener
from fringecut._height.linear.setting import Setting
from fringecut._height.options import Options
from fringecut._height.stack import Arrays, PairReader
from fringecut._models.network import Network
from repeat_pass import observe
from support import TAU, rms


def all_bands(shape):
    return bands.split(shape, 0, bands.last_band(shape))


@pytest.mark.parametrize("shape", [(64, 64), (45, 110), (1, 30)])
def test_the_bands_add_up_to_the_image_less_its_mean(shape):
    image = np.random.default_rng(0).normal(5, 1, (2, *shape))
    spectrum, total = bands.transform(image), np.zeros((2, *shape), np.float32)
    for band in all_bands(shape):
        band.add(total, band.take(spectrum))
    expected = image - image.mean(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(bands.inverse(total), expected, atol=1e-4)
    areas = sum(band.area for band in all_bands(shape))
    assert areas == pytest.approx(1 - 1 / np.prod(shape), abs=1e-5)


def test_white_noise_has_its_variance_in_each_band():
    spectrum = bands.transform(np.random.default_rng(0).normal(0, 3, (40, 64, 90)))
    for band in all_bands((64, 90)):
        chance = np.sqrt(2 / (40 * band.modes))
        assert np.mean(band.take(spectrum) ** 2) == pytest.approx(9, rel=4 * chance)


def test_a_wave_falls_in_the_band_of_its_frequency():
    wave = np.cos(TAU * (np.arange(128) + 0.5) / 16) * np.ones((128, 1))
    spectrum = bands.transform(wave)
    variances = [band.area * np.mean(band.take(spectrum) ** 2) for band in all_bands(wave.shape)]
    assert bands.frequency(np.argmax(variances)) == pytest.approx(1 / 16)
    assert max(variances) == pytest.approx(0.5, rel=1e-3)


def test_the_scatter_is_the_covariance_between_channels():
    mix = np.array([[1.0, 0], [-2, 1]])
    data = np.tensordot(mix, np.random.default_rng(0).normal(size=(2, 128, 128)), 1)
    found = bands.Scatter.of(data, np.ones((128, 128)), all_bands((128, 128)), 3)
    for sums, modes in zip(found.sums, found.modes, strict=True):
        np.testing.assert_allclose(sums / modes, mix @ mix.T, rtol=0.1)


@pytest.mark.parametrize("apart", [1.0, 1e-3, 0.0, None])
def test_the_posterior_against_a_matrix_inverse(apart):
    rng = np.random.default_rng(0)
    kz, other, data = rng.normal(size=(3, 50, 5))
    # Collinear where they are not apart, and with no motion at all for None.
    design = np.stack([kz, 0 * kz if apart is None else 2 * kz + apart * other], axis=-1)
    information, score = design.swapaxes(1, 2) @ design, np.einsum("npk,np->nk", design, data)
    priors = 10 ** rng.uniform(-3, 3, (50, 2))
    dense = np.linalg.inv(information + np.eye(2) / priors[:, None])
    mean, variance, covariance = wiener.posterior(information.T, score.T, priors.T)
    np.testing.assert_allclose(mean.T, np.einsum("nij,nj->ni", dense, score), 1e-6, 1e-9)
    np.testing.assert_allclose(variance.T, np.einsum("nii->ni", dense), 1e-6)
    np.testing.assert_allclose(covariance, dense[:, 0, 1], 1e-6, 1e-12)


def test_spectra_and_a_bad_date_are_recovered_from_their_exact_scatter():
    pairs = np.array([(a, b) for a, b in combinations(range(6), 2) if b - a < 3])
    network = Network(pairs, np.array([0, 0.1, 0.3, 0.4, 0.7, 1.0]))
    incidence, spans = network.incidence, network.spans
    kz, weather = incidence @ [0, 0.06, -0.05, 0.09, -0.02, 0.02], np.array([1, 1, 1, 16, 1, 1])
    f = bands.frequency(np.arange(12))
    height, velocity = 30 * f**-3, 0.5 * f**-3
    turbulence = np.multiply.outer(0.004 * f ** (-8 / 3), incidence * weather @ incidence.T)
    white = 0.02 * incidence @ incidence.T + 0.02 * np.eye(len(kz))
    totals = turbulence + white
    for power, vector in ((height, kz), (velocity, spans)):
        totals += np.multiply.outer(power, np.outer(vector, vector))
    options = Options((0, 1), "auto", "auto", "auto", "auto", None, 8, False)
    setting = Setting(kz, network, options, 4, len(f), 0, (0, 1), False)
    scatter = bands.Scatter(2000 * totals, np.full(len(f), 2000.0))

    found = spectra.fit(scatter, kz, white.diagonal(), setting)
    np.testing.assert_allclose(found.height, height, rtol=0.1)
    np.testing.assert_allclose(found.velocity, velocity, rtol=0.1)
    # Each is compared where it is not buried under the other.
    np.testing.assert_allclose(found.noise[0], white, atol=0.01)
    for band in range(3, len(f)):
        # The pairs with image 3 have 8.5 times the variance of the rest.
        np.testing.assert_allclose(
            found.turbulence[band].diagonal(), turbulence[band].diagonal(), rtol=0.15
        )


def test_kriging_against_a_dense_gaussian_with_a_free_datum():
    # More blocks than are taken at once.
    rng, shape = np.random.default_rng(0), (30, 40)
    trends = np.array([rng.normal(size=shape), np.indices(shape)[1] / 40], np.float32)
    errors = control.Errors(4, {10: 2.0, 13: 5.0}, trends, np.array([0.5, 3.0]), 0.3)
    everywhere, chosen = np.indices(shape).reshape(2, -1), rng.choice(1200, 9, replace=False)
    misses, flat = rng.normal(20, 3, 9), trends.reshape(2, -1).astype(float)
    angles = TAU * 4 * np.hypot(*(everywhere[:, :, None] - everywhere[:, None, chosen]))
    across, datum = (flat.T * [0.5, 3.0]) @ flat[:, chosen], 1e7
    for band, variance in errors.bands.items():
        angle = angles * 0.5 * 2 ** (-band / 2)
        across += variance * special.j0(angle) * np.exp(-0.5 * (0.13 * angle) ** 2)
    inverse = np.linalg.inv(across[chosen] + datum + 0.3 * np.eye(9))
    gains, factor = (across + datum) @ inverse, 0.5 * flat[0, chosen]
    variance = 7 + [0.5, 3.0] @ flat**2 + datum - np.sum(gains * (across + datum), axis=1)

    found = control.kriged(errors, everywhere[:, chosen], misses)
    np.testing.assert_allclose(found.height.ravel(), gains @ misses, atol=0.05)
    np.testing.assert_allclose(found.variance.ravel(), variance, atol=0.05)
    assert found.factor == pytest.approx(factor @ inverse @ misses, abs=0.02)
    assert found.factor_variance == pytest.approx(0.5 - factor @ inverse @ factor, abs=0.01)


def test_tiles_are_brought_onto_the_cycle_of_the_first():
    rng, shape = np.random.default_rng(0), (150, 201)
    plan = _tiles.aligned(_tiles.plan(shape, 90**2, 12), 4, shape)
    phase = rng.normal(0, 10, (3, 38, 51)).astype(np.float32)
    cycles, parts = rng.integers(-20, 20, (len(plan), 3)), []
    for tile, own in zip(plan, cycles, strict=True):
        part = cut(phase, _tiles.in_blocks(tile.outer, 4)) + TAU * own[:, None, None]
        # Most of the overlap has no signal, and agrees on a wrong cycle.
        signal, core = np.ones(part.shape), _tiles.in_blocks(tile.inner, 4)
        wrong = rng.random(part.shape) < 0.6
        wrong[(..., *core)] = False
        signal[wrong], ones = 0, np.ones(part.shape[1:])
        kz = np.ones((3, 1, 1))
        parts.append(overview.Blocks(part + TAU * wrong, signal, kz, ones, ones, ones, ones))
    blocks, shifts = overview.joined(parts, plan, 4)
    assert len(plan) > 8
    np.testing.assert_allclose(shifts, TAU * (cycles[0] - cycles))
    np.testing.assert_allclose(blocks.phase, phase + TAU * cycles[0][:, None, None], atol=1e-3)


@pytest.mark.parametrize("order", [3, 8, 16])
def test_pair_weights_are_those_of_an_inverse_with_floored_eigenvalues(order):
    rng, upper = np.random.default_rng(0), np.triu_indices(order, 1)
    # The first row of pixels is definite, and the second need not be.
    gamma = rng.random((len(upper[0]), 2, 200)).astype(np.float32) ** 0.5
    gamma[:, 0] = rng.uniform(0, 1, 200) ** (upper[1] - upper[0])[:, None]
    matrices = np.zeros((2, 200, order, order))
    matrices[..., upper[0], upper[1]] = 0.95 * np.moveaxis(gamma, 0, -1)
    values, vectors = np.linalg.eigh(matrices + matrices.swapaxes(2, 3) + np.eye(order))
    inverse = (vectors / np.maximum(values, 0.05)[..., None, :]) @ vectors.swapaxes(2, 3)
    found = np.moveaxis(images.pair_weights(list(gamma), order), 0, -1)
    # Just under the floor, the plain inverse is let stand.
    clear = (values[..., 0] <= 0) | (values[..., 0] >= 0.05)
    assert np.sum(values[..., 0] < 0) > 10
    np.testing.assert_allclose(
        found[clear], -2 * inverse[..., upper[0], upper[1]][clear], atol=0.01
    )
    assert np.abs(found).max() <= 2 / 0.05


def test_pairs_of_one_reference_are_weighted_as_generalised_least_squares():
    pairs, flat = np.array([(0, 1), (0, 2), (0, 3), (0, 4)]), np.zeros((96, 96), np.float32)
    image_kz = [0, -0.09, -0.1, -0.11, -0.12]
    calm = {"turbulence": 0, "ramp": 0, "stratification": 0}
    stack = observe(flat, image_kz, pairs=pairs, coherence=0.9, nlooks=16, **calm)
    errors = np.angle(stack.igrams * np.exp(-1j * (stack.delays[0] - stack.delays[1:])))
    reader = PairReader(stack.kz, np.full(4, 16.0), Network(pairs))
    terms = reader.view(Arrays(errors, np.array(0.9), stack.kz, None), None).terms
    joint = noise.Correlated.of(terms, flat)

    precision = np.linalg.inv(np.cov(errors.reshape(4, -1)))
    information = stack.kz @ precision @ stack.kz
    best = np.tensordot(precision @ stack.kz / information, errors, 1)
    assert joint.information().mean() == pytest.approx(information, rel=0.12)
    # Taken as independent, the pairs count the reference's noise four times.
    assert terms.information().mean() > 2 * information
    assert rms(np.abs(joint.pull(flat) / joint.information()) - np.abs(best)) < 0.2 * rms(best)
