import numpy as np
import pytest

from fringecut import simulate


def test_simulated_images_have_the_covariance_asked_for():
    a, b = simulate.images(np.full((400, 400), 3.0), [0.1, 0.4], 0.7, reflectivity=2)
    assert np.mean(a * b.conj()) == pytest.approx(1.4 * np.exp(-0.9j), abs=0.02)
    assert np.mean(np.abs(b) ** 2) == pytest.approx(2, rel=0.01)


def test_scenes_follow_their_seed_and_settings():
    land = simulate.terrain((60, 80), relief=300, water=0.25, seed=4)
    assert (land == simulate.terrain((60, 80), relief=300, water=0.25, seed=4)).all()
    assert (land.max(), np.mean(land == 0)) == pytest.approx((300, 0.25), abs=0.001)
    assert (simulate.terrain_coherence(land, [0.01, 0.1])[:, land == 0] == 0).all()
    roofs = simulate.town((120, 120), block=20, tallest=30)
    assert 9 <= roofs[roofs > 0].min() < roofs.max() <= 30
