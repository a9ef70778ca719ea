import numpy as np
import pytest

from fringecut._kernels import formula, graphs
from fringecut._unwrapping import costs
from fringecut._unwrapping.fringes import Fringes
from fringecut._unwrapping.parameters import MODEL
from support import TAU, binomial_blur, block_sums, enlarged, shifted, wrap

Y, X = np.indices((90, 240))


def model(phase, precision):
    images = formula.of(wrap(phase)), formula.of(np.broadcast_to(precision, phase.shape))
    return *images, Fringes.of(*images)


def test_the_edge_costs_against_plain_numpy():
    rng = np.random.default_rng(0)
    phase = wrap(0.004 * X**2 + rng.normal(0, 0.7, X.shape))
    precision = rng.uniform(0.1, 80, X.shape)
    w = precision / (precision + MODEL.half_weight_precision)
    z, variance = w * np.exp(1j * phase), 1 / (np.minimum(precision, 50) + 3 / np.pi**2)
    for axis, found in enumerate(costs.edge_costs(*model(phase, precision))[:, :-1, :-1]):
        terms = shifted(z, axis) * z.conj(), shifted(w, axis) * w
        narrow = np.divide(*(binomial_blur(image, 1) for image in terms))
        wide = np.divide(*(binomial_blur(block_sums(image, 4), 1) for image in terms))
        rate = (narrow + enlarged(wide, 4, X.shape)) / 2
        centres = (np.angle(rate) - (shifted(phase, axis) - phase)) / TAU
        weights = costs.COST_SCALE * np.abs(rate) / (variance + shifted(variance, axis))
        expected = graphs.gaussian_costs(centres, weights)[:-1, :-1]
        same = found["best"] == expected["best"]
        assert same.mean() > 0.999
        for side in ("up", "down"):
            np.testing.assert_allclose(found[side][same], expected[side][same], rtol=2e-3, atol=3)
        assert found["up"].max() < graphs.MAX_COST


def bridge(truth, start, end):
    """The difference that a bridge along row 40 expects, and its weight."""
    land = 9.0 * ((start >= X) | (end <= X))
    phase, precision, fringes = model(truth, land)
    ends = 40 * X.shape[1] + np.array([[start, end]])
    (cost,) = costs.bridge_costs(phase, precision, fringes, ends)
    up, down = float(cost["up"]), float(cost["down"])
    centre = cost["best"] + (down - up) / (down + up) / 2
    return TAU * centre + np.diff(phase.array.take(ends)).item(), (up + down) / 2


def test_a_steady_ramp_is_carried_over_a_river():
    assert bridge(1.2 * X + 2 * Y, 100, 110)[0] == pytest.approx(12, abs=0.1)


def test_shores_that_disagree_or_lie_far_apart_are_taken_to_be_level():
    assert bridge(np.where(X < 105, 0.9, 0.1) * X, 90, 120)[0] == pytest.approx(0, abs=0.25)
    # The costs of so long a bridge are a few units, and give its centre only roughly.
    assert bridge(0.03 * X, 40, 200)[0] == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("length", [4, 20])
def test_a_bridge_weighs_less_the_longer_it_is(length):
    variance = 2 / (9 + 3 / np.pi**2) + MODEL.bridge_roughness * length
    expected = costs.COST_SCALE * MODEL.bridge_share / variance
    assert bridge(0.0 * X, 100, 100 + length)[1] == pytest.approx(expected, abs=1)


def test_faint_pixels_give_way_to_a_mean_on_their_own_cycle():
    truth = 3 + 0.01 * X
    phase, _, fringes = model(truth + np.random.default_rng(0).normal(0, 1, X.shape), 1.0)
    faint = formula.of(X[::4, ::4] < 120, 4, X.shape)
    found = costs.graph_phase(phase, fringes, faint).array
    assert wrap(found - truth)[:, :116].std() < 0.15
    assert np.abs(found - phase.array).max() <= np.pi + 1e-5
    np.testing.assert_array_equal(found[:, 124:], phase.array[:, 124:])


@pytest.mark.parametrize(("down", "right"), [(8, 0), (6, 5), (6, -5)])
def test_a_bridge_in_any_direction_follows_the_ramp(down, right):
    phase, precision, fringes = model(2 * Y - 1.2 * X, 9.0)
    ends = np.ravel_multi_index(([[40, 40 + down]], [[100, 100 + right]]), X.shape)
    (cost,) = costs.bridge_costs(phase, precision, fringes, ends)
    unwrapped = TAU * cost["best"] + np.diff(phase.array.take(ends)).item()
    assert unwrapped == pytest.approx(2 * down - 1.2 * right, abs=1e-4)
