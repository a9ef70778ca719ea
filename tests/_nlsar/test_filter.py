import numpy as np
import pytest
from scipy import ndimage

import fringecut
import plain_nlsar
from fringecut import simulate
from fringecut._nlsar import kernel
from fringecut._nlsar.estimator import Estimator, Sizes
from support import hills, rms, wrap, wrong_cycles

FLAT = np.zeros((160, 160))
ROWS, COLUMNS = np.indices(FLAT.shape)


def correlated(slcs):
    smooth = ndimage.gaussian_filter(slcs, (0, 0.7, 0.7), mode="wrap")
    return smooth / np.sqrt(np.mean(np.abs(smooth) ** 2))


@pytest.mark.parametrize(
    ("order", "rows", "sizes"),
    [
        *((order, 56, Sizes((1, 2, 4), (3, 7), (1, 2))) for order in (1, 2, 3, 4, 8)),
        (2, 131, Sizes((3,), (1, 3, 5, 9, 13, 25), (2,))),
        (1, 40, Sizes((2, 23), (3,), (1,))),
    ],
)
def test_the_kernel_matches_plain_numpy(order, rows, sizes):
    town = simulate.town((rows, 70), block=24)
    slcs = simulate.images(town, np.arange(order) / 20, 0.6, reflectivity=1 + town / 10)
    slcs[:, 20:23, 60:66] = np.nan
    learnt = Estimator.learn(slcs, None, sizes=sizes)
    samples = learnt.read(slcs, None)
    (found, looks), (expected, count) = (
        learnt.estimate(samples),
        plain_nlsar.estimate(learnt, samples, rounded=True),
    )
    # Rounding may tip a weight into the next bin, or a tie to another candidate.
    assert np.mean(np.abs(found.packed - expected) < 5e-3) > 0.995
    assert np.mean(np.abs(1 + (looks - 1) * 1.2 * learnt.area - count) < 0.02 * count) > 0.995
    # That rounding is nothing beside the speckle that is left.
    exact = plain_nlsar.estimate(learnt, samples)[0]
    assert np.mean(np.abs(found.packed - exact)) < 2e-3 * np.mean(np.abs(exact))


@pytest.mark.parametrize("gamma", [0.1, 0.6, 0.95])
@pytest.mark.parametrize("smear", [np.asarray, correlated])
def test_the_mean_weight_is_the_published_one_at_any_coherence(gamma, smear):
    slcs = smear(simulate.images(FLAT, [0, 1], gamma, seed=5))
    learnt = Estimator.learn(slcs, None)
    samples = learnt.read(slcs, None)
    for each in learnt.kernels:
        compared = each.compared(samples, kernel.coherence_level(samples), 1)
        matrices, gains = compared.matrices, compared.gains
        per_unit, tables = each.bins_per_unit, each.tables
        sums = kernel._patch_sums(kernel._dissimilarities(matrices, gains, [(6, 8)])[0], 7)
        assert tables[2].take(
            np.rint(sums * per_unit[2]).astype(int), mode="clip"
        ).mean() == pytest.approx(0.655, abs=0.07)


@pytest.mark.parametrize("smear", [np.asarray, correlated])
def test_homogeneous_speckle_is_unbiased_and_its_looks_are_honest(smear):
    slcs = smear(simulate.images(np.zeros((256, 256)), [0, 1], 0.5))
    result = fringecut.nlsar(3 * slcs, radii=range(1, 7))
    assert result.reflectivity.mean() == pytest.approx(9, rel=0.02)
    assert result.coherence.mean() == pytest.approx(0.5, abs=0.02)
    assert np.var(result.covariance[0, 0].real / 9) == pytest.approx(
        np.mean(1 / result.looks), rel=0.3
    )


def test_edges_and_bright_points_stay_sharp_where_a_boxcar_smears():
    truth = np.ones((96, 96))
    truth[:, 48:], truth[30, 20] = 10, 1000
    slcs = simulate.images(0 * truth, [0, 1], 0.6, reflectivity=truth)
    result, power = fringecut.nlsar(slcs), np.mean(np.abs(slcs) ** 2, axis=0)
    boxcar = ndimage.uniform_filter(power, round(np.median(result.looks) ** 0.5))
    own, smeared = (np.log(image / truth) for image in (result.reflectivity, boxcar))
    assert rms(own[:, 44:52]) < 0.5 * rms(smeared[:, 44:52])
    assert result.reflectivity[30, 20] > 0.4 * power[30, 20] > 20 * boxcar[30, 20]
    assert np.median(np.abs(own[26:35, 16:25])) < 0.3 * np.median(np.abs(smeared[26:35, 16:25]))


def test_multilook_covariances_and_a_training_area():
    looks = np.array([simulate.images(FLAT[:96, :96] + 1, [0, 0.8], 0.6, seed=n) for n in range(4)])
    covariance = np.einsum("nayx,nbyx->abyx", looks, looks.conj()) / 4
    for training in (None, np.s_[10:80, 10:80]):
        result = fringecut.nlsar(covariance, nlooks=4, training=training)
        assert rms(wrap(result.phase + 0.8)) < 0.05
        assert np.median(result.looks) > 1000


@pytest.mark.parametrize("flatten", [False, True])
def test_tiles_change_only_the_fringes_that_are_found_and_those_little(flatten):
    slcs = simulate.images(simulate.town((120, 200)), [0, 0.1], 0.6)
    whole, parts = (
        fringecut.nlsar(slcs, radii=[2, 5], flatten=flatten, memory_limit=limit)
        for limit in (None, "3MB")
    )
    if flatten:
        assert 0 < np.median(np.abs(wrap(whole.phase - parts.phase))) < 0.03
    else:
        np.testing.assert_array_equal(whole.covariance, parts.covariance)


@pytest.mark.parametrize(
    ("truth", "gamma", "most"),
    [
        (0.4 * COLUMNS, 0.6, 0.1),
        (2.5 * COLUMNS - ROWS, 0.6, 0.1),
        (0.7 * ROWS, 0.3, 0.25),
        (25 * np.exp(-((ROWS - 80) ** 2 + (COLUMNS - 80) ** 2) / 800), 0.6, 0.16),
    ],
)
def test_fringes_are_kept_where_the_published_filter_loses_them(truth, gamma, most):
    slcs = simulate.images(truth, [1, 0], gamma)
    result, published = (fringecut.nlsar(slcs, flatten=each) for each in (True, False))
    assert rms(wrap(result.phase - truth)) < most < 0.25 * rms(wrap(published.phase - truth))
    assert np.median(result.coherence) == pytest.approx(gamma, abs=0.03)


def test_the_fringes_of_rough_ground_are_followed():
    ground = simulate.terrain(FLAT.shape, dimension=1.8, seed=3)
    truth = 0.9 * ground / np.hypot(*np.gradient(ground)).mean()
    assert rms(wrap(fringecut.nlsar(simulate.images(truth, [1, 0], 0.5)).phase - truth)) < 0.6


def test_correlated_speckle_does_not_pass_for_level_fringes():
    slcs = correlated(simulate.images(FLAT, [0, 0], 0.5))
    slcs[0] *= np.exp(1j * COLUMNS)
    assert rms(wrap(fringecut.nlsar(slcs).phase - COLUMNS)) < 0.2


def test_a_wall_among_fringes_is_as_sharp_as_the_published_filter_has_it_on_level_ground():
    wall, near = 2.0 * (COLUMNS > 80), np.s_[..., 72:90]
    sloping = fringecut.nlsar(simulate.images(wall + 0.5 * ROWS, [1, 0], 0.7))
    level = fringecut.nlsar(simulate.images(wall, [1, 0], 0.7), flatten=False)
    assert rms(wrap(sloping.phase - wall - 0.5 * ROWS)[near]) < rms(wrap(level.phase - wall)[near])


def test_no_fringes_are_made_of_pure_noise():
    slcs = simulate.images(FLAT, [1, 0], 0.0)
    found, published = (fringecut.nlsar(slcs, flatten=each).coherence for each in (True, False))
    assert np.median(found) < np.median(published) + 0.015


def test_images_that_are_coherent_with_neither_the_first_nor_the_last_keep_their_fringes():
    slcs = simulate.images(COLUMNS[:96, :96], [0, 0.3, 0.9, -0.2], 0.7)
    slcs[::2] = simulate.images(FLAT[:96, :96], [0, 0], 0.0, seed=1)
    result = fringecut.nlsar(slcs, radii=[6], patches=[5], scales=[1])
    assert rms(wrap(result.phase[result.pairs.index((1, 3))] - 0.5 * COLUMNS[:96, :96])) < 0.2


def test_its_result_feeds_unwrap():
    truth = hills(slope=0.1)[0]
    result = fringecut.nlsar(simulate.images(truth, [1, 0], 0.6))
    assert (
        wrong_cycles(fringecut.unwrap(result.phase, result.coherence, result.looks).phase, truth)
        == 0
    )
