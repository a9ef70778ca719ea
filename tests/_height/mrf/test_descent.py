import numpy as np
from scipy import optimize

import fringecut
from fringecut import simulate
from fringecut._height.mrf import descent
from support import likelihood_of, stack


def test_the_descent_reaches_scipy_s_minimum_with_the_high_steps_freed():
    x = np.indices((3, 6))[1]
    start = np.float32(1.5) * (x >= 3)
    phase = start + np.random.default_rng(0).normal(0, 0.3, x.shape)
    terms, smoothness = likelihood_of([phase], [1], nlooks=4), 1.0

    def energy(height):
        height = height.reshape(x.shape)
        down = np.diff(height, axis=0, append=height[-1:])
        right = np.diff(height, axis=1, append=height[:, -1:]) * (x != 2)
        lengths = np.sqrt(down**2 + right**2 + 0.01**2)
        return terms.cost(height).sum(dtype=float) + smoothness * lengths.sum()

    least = optimize.minimize(
        energy, start.ravel(), method="L-BFGS-B", options={"eps": 1e-4, "maxfun": 600}
    )
    found = descent.total_variation(terms, start, smoothness)
    assert energy(found) < least.fun + 0.05


def test_a_threshold_above_the_noise_brings_the_gain_back():
    truth, kz = simulate.town((80, 120), block=40, tallest=14), np.array([5, 6.33, 7.66, 9]) / 9
    options = {"height_range": (-1, 15), "labels": 64, "refinement": "tv"}
    igrams = stack(truth, kz, 0.6, 1)
    paper, wide = (
        np.quantile(np.abs(found.height - truth), 0.9)
        for threshold in (None, 2)
        for found in [fringecut.estimate_height(igrams, 0.6, kz, threshold=threshold, **options)]
    )
    assert wide < 0.7 * paper
