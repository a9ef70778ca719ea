"""Each step of a formula against NumPy, on an image of many tiles."""

import numpy as np
import pytest

from fringecut._call import runtime
from fringecut._kernels import formula, graphs
from fringecut._kernels.records import Penalty
from fringecut._models.priors import stencils
from support import binomial_blur, block_sums, enlarged, shifted

SHAPE = (411, 330)
A, B = np.random.default_rng(0).normal(0, 3, (2, *SHAPE)).astype(np.float32)

# `f` is the module `formula`, or NumPy.
POINTWISE = {
    "sums": lambda f, a, b: (a + b) - (2 + a) + (b - 1) - (3 - b),
    "products": lambda f, a, b: a * b + np.float32(2) * a - b * 0.3,
    "quotients": lambda f, a, b: a / (abs(b) + 1) + a / 4 + 5 / (b**2 + 1),
    "power": lambda f, a, b: (abs(a) + 0.01) ** 1.3,
    "sqrt": lambda f, a, b: f.sqrt(abs(a)),
    "exp": lambda f, a, b: f.exp(3 * a),
    "sin": lambda f, a, b: f.sin(5 * a),
    "cos": lambda f, a, b: f.cos(5 * a),
    "rint": lambda f, a, b: f.rint(a),
    "arctan2": lambda f, a, b: f.arctan2(a, b),
    "copysign": lambda f, a, b: f.copysign(a, b),
    "bounds": lambda f, a, b: f.minimum(a, b) + 10 * f.maximum(a, 1) + f.clip(b, -1, 2),
    "where": lambda f, a, b: f.where(a > b, a, 7) + f.where(a < 0, 0.5, b),
    "flags": lambda f, a, b: ((a > 0) & ~(b < 1)) | (f.rint(a) >= 4),
    "flags as numbers": lambda f, a, b: (a > 0) * b,
}


@pytest.mark.parametrize("name", POINTWISE)
def test_arithmetic(name):
    found = POINTWISE[name](formula, formula.image(A), formula.image(B)).array
    expected = POINTWISE[name](np, A, B)
    assert found.dtype == expected.dtype
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=2e-4 if name != "exp" else 0)


def test_where_does_not_let_the_other_value_through():
    image = formula.image(np.array([[1, np.nan, np.inf]]))
    assert formula.where(image < 2, image, 0).array.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("lag", [0, 1, 5, 500, -1, -5, -500])
def test_shifts(axis, lag):
    np.testing.assert_array_equal(formula.image(A).shifted(axis, lag).array, shifted(A, axis, lag))


def test_a_chain_of_filters_leaves_no_trace_of_the_tiles():
    chain = formula.image(A).blur(2).shifted(1, 3).block_sums(4).blur(1).enlarged()
    found = chain.differences(stencils.THIN_PLATE[0]).array
    blocks = binomial_blur(block_sums(shifted(binomial_blur(A, 2), 1, 3), 4), 1)
    expected = np.pad(np.diff(enlarged(blocks, 4, SHAPE), 2, axis=0), [(0, 2), (0, 0)])
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_blocks_and_flags_are_read_and_written():
    counts = formula.image(A > 0).block_sums(4)
    full = counts > 8
    formula.store(counts, full)
    np.testing.assert_array_equal(counts.array, block_sums(A > 0, 4))
    np.testing.assert_array_equal(full.array, block_sums(A > 0, 4) > 8)
    again = formula.image(counts.array, 4, SHAPE).enlarged() + formula.ones(SHAPE)
    np.testing.assert_allclose(again.array, enlarged(counts.array, 4, SHAPE) + 1, atol=1e-5)


def test_a_local_mean():
    found = formula.local_mean(formula.image(A), 2, abs(formula.image(B))).array
    expected = binomial_blur(A * np.abs(B), 2) / binomial_blur(np.abs(B), 2)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_stored_image_is_not_computed_again():
    values = A.copy()
    double = 2 * formula.image(values)
    formula.store(double)
    values[:] = 0
    np.testing.assert_array_equal((double + 1).array, 2 * A + 1)


def test_smoothing_in_tiles_is_that_of_the_whole_image():
    precision, weights = np.abs(B) + 0.5, np.random.default_rng(1).uniform(0.5, 2, (3, *SHAPE))
    prior = dict(zip(stencils.THIN_PLATE, map(formula.image, weights), strict=True))
    found = formula.smooth(
        formula.image(0 * A), formula.image(precision), formula.image(A), prior, 60
    )
    formula.store(found, overlap=12)
    penalties = map(Penalty, stencils.THIN_PLATE, weights)
    whole = stencils.smooth(A, precision, A, penalties, 200, 1e-6)
    np.testing.assert_allclose(found.array, whole, atol=1e-3)


def test_edge_costs_are_those_of_the_arrays():
    a, b = formula.image(A), formula.image(B)
    found = formula.edge_costs([a, b], [100 * abs(b), 50 * abs(a)])
    expected = graphs.gaussian_costs(np.array([A, B]), np.abs([100 * B, 50 * A]))
    np.testing.assert_array_equal(found, expected)


def test_the_threads_change_no_bit():
    found = []
    for threads in (1, 3):
        with runtime.running(threads):
            found.append(formula.exp(formula.image(A).blur(3)).array)
    np.testing.assert_array_equal(*found)


def test_mistakes_in_a_formula_are_caught():
    image = formula.image(A)
    with pytest.raises(TypeError, match="truth value"):
        bool(image > 0)
    with pytest.raises(ValueError, match=r"a bug in fringecut.*side of an operand's blocks"):
        formula.store(image + image.block_sums(4))
    with pytest.raises(ValueError, match=r"an input must have 135630 values, not 3300"):
        formula.store(image + formula.image(A[:10]))
