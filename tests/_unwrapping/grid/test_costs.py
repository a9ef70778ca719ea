import numpy as np
import pytest

from fringecut._kernels import formula, graphs
from fringecut._unwrapping.grid import bridges, costs
from fringecut._unwrapping.grid.fringes import Fringes
from fringecut._unwrapping.parameters import UNWRAPPING
from support import TAU, binomial_blur, block_sums, enlarged, shifted, wrap

Y, X = np.indices((90, 240))


def model(phase, precision):
    images = formula.image(wrap(phase)), formula.image(np.broadcast_to(precision, phase.shape))
    return *images, Fringes.measured(*images)


def test_the_edge_costs_against_plain_numpy():
    rng = np.random.default_rng(0)
    phase = wrap(0.004 * X**2 + rng.normal(0, 0.7, X.shape))
    precision = rng.uniform(0.1, 80, X.shape)
    w = precision / (precision + UNWRAPPING.half_weight_precision)
    z, images = w * np.exp(1j * phase), model(phase, precision)

    def variance(precision):
        return 1 / (np.minimum(precision, 50) + 3 / np.pi**2)

    def wide_mean(values, weights):
        return np.divide(*(binomial_blur(block_sums(each, 4), 1) for each in (values, weights)))

    usual = images[2].rate_coherence.array / (2 * variance(wide_mean(precision, X >= 0))) ** 2
    least = enlarged(0.25 * usual**2 / (usual + 1.5), 4, X.shape)
    broken = rng.choice([0.0, 1, 9], (45, 120))
    edges = costs.grid_edges(*images, formula.image(broken, 2, X.shape))
    for axis, found in enumerate(costs.edge_costs(edges)[:, :-1, :-1]):
        steps, pairs = shifted(z, axis) * z.conj(), shifted(w, axis) * w
        total, wide = binomial_blur(pairs, 1), enlarged(wide_mean(steps, pairs), 4, X.shape)
        rate = wide + (0.4 + 0.6 * total) * (binomial_blur(steps, 1) / total - wide)
        departures = np.angle(rate) - (shifted(phase, axis) - phase)
        seen = binomial_blur(pairs * wrap(departures) ** 2, 1) / total
        spread = variance(precision) + shifted(variance(precision), axis) + 0.3 * seen
        weights = np.abs(rate) / spread**2
        weights *= weights / (weights + least)
        weights = np.maximum(
            weights / np.exp(enlarged(broken, 2, X.shape)), np.minimum(weights, 0.03)
        )
        expected = graphs.gaussian_costs(departures / TAU, costs.COST_SCALE * weights)[:-1, :-1]
        same = found["best"] == expected["best"]
        assert same.mean() > 0.999
        for side in ("up", "down"):
            np.testing.assert_allclose(found[side][same], expected[side][same], rtol=5e-3, atol=9)


def bridge(rate, rate_variance, down, right):
    """The difference that a bridge on a ramp expects, and its weight."""
    slopes = np.zeros((23, 60), bridges.SLOPE)
    slopes["rate"], slopes["rate_variance"], slopes["ramp_variance"] = rate, rate_variance, 1
    phase = wrap(rate[0] * Y + rate[1] * X).astype("f4")
    ends = np.ravel_multi_index(([[40, 40 + down]], [[100, 100 + right]]), X.shape)
    (cost,) = costs.bridge_costs(phase, np.full(X.shape, 9, "f4"), slopes, ends)
    up, down = float(cost["up"]), float(cost["down"])
    centre = cost["best"] + (down - up) / (down + up) / 2
    return TAU * centre + np.diff(phase.take(ends)).item(), (up + down) / 2


@pytest.mark.parametrize(("down", "right"), [(8, 0), (6, 5), (6, -5)])
def test_a_bridge_in_any_direction_follows_the_rate(down, right):
    assert bridge((2, -1.2), 0, down, right)[0] == pytest.approx(2 * down - 1.2 * right, abs=0.01)


@pytest.mark.parametrize("length", [4, 20])
def test_a_bridge_weighs_less_the_longer_it_is(length):
    variance = 2 / (9 + 3 / np.pi**2) + 0.002 * length * (length + UNWRAPPING.rough_length)
    weakness = variance**2 / UNWRAPPING.bridge_share + (length - 2) / UNWRAPPING.firmest_bridge
    expected = costs.COST_SCALE / weakness
    assert bridge((0, 0), 0.002, 0, length)[1] == pytest.approx(expected, abs=1)
