import numpy as np
from scipy import optimize

from fringecut._height import descent
from support import likelihood_of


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
