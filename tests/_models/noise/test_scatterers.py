import numpy as np
import pytest
from processed import scatterer_field

from fringecut import simulate
from fringecut._models.noise import scatterers
from support import hills

Y, X = np.indices((200, 240))


@pytest.mark.parametrize("density", [0.02, 0.1, 0.4])
def test_the_noise_between_scatterers_is_found(density):
    scene = scatterer_field(density, shape=X.shape)
    between = scatterers.noise_between(np.angle(scene.igram), scene.coherence)
    assert np.mean(between != ~scene.signal) < 0.002


def test_fair_ground_beside_the_scatterers_keeps_its_poorer_pixels():
    scene = scatterer_field(0.1, shape=X.shape)
    fair = np.random.default_rng(0).uniform(0.35, 0.55, X.shape).astype("f4")
    between = scatterers.noise_between(
        np.angle(scene.igram), np.where(X < 120, scene.coherence, fair)
    )
    assert between[:, :110].mean() > 0.85
    assert not between[:, 130:].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "scene",
    [
        {"gamma": 0.35, "nlooks": 4, "slope": 0.2},
        {"gamma": 0.85, "nlooks": 10, "water": 0.5},
        {"gamma": 0.5, "nlooks": 6, "slope": 1.5, "water": 0.2},
    ],
)
def test_lone_high_values_of_a_sample_coherence_are_no_scatterers(scene, seed):
    _, igram, coherence = hills((300, 300), seed=seed, **scene)
    assert scatterers.noise_between(np.angle(igram), coherence) is None


def test_pure_noise_has_no_scatterers():
    igram, coherence = simulate.interferogram(0 * X, 0, 5)
    assert scatterers.noise_between(np.angle(igram), coherence) is None
