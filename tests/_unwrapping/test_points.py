import numpy as np
import pytest
from scipy import spatial

import fringecut
from support import wrap, wrong_cycles

RNG = np.random.default_rng(0)
XY = RNG.uniform(0, 100, (3000, 2))
TRUTH = 12 * np.exp(-((XY - 50) ** 2).sum(axis=1) / 700) + RNG.normal(0, 0.3, 3000)


@pytest.mark.parametrize("options", [{}, {"solver": "cut"}, {"method": "sparse", "exponent": 1.5}])
def test_a_bowl_is_unwrapped(options):
    phase, components = fringecut.unwrap_points(XY, wrap(TRUTH), **options)
    assert wrong_cycles(phase, TRUTH) < 2e-3
    assert (components == 1).all()


def test_both_solvers_reach_one_energy_on_scipy_s_triangulation():
    noise, triangles = RNG.uniform(-3, 3, 3000), spatial.Delaunay(XY).simplices
    p, q = np.unique(
        np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])), axis=0
    ).T
    energies = set()
    for options in ({"solver": "flow"}, {"solver": "cut"}, {"edges": np.c_[p, q]}):
        phase = fringecut.unwrap_points(XY, noise, method="sparse", **options).phase
        energies.add(
            np.rint(np.abs(phase[p] - phase[q] - wrap(noise[p] - noise[q])) / (2 * np.pi)).sum()
        )
    assert len(energies) == 1


def test_epochs_are_independent_and_may_have_gaps():
    epochs = np.exp(1j * np.outer([1, -0.5, 0.7], TRUTH))
    epochs[1, ::7] = np.nan
    together = fringecut.unwrap_points(XY, epochs, np.full(3000, 0.8))
    for epoch, phase in zip(epochs, together.phase, strict=True):
        np.testing.assert_array_equal(
            phase, fringecut.unwrap_points(XY, epoch, np.full(3000, 0.8)).phase
        )
    assert np.isnan(together.phase[1, ::7]).all()
    assert not together.components[1, ::7].any()


def test_a_non_planar_graph_in_two_parts():
    near = spatial.cKDTree(XY).query_pairs(5, output_type="ndarray")
    west = XY[:, 0] < 70
    phase, components = fringecut.unwrap_points(
        XY, wrap(TRUTH), edges=near[west[near[:, 0]] == west[near[:, 1]]]
    )
    assert (components == np.where(west, 1, 2)).all()
    assert wrong_cycles(phase[west], TRUTH[west]) < 2e-3


@pytest.mark.parametrize("solver", ["flow", "cut"])
@pytest.mark.parametrize(
    "xy",
    [
        np.empty((0, 2)),
        [[0, 0]],
        [[0, 0], [1, 1]],
        [[0, 0], [0, 0]],
        [[3, 3], [0, 0], [2, 2], [1, 1]],
        [[0, 0], [1, 0], [0, 1], [1, 0], [0, 0], [2, 0]],
    ],
)
def test_few_duplicate_or_collinear_points(xy, solver):
    truth = 2.0 * np.array(xy)[:, 0]
    phase = fringecut.unwrap_points(xy, wrap(truth), solver=solver).phase
    np.testing.assert_allclose(phase - phase[:1], truth - truth[:1], atol=1e-5)
