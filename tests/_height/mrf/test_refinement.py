import numpy as np
import pytest

import fringecut
from fringecut import simulate
from fringecut._height.mrf import refinement
from fringecut._height.mrf.walls import Walls
from fringecut._models.priors import stencils
from support import likelihood_of, mountain, rms

HILL = mountain((120, 140), 100)
NOISE = np.random.default_rng(0).normal(size=HILL.shape)
NO_WALLS = Walls(*np.zeros((2, *HILL.shape), bool))


def refined(truth, deviation, stated=None, walls=NO_WALLS):
    measured = (truth + deviation * NOISE).astype(np.float32)
    precision = np.full(truth.shape, (stated or deviation) ** -2, np.float32)
    return refinement.thin_plate(
        refinement.Gaussian(measured, precision, 1 / deviation), measured, walls
    )


@pytest.mark.parametrize("deviation", [1, 5])
def test_the_noise_is_averaged_and_the_deviation_is_honest(deviation):
    found = refined(HILL, deviation)
    assert rms(found.height - HILL) < 0.45 * deviation
    assert 0.7 < rms((found.height - HILL) / found.std) < 1.1
    assert found.std[0].mean() > 1.3 * found.std[20:-20].mean()


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_unit_of_height_does_not_matter(unit):
    found, expected = refined(unit * HILL, unit * 2), refined(HILL, 2)
    np.testing.assert_allclose(found.height / unit, expected.height, atol=0.05)
    np.testing.assert_allclose(found.std / unit, expected.std, rtol=0.02)


def test_data_that_are_better_than_stated_get_a_smaller_deviation():
    assert np.median(refined(HILL, 1, stated=3).std / refined(HILL, 1).std) == pytest.approx(1, 0.3)


def test_the_plate_breaks_at_a_wall():
    step = 30.0 * (np.indices(HILL.shape).sum(axis=0) > 130)
    walls = Walls(*(stencils.apply(stencil, step) != 0 for stencil in stencils.SLOPES))
    found = refined(HILL + step, 2, walls=walls)
    errors = (found.height - HILL - step)[walls.either]
    assert rms(errors) < 1.3
    assert rms(errors / found.std[walls.either]) < 1.3


def test_a_pixel_s_deviation_includes_that_of_rounding_to_labels():
    terms = likelihood_of([0 * HILL], [0.5])
    errors = NOISE / np.sqrt(terms.information())
    rounded = 6 * np.rint((HILL + errors) / 6)
    assert refinement.pixel_deviation(terms, 0).mean() == pytest.approx(rms(errors), rel=0.03)
    assert refinement.pixel_deviation(terms, 6).mean() == pytest.approx(rms(rounded - HILL), 0.03)


def test_steep_ground_under_good_data_keeps_an_honest_std():
    truth, kz = simulate.terrain((96, 96), relief=250, seed=2), np.array([0.05, 0.083, 0.19])
    igrams, coherence = simulate.interferogram(kz[:, None, None] * truth, 0.99, 50)
    found = fringecut.estimate_height(igrams, coherence, kz, height_range=(-20, 280), nlooks=50)
    assert np.mean((np.abs(found.height - truth) > 4 * found.std)[found.reliable]) < 0.01
