from itertools import combinations

import numpy as np

from fringecut._models.network import bands, spectra
from fringecut._models.network.pairs import Network


def test_spectra_and_a_bad_date_are_recovered_from_their_exact_scatter():
    pairs = np.array([(a, b) for a, b in combinations(range(6), 2) if b - a < 3])
    network = Network(pairs, np.array([0, 0.1, 0.3, 0.4, 0.7, 1.0]))
    incidence, spans = network.incidence, network.spans
    kz, weather = incidence @ [0, 0.06, -0.05, 0.09, -0.02, 0.02], np.array([1, 1, 1, 16, 1, 1])
    f = bands.frequency(np.arange(12))
    height, velocity = 30 * f**-3, 0.5 * f**-3
    turbulence = np.multiply.outer(0.004 * f ** (-8 / 3), incidence * weather @ incidence.T)
    white = 0.02 * incidence @ incidence.T + 0.02 * np.eye(len(kz))
    totals = turbulence + white
    for power, vector in ((height, kz), (velocity, spans)):
        totals += np.multiply.outer(power, np.outer(vector, vector))
    scatter = bands.Scatter(2000 * totals, np.full(len(f), 2000.0))

    found = spectra.fit(scatter, kz, white.diagonal(), network, 0)
    np.testing.assert_allclose(found.height, height, rtol=0.1)
    np.testing.assert_allclose(found.velocity, velocity, rtol=0.1)
    # Each is compared where it is not buried under the other.
    np.testing.assert_allclose(found.noise[0], white, atol=0.01)
    for band in range(3, len(f)):
        # The pairs with image 3 have 8.5 times the variance of the rest.
        np.testing.assert_allclose(
            found.turbulence[band].diagonal(), turbulence[band].diagonal(), rtol=0.15
        )
