import numpy as np
import pytest

import fringecut
from fringecut import simulate
from fringecut._unwrapping.papers.pdf_descent import Energy
from support import TAU, cycle_error, rms, wrap

Y, X = np.indices((32, 40))
HILL = 9 * np.exp(-((X - 20) ** 2 + (Y - 16) ** 2) / 150)


def printed_energy(f, g, valid, sigma, weight):
    """Equation (6), with (9) and (11)."""
    total = 0.0
    for axis in (0, 1):
        d, step = np.diff(g + TAU * f, axis=axis), np.diff(f, axis=axis)
        both = np.delete(valid, 0, axis) & np.delete(valid, -1, axis)
        total += np.sum(d**2 * np.exp(-(d**2) / (4 * sigma**2)) / (np.sqrt(2 * np.pi) * sigma))
        total += weight * np.sum(both * (step - np.round(step)) ** 2)
    return total


@pytest.mark.parametrize("sigma", [0.3, 1.5])
def test_the_gradient_matches_finite_differences(sigma):
    rng = np.random.default_rng(0)
    g, f, valid = rng.uniform(-3, 3, (5, 6)), rng.normal(0, 0.4, (5, 6)), rng.random((5, 6)) > 0.2
    energy, expected = Energy(g, valid, sigma, 0.5), np.zeros_like(f)
    for at, nudge in zip(np.ndindex(f.shape), 1e-6 * np.eye(f.size), strict=True):
        up, down = (
            printed_energy(f + sign * nudge.reshape(f.shape), g, valid, sigma, energy.weight)
            for sign in (1, -1)
        )
        expected[at] = (up - down) / 2e-6
    np.testing.assert_allclose(energy.gradient(f), expected, atol=1e-4)


def test_it_unwraps_a_hill_from_no_cycles_at_all():
    igram, _ = simulate.interferogram(HILL + 2, 0.9, 8)
    phase, components = fringecut.unwrap(igram, 0.9, 8, method="pdf-descent")
    assert rms(cycle_error(phase, HILL + 2)) < 0.2
    assert np.mean(components == 1) > 0.95
    assert rms(wrap(phase - np.angle(igram))) > 0.01


def test_it_keeps_a_step_and_fills_a_gap_in_level_ground():
    truth, hole = 2.4 * (X >= 24), (np.abs(Y - 14) < 3) & (np.abs(X - 9) < 3)
    igram, _ = simulate.interferogram(truth, 0.85, 6)
    phase, components = fringecut.unwrap(igram, 0.85, 6, mask=~hole, method="pdf-descent")
    error = cycle_error(phase, truth)
    assert rms(error[:, 22:26]) < 0.25
    assert rms(error[hole]) < 0.15
    assert not components[hole].any()


def test_it_refuses_an_image_that_would_take_hours():
    with pytest.raises(ValueError, match="up to 256 pixels a side"):
        fringecut.unwrap(np.ones((4, 300), complex), method="pdf-descent")
