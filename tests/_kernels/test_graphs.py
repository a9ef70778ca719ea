"""The solvers of whole cycles against a linear program, and the components against SciPy."""

import numpy as np
import pytest
from scipy import optimize, sparse

from fringecut import _core
from fringecut._kernels import graphs, runtime


def grid_edges(shape):
    """The edges below the pixels, then those on their right, and the index of each one's cost."""
    pixels = np.arange(np.prod(shape)).reshape(shape)
    p = np.r_[pixels[:-1].ravel(), pixels[:, :-1].ravel()]
    q = np.r_[pixels[1:].ravel(), pixels[:, 1:].ravel()]
    return np.c_[p, q], np.r_[pixels[:-1].ravel(), pixels.size + pixels[:, :-1].ravel()]


def energy(cycles, edges, costs):
    beyond = np.diff(cycles.ravel()[edges])[:, 0] - costs["best"]
    return int(np.sum(np.where(beyond > 0, costs["up"] * beyond, costs["down"] * -beyond)))


def least_energy(nodes, edges, costs):
    """The constraints are those of a network, so the linear program's minimum is an integer."""
    each, eye = np.arange(len(edges)), sparse.eye(len(edges))
    p, q = (sparse.coo_matrix((1 + 0 * each, (each, end)), (len(edges), nodes)) for end in edges.T)
    prices = np.r_[np.zeros(nodes), costs["up"], costs["down"]]
    bounds = [(None, None)] * nodes + [(0, None)] * (2 * len(edges))
    equations = sparse.hstack([q - p, -eye, eye])
    return round(optimize.linprog(prices, A_eq=equations, b_eq=costs["best"], bounds=bounds).fun)


def test_gaussian_costs_are_the_steps_of_the_parabola():
    centres, weights = np.random.default_rng(0).uniform([[-9], [0]], [[9], [3000]], (2, 500))
    costs = graphs.gaussian_costs(centres, weights)
    np.testing.assert_array_equal(costs["best"], np.rint(centres))
    for name, step in (("up", 1), ("down", -1)):
        rise = (costs["best"] + step - centres) ** 2 - (costs["best"] - centres) ** 2
        np.testing.assert_allclose(costs[name], np.maximum(weights * rise, 1), atol=0.51)
    assert graphs.gaussian_costs(np.zeros(2), np.array([0, 1e9]))["up"].tolist() == [1, 60_000]


@pytest.mark.parametrize("solver", ["flow", "cut"])
@pytest.mark.parametrize("share", [1, 0.8, 0.4])
def test_the_minimum_on_a_grid_with_bridges(share, solver):
    rng, shape = np.random.default_rng(1), (13, 17)
    kept = rng.random(shape) < share
    mesh = _core.Mesh.bridged(runtime.runner(), kept)
    grid, bridges = (
        graphs.gaussian_costs(rng.normal(0, 0.7, size), rng.uniform(1, 99, size))
        for size in ((2, *shape), len(mesh.bridges()))
    )
    edges, places = grid_edges(shape)
    used = kept.ravel()[edges].all(axis=1)
    edges, costs = np.r_[edges[used], mesh.bridges()], np.r_[grid.ravel()[places[used]], bridges]
    cycles = graphs.minimize_on_mesh(mesh, grid, bridges, solver)
    assert energy(cycles, edges, costs) == least_energy(kept.size, edges, costs)
    assert kept.ravel()[mesh.bridges()].all()
    assert graphs.label_nodes(edges, kept.ravel() * 1.0)[kept.ravel()].max() == 1


def test_integration_in_the_l1_norm():
    rng = np.random.default_rng(2)
    edges, wanted = rng.integers(30, size=(90, 2)), rng.integers(-3, 4, 90)
    weights = rng.integers(1, 50, 90)
    costs = np.array(list(zip(wanted, weights, weights, strict=True)), graphs.EDGE_COST)
    cycles = graphs.integrate_l1(30, edges, wanted, weights + 0.2)
    assert energy(cycles, edges, costs) == least_energy(30, edges, costs)
    assert cycles[0] == 0


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (37, 45)])
@pytest.mark.parametrize("smallest", [0, 4])
def test_the_components_of_pixels_are_those_of_their_graph(shape, smallest):
    members, down, right = np.random.default_rng(3).random((3, *shape)) < 0.8
    edges, places = grid_edges(shape)
    edges = edges[np.array([down, right]).ravel()[places] & members.ravel()[edges].all(axis=1)]
    expected = graphs.label_nodes(edges, members.ravel() * 1.0, max(smallest, 1))
    assert expected.max() > 2
    found = graphs.label_pixels(members, down, right, smallest)
    np.testing.assert_array_equal(found.ravel(), expected)


def test_the_components_of_nodes_are_ranked_by_size():
    edges, sizes = np.array([[0, 1], [3, 4], [4, 5]]), np.array([1, 1, 9, 1, 1, 1, 1])
    assert graphs.label_nodes(edges, sizes, 2).tolist() == [3, 3, 1, 2, 2, 2, 0]


@pytest.mark.parametrize("free_axis", [0, 1])
def test_the_lower_bound_on_labels_is_tight_on_separate_chains(free_axis):
    rng, shape = np.random.default_rng(4), (6, 7)
    costs = rng.integers(100, size=(*shape, 5), dtype=np.int32)
    weights = rng.integers(10, 40, (2, *shape), dtype=np.int32)
    weights[free_axis] = 0
    found = _core.minimize_labels(
        runtime.runner(), costs.reshape(-1, 5), shape, weights.ravel(), "exact", bound=True
    )
    assert 0.99 * found.energy <= found.lower_bound <= found.energy + 1e-6
