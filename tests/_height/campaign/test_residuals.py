import numpy as np

from fringecut._height.campaign import residuals
from fringecut._models.network.pairs import Network
from support import rms


def test_a_pixel_s_height_leaves_out_the_pair_that_is_poor_there():
    rng, kz = np.random.default_rng(0), np.array([0.1, 0.2, 0.3], np.float32)
    height, poor = rng.normal(0, 5, (40, 40)), rng.random((3, 40, 40)) < 0.1
    phase = (kz[:, None, None] * height + poor * rng.normal(size=poor.shape)).astype(np.float32)
    weights = np.where(poor, 0.01, 3).astype(np.float32)
    network = Network(np.arange(6).reshape(3, 2), None)
    pairs = residuals.Residuals(phase, weights, kz[:, None, None], kz.astype(float), network)
    found = residuals._pixel_heights(pairs, phase, weights)[0]
    plain = np.tensordot(kz / (kz @ kz), phase, 1)
    assert rms(found - height) < 0.5 * rms(plain - height)
