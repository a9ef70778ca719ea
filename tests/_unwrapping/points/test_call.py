import itertools

import numpy as np
import pytest
from scipy import spatial

import fringecut
from support import TAU, wrap, wrong_cycles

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


@pytest.mark.parametrize("exponent", [1, 2])
def test_the_energy_against_brute_force(exponent):
    rng, edges = np.random.default_rng(1), np.array(list(itertools.combinations(range(6), 2)))
    phase, coherence = rng.uniform([[[-3]], [[0.05]]], [[[3]], [[1]]], (2, 40, 6))
    options = {"edges": edges, "method": "sparse", "exponent": exponent}
    found = fringecut.unwrap_points(XY[:6], phase, coherence, **options).phase
    cycles = np.array(list(itertools.product([0], *[range(-1, 2)] * 5)))

    def energy(unwrapped):
        steps = np.diff(unwrapped[..., edges])[..., 0]
        jumps = np.abs(steps - wrap(steps))
        return np.sum(coherence[:, edges].mean(axis=-1) * jumps**exponent, axis=-1)

    # The solvers round their weights to a thousandth.
    assert (energy(found) < energy(phase + TAU * cycles[:, None]).min(axis=0) + 0.1).all()


def test_a_point_without_data_breaks_a_chain_of_edges():
    phase, chain = np.array([0, 1, 2, np.nan, 3, 2]), np.c_[0:5, 1:6]
    found = fringecut.unwrap_points(XY[:6], phase, edges=chain)
    assert found.components.tolist() == [1, 1, 1, 0, 2, 2]


@pytest.mark.parametrize("turns", [2, -2])
@pytest.mark.parametrize(("exponent", "largest"), [(1, 2), (2, 1)])
def test_a_higher_exponent_spreads_the_cycles_of_a_ring(turns, exponent, largest):
    # The weakest edges weigh 0.3 and 0.65, and 2 * 0.3 < 0.3 + 0.65 < 4 * 0.3.
    ring, coherence = np.c_[0:6, np.roll(range(6), -1)], np.array([0.3, 0.3, 1, 1, 1, 1])
    phase = wrap(turns * TAU * np.arange(6) / 6)
    options = {"edges": ring, "method": "sparse", "exponent": exponent}
    steps = np.diff(fringecut.unwrap_points(XY[:6], phase, coherence, **options).phase[ring])
    assert np.abs(np.rint(steps / TAU)).max() == largest


def test_a_point_without_data_may_have_a_fill_for_its_place():
    xy = np.array([[0, 0], [1, 0], [0, 1], [1.7e308, 1.7e308], [np.nan, 1e70]])
    phase, _ = fringecut.unwrap_points(xy, [3.0, -3.0, 2.0, np.nan, 0.0])
    np.testing.assert_allclose(phase, [3, 2 * np.pi - 3, 2, np.nan, np.nan], rtol=1e-6)


def test_many_points_in_one_row_are_joined_in_their_order():
    x = np.random.default_rng(0).permutation(50_000)
    phase, _ = fringecut.unwrap_points(np.column_stack([x, 0 * x]), np.exp(0.5j * x))
    assert np.ptp(phase - 0.5 * x) < 0.1


@pytest.mark.parametrize("seed", range(2))
def test_points_on_a_steep_ramp_hold_together(seed):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (2000, 2))
    truth = 0.9 * xy[:, 0] + rng.normal(0, 0.4, 2000)
    phase, components = fringecut.unwrap_points(xy, wrap(truth))
    assert wrong_cycles(phase, truth) < 0.005
    assert np.mean(components == 1) > 0.9
