import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import fringecut
from fringecut import graphcut, simulate


def grid_edges(shape):
    """Each edge's ends, and its place in an (ndim, *shape) array."""
    nodes = np.arange(np.prod(shape)).reshape(shape)
    for axis in range(len(shape)):
        lines = np.moveaxis(nodes, axis, 0)
        for p, q in zip(lines[:-1].ravel(), lines[1:].ravel(), strict=True):
            yield p, q, axis * nodes.size + p


def scipy_flow(source, sink, p, q, forward, backward):
    n, nodes = len(source), np.arange(len(source))
    tails, heads = np.r_[p, q, nodes * 0 + n, nodes], np.r_[q, p, nodes, nodes * 0 + n + 1]
    capacities = np.r_[forward, backward, source, sink].astype(np.int32)
    matrix = sparse.csr_matrix((capacities, (tails, heads)), (n + 2, n + 2))
    return maximum_flow(matrix, n, n + 1).flow_value


@pytest.mark.parametrize("seed", range(20))
def test_flow_on_an_edge_list_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    edges, (source, sink) = rng.integers(60, size=(200, 2)), rng.integers(30, size=(2, 60))
    forward, backward = rng.integers(12, size=(2, 200))
    cut = graphcut.max_flow(source, sink, forward, reverse_capacity=backward, edges=edges)
    assert cut.flow == scipy_flow(source, sink, *edges.T, forward, backward)
    tail, head = cut.source_side[edges.T]
    severed = forward[tail & ~head].sum() + backward[head & ~tail].sum()
    assert cut.flow == severed + np.where(cut.source_side, sink, source).sum()


@pytest.mark.parametrize("shape", [(1,), (9,), (7, 1), (150, 160), (20, 30, 40)])
def test_flow_on_a_grid_matches_scipy(shape):
    rng = np.random.default_rng(0)
    source, sink = rng.integers(30, size=(2, *shape))
    capacity = rng.integers(12, size=(len(shape), *shape))
    p, q, slot = np.array(list(grid_edges(shape)), int).reshape(-1, 3).T
    along = capacity.ravel()[slot]
    expected = scipy_flow(source.ravel(), sink.ravel(), p, q, along, along)
    assert graphcut.max_flow(source, sink, capacity).flow == expected


def test_huge_capacities_do_not_overflow():
    most = 2**62 - 1
    assert graphcut.max_flow([most, 0] * 4, [0, most] * 4, most).flow == 4 * most


@pytest.mark.parametrize("prior", [None, np.square, lambda d: np.abs(d - 0.3) ** 1.5])
@pytest.mark.parametrize("seed", range(5))
def test_exact_equals_brute_force(prior, seed):
    rng = np.random.default_rng(seed)
    costs, weights = rng.normal(size=(4, 5)), rng.uniform(0, 0.5, 7)
    edges = np.array(list(itertools.combinations(range(5), 2)))[rng.permutation(10)[:7]]

    def energy(x):
        penalties = (prior or np.abs)(x[edges[:, 0]] - x[edges[:, 1]])
        return costs[x, range(5)].sum() + weights @ penalties

    least = min(energy(np.array(x)) for x in itertools.product(range(4), repeat=5))
    found = graphcut.minimize(costs, weights, edges=edges, prior=prior)
    assert energy(found.labels.astype(int)) == pytest.approx(least, abs=1e-2)
    assert found.energy == pytest.approx(least, abs=3e-2)


# Two edges insist on different steps, beside three that hardly care.
CLASH = [[1e9, 0, 1e9, 2e9, 3e9], [2e9, 1e9, 0, 1e9, 2e9], *[[2, 1, 0, 1, 2]] * 3]


def potts(d):
    return 1.0 * (d != 0)


def capped_square(d):
    return np.minimum(d**2, 4.5)


def walled(height):
    return lambda d: np.where(np.abs(d) > 2, height, d != 0)


METRICS = [
    lambda d: np.minimum(np.abs(d).astype("f4") * np.float32(0.7), 1.9),
    potts,
    lambda d: np.minimum(np.abs(d), 2),
    lambda d: 5 + np.abs(d) ** 0.5,
    lambda d: np.minimum(np.where(d > 0, 0.1 * d, -0.7 * d), 1.3),
]


@pytest.mark.parametrize(
    ("solver", "prior"),
    [
        *((solver, prior) for solver in ("expansion", "auto") for prior in METRICS),
        *(("icm", prior) for prior in (None, potts, capped_square, np.cos, walled(1e9))),
        *(("lmpm", prior) for prior in (None, np.square)),
    ],
)
def test_a_solver_ends_where_brute_force_finds_no_better_move_of_its_kind(solver, prior):
    rng, every = np.random.default_rng(0), np.indices((4,) * 6).reshape(6, -1).T
    edges = np.array([(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5), (5, 0)])
    for _ in range(20):
        costs, weights, start = rng.normal(size=(4, 6)), rng.random(8), rng.integers(4, size=6)
        found = graphcut.minimize(
            costs, weights, edges=edges, prior=prior, solver=solver, packet_size=2, start=start
        )
        energies = plain_energy(costs, weights, edges, every, prior or abs)
        turn = {"icm": np.arange(6), "lmpm": every // 2}.get(solver, every)
        moves = np.any([((every == found.labels) | (turn == n)).all(axis=1) for n in range(6)], 0)
        assert found.energy == pytest.approx(energies[moves].min(), abs=1e-3)


def test_a_truncated_prior_keeps_the_buildings_that_total_variation_erodes():
    truth, kz = simulate.town((66, 132), block=22, tallest=14), np.array([5, 6.33, 7.66, 9]) / 9
    igrams, _ = simulate.interferogram(kz[:, None, None] * truth, 0.6, 1)
    heights = np.linspace(-1, 15, 32)
    costs = fringecut.label_costs(igrams, 0.6, kz, heights)
    plain, truncated = (
        np.mean(np.abs(heights[graphcut.minimize(costs, 0.5, **options).labels] - truth) > np.pi)
        for options in ({}, {"prior": lambda d: np.minimum(abs(d), 5), "solver": "expansion"})
    )
    assert truncated < 0.25 * plain


@pytest.mark.parametrize("power", [1, 1.5, 2])
@pytest.mark.parametrize("on_grid", [False, True])
def test_cycles_equal_brute_force(power, on_grid):
    rng, every = np.random.default_rng(0), np.indices((1, *[9] * 5)).reshape(6, -1).T
    every[:, 1:] -= 4
    p, q, slots = np.array(list(grid_edges((2, 3)))).T
    for _ in range(10):
        # Whole centres make a linear cost V-shaped, which on a grid is the flow's case.
        centres = rng.integers(-1, 2, 12) + (power > 1) * rng.uniform(-0.5, 0.5, 12)
        up, down = rng.random((2, 12)) * (rng.random(12) > 0.1)
        offs = np.arange(-8, 9)[:, None] - centres
        costs = np.where(offs > 0, up, down) * np.abs(offs) ** power
        if on_grid:
            found = graphcut.minimize_cycles(costs.reshape(-1, 2, 2, 3))
        else:
            found = graphcut.minimize_cycles(costs[:, slots], edges=np.c_[p, q])
        cycles = found.labels.ravel()
        assert cycles[0] == 0
        assert found.energy == pytest.approx(costs[cycles[q] - cycles[p] + 8, slots].sum())
        least = costs[every[:, q] - every[:, p] + 8, slots].sum(axis=1).min()
        assert found.energy == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("wall", [1e6, 1e30])
def test_walls_that_forbid_jumps_leave_the_other_costs_their_precision(wall):
    rng, n = np.random.default_rng(0), np.arange(-4, 5).reshape(-1, 1, 1, 1)
    costs = np.abs(n - rng.uniform(-1, 1, (2, 20, 20)))
    free = graphcut.minimize_cycles(costs)
    costs[[0, -1]] = wall
    assert graphcut.minimize_cycles(costs).energy == pytest.approx(free.energy, rel=1e-4)


def test_a_steep_cost_that_must_be_paid_is_weighed_in_full():
    costs = np.transpose([[300, 0, 300, 600, 900], [402, 201, 0, 201, 402], *[[2, 1, 0, 1, 2]] * 3])
    found = graphcut.minimize_cycles(0.37 * costs, edges=[[0, 1]] * 5)
    assert found.labels.tolist() == [0, -1]


def test_a_cycle_cost_goes_on_beyond_its_table():
    # The first three edges insist on a step each, so the last must take a difference of three.
    costs = np.transpose([[27, 18, 9, 0, 9]] * 3 + [[2, 1, 0, 1, 3]])
    found = graphcut.minimize_cycles(costs, edges=[[0, 1], [1, 2], [2, 3], [0, 3]])
    assert (found.labels.tolist(), found.energy) == ([0, 1, 2, 3], 5)


def test_the_papers_edge_costs_give_the_energy_of_its_grid_method():
    igram, coherence = simulate.interferogram(simulate.terrain((60, 70), relief=30), 0.5, 3)
    phase, n = np.angle(igram), np.arange(-2, 3).reshape(-1, 1, 1, 1)
    wraps = np.rint([(phase - np.roll(phase, -1, axis)) / (2 * np.pi) for axis in (0, 1)])
    weights = np.array([(coherence + np.roll(coherence, -1, axis)) / 2 for axis in (0, 1)])
    cycles = np.rint((fringecut.unwrap(igram, coherence, 3, method="grid").phase - phase) / 6.283)
    down = weights[0, :-1] * np.abs(np.diff(cycles, axis=0) - wraps[0, :-1])
    across = weights[1, :, :-1] * np.abs(np.diff(cycles, axis=1) - wraps[1, :, :-1])
    found = graphcut.minimize_cycles(weights * np.abs(n - wraps))
    assert 10 < found.energy == pytest.approx(down.sum() + across.sum(), rel=1e-3)


def test_the_solvers_rank_as_they_should():
    costs = np.random.default_rng(0).integers(100, size=(12, 20, 24))
    solvers = ("exact", "auto", "lmpm", "expansion", "icm", "ml")
    energy = {name: graphcut.minimize(costs, 6, solver=name).energy for name in solvers}
    assert energy["exact"] == min(energy.values())
    assert energy["auto"] <= 1.002 * energy["exact"]
    assert energy["ml"] == max(energy.values())
    stuck = graphcut.minimize(costs, 6, solver="icm").labels
    for name in ("lmpm", "expansion"):
        assert graphcut.minimize(costs, 6, solver=name, start=stuck).energy < energy["icm"]
    assert graphcut.minimize(costs, 6, solver="lmpm", packet_size=12).energy == energy["exact"]
    assert (graphcut.minimize(costs, 6, solver="ml").labels == costs.argmin(axis=0)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: graphcut.max_flow([1, 0], [0, 1], -1), "capacity.*-1"),
        (lambda: graphcut.max_flow([1.5, 0], [0, 1], 1), "source.*integers"),
        (lambda: graphcut.max_flow([1, 0], [0, 1], 1, edges=[[0, 2]]), "edges.*2"),
        (lambda: graphcut.minimize([[np.nan, 1]]), "costs.*finite"),
        (lambda: graphcut.minimize(np.ones((4, 3)), -1), "weights"),
        (lambda: graphcut.minimize(np.ones((4, 3)), prior=lambda d: np.abs(d) ** 0.5), "convex"),
        (lambda: graphcut.minimize(np.ones((4, 3)), prior=potts, solver="lmpm"), "'expansion'"),
        (
            lambda: graphcut.minimize(np.ones((4, 3)), prior=capped_square, solver="expansion"),
            "steps -1 and -1 cost less than one of -2.*'icm'",
        ),
        (lambda: graphcut.minimize_cycles(np.ones((4, 1, 3))), "costs.*-n to n"),
        (lambda: graphcut.minimize_cycles(np.ones((3, 1, 3, 3))), r"costs.*\(3, 2, 3, 3\)"),
        (lambda: graphcut.minimize_cycles([[0], [1], [0]], edges=[[0, 1]]), "costs.*convex"),
        (lambda: graphcut.minimize_cycles([[0], [1], [3]], edges=[[0, 1]]), "costs.*an end"),
        (lambda: graphcut.minimize_cycles([[5e4], [4], [0]], edges=[[0, 1]]), "costs.*an end"),
        (lambda: graphcut.minimize_cycles(np.ones((3, 4))), "without edges"),
        (
            lambda: graphcut.minimize(np.ones((4, 3)), prior=walled(1e9), solver="expansion"),
            "convex or a metric",
        ),
        (lambda: graphcut.minimize(np.ones((4, 3)), prior=walled(1e20), solver="icm"), "spans too"),
        (lambda: graphcut.minimize_cycles([[1], [0], [np.inf]], edges=[[0, 1]]), "costs.*finite"),
        (
            lambda: graphcut.minimize_cycles(np.transpose(CLASH), edges=[[0, 1]] * 5),
            "span too much",
        ),
        (lambda: graphcut.minimize(np.ones((4, 3)), start=[0, 4, 0]), "start.*4"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def plain_energy(costs, weights, edges, labels, prior):
    steps = labels[..., edges[:, 0]] - labels[..., edges[:, 1]]
    return costs[labels, np.arange(costs.shape[1])].sum(-1) + (weights * prior(steps)).sum(-1)


@pytest.mark.parametrize("prior", [None, np.square, lambda d: 0.37 * (d - 1) ** 2])
def test_exact_over_many_orders_of_magnitude(prior):
    rng, every = np.random.default_rng(0), np.indices((3,) * 6).reshape(6, -1).T
    edges = np.array([(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5), (0, 5)])
    solved = 0
    for _ in range(200):
        costs, weights = (10 ** rng.uniform(-1, 1, shape) for shape in ((3, 6), 8))
        for values in (costs, weights):
            values *= 10.0 ** (rng.integers(-12, 13) + rng.choice([0, 0, 0, 9, 20], values.shape))
        costs[rng.integers(3), rng.integers(6)] = rng.choice([1, np.inf])
        try:
            found, solved = graphcut.minimize(costs, weights, edges=edges, prior=prior), solved + 1
        except ValueError as error:
            assert "span too much" in str(error)
            continue
        own, best = (
            plain_energy(costs, weights, edges, each, prior or abs).min()
            for each in (found.labels.astype(int), every)
        )
        assert (found.energy, own) == pytest.approx((own, best), rel=1e-3 if prior else 1e-5, abs=0)

    assert solved > 100


def test_a_heavy_edge_that_must_be_cut_or_a_steep_prior_is_refused():
    costs, weights = np.random.default_rng(0).random((3, 9, 9)), np.full((2, 9, 9), 0.2)
    with pytest.raises(ValueError, match="prior spans too much"):
        graphcut.minimize(costs, weights, prior=lambda d: abs(d) + 1e12 * np.maximum(abs(d) - 1, 0))
    costs[1:, 0, 0], costs[:2, 0, 1], weights[1, 0, 0] = np.inf, np.inf, 1e8
    with pytest.raises(ValueError, match="span too much"):
        graphcut.minimize(costs, weights)


@pytest.mark.parametrize("weight", [1e-6, 0.1, 30, 1e3, 1e5, 1e12])
def test_auto_is_never_much_worse_than_the_exact_cut(weight):
    costs = (np.arange(16)[:, None, None] - simulate.terrain((24, 24), relief=15)) ** 2
    costs[3, ::5, ::7] = 1e15
    auto, exact = (
        graphcut.minimize(costs, weight, solver=each).energy for each in ("auto", "exact")
    )
    assert exact * (1 - 1e-5) <= auto < 1.03 * exact


@pytest.mark.parametrize("solver", ["icm", "expansion", "lmpm"])
def test_a_forbidden_start_is_left(solver):
    costs = np.zeros((2, 3, 3))
    costs[0], costs[1, 1, 1] = 1e-3, np.inf
    found = graphcut.minimize(costs, 50, solver=solver, start=np.ones((3, 3), int))
    assert found.labels[1, 1] == 0
    assert np.isfinite(found.energy)


@pytest.mark.parametrize("bend", [0.0, 1e-7])
def test_a_real_prior_beside_a_heavy_edge(bend):
    costs, weights = np.random.default_rng(0).random((3, 30, 30)), np.full((2, 30, 30), 0.3)
    costs[0, 5, 5], weights[1, 0, 0] = np.inf, 1e3
    whole = graphcut.minimize(costs, weights, prior=np.square)
    real = graphcut.minimize(costs, 2 * weights, prior=lambda d: 0.5 * np.abs(d) ** (2 + bend))
    assert real.energy == pytest.approx(whole.energy, rel=1e-5)


def test_the_energy_does_not_cancel():
    assert graphcut.minimize([[-1e17, np.inf], [0.3, 0.4]], 4e17).energy == pytest.approx(0.7)
