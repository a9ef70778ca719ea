import numpy as np
import pytest

from fringecut._kernels.records import Penalty, Tap
from fringecut._models.priors import stencils


@pytest.mark.parametrize("shape", [(7, 9), (1, 6), (5, 2)])
def test_smoothing_solves_the_normal_equations(shape):
    anchors, targets, *weights = np.random.default_rng(0).uniform(0.1, 2, (5, *shape))
    matrix = np.diag(anchors.ravel())
    for stencil, weight in zip(stencils.THIN_PLATE, weights, strict=True):
        rows = np.array(
            [stencils.apply(stencil, e.reshape(shape)).ravel() for e in np.eye(anchors.size)]
        )
        matrix += rows * weight.ravel() @ rows.T
        np.testing.assert_allclose(
            stencils.transpose(stencil, weight).ravel(), rows @ weight.ravel(), atol=1e-5
        )
    found = stencils.smooth(
        targets, anchors, targets, map(Penalty, stencils.THIN_PLATE, weights), 200, 1e-6
    )
    np.testing.assert_allclose(
        found.ravel(), np.linalg.solve(matrix, (anchors * targets).ravel()), atol=1e-4
    )


@pytest.mark.parametrize(
    ("stencils_", "orders"),
    [
        (stencils.SLOPES, [(1, 0, 1), (0, 1, 1)]),
        (stencils.THIN_PLATE, [(2, 0, 1), (0, 2, 1), (1, 1, 2)]),
        (stencils.THIRD_ORDER, [(3, 0, 1), (0, 3, 1), (2, 1, 3), (1, 2, 3)]),
    ],
)
def test_the_differences_against_numpy(stencils_, orders):
    image = np.random.default_rng(0).normal(size=(9, 40))
    for stencil, (down, right, count) in zip(stencils_, orders, strict=True):
        expected = count**0.5 * np.diff(np.diff(image, down, axis=0), right, axis=1)
        found = stencils.apply(stencil, image)
        np.testing.assert_allclose(found, np.pad(expected, [(0, down), (0, right)]), atol=1e-5)


def test_slopes_integrate_to_their_surface():
    surface = np.random.default_rng(0).normal(size=(20, 31))
    found = stencils.integrated([stencils.apply(stencil, surface) for stencil in stencils.SLOPES])
    np.testing.assert_allclose(found, surface - surface.mean(), atol=1e-4)


def test_a_stencil_need_not_add_up_to_zero():
    image = np.random.default_rng(0).normal(size=(5, 7))
    found = stencils.apply((Tap(0, 0, 2.0), Tap(1, 1, 3.0)), image)
    np.testing.assert_allclose(found[:-1, :-1], 2 * image[:-1, :-1] + 3 * image[1:, 1:], atol=1e-5)


def test_one_step_is_enough_where_no_pixel_depends_on_another():
    precision, targets = np.random.default_rng(0).uniform(0.1, 2, (2, 5, 7))
    found = stencils.smooth(0 * targets, precision, targets, [], 1)
    np.testing.assert_allclose(found, targets, rtol=1e-5)


def test_weighted_integration_is_least_squares():
    rng, shape = np.random.default_rng(0), (6, 7)
    slopes, weights = rng.normal(size=(2, *shape)), rng.uniform(0.1, 1, (2, *shape))
    units = np.eye(42).reshape(42, *shape)
    design = np.array([[stencils.apply(s, unit) for s in stencils.SLOPES] for unit in units])
    roots = np.sqrt(weights).ravel()
    best = np.linalg.lstsq((design.reshape(42, -1) * roots).T, roots * slopes.ravel(), rcond=1e-6)[
        0
    ]
    found = stencils.integrated_with(slopes, weights, np.zeros(shape, "f4"), 30)
    np.testing.assert_allclose(found.ravel(), best, atol=2e-3)
