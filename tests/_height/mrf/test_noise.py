import numpy as np
import pytest

from fringecut._height.inputs.stack import PairReader
from fringecut._height.mrf import noise
from fringecut._models.inputs import Inputs
from fringecut._models.network.pairs import Network
from repeat_pass import observe
from support import KZ, likelihood_of, rms, stack


def test_pairs_of_one_reference_are_weighted_as_generalised_least_squares():
    pairs, flat = np.array([(0, 1), (0, 2), (0, 3), (0, 4)]), np.zeros((96, 96), np.float32)
    image_kz = [0, -0.09, -0.1, -0.11, -0.12]
    calm = {"turbulence": 0, "ramp": 0, "stratification": 0}
    stack = observe(flat, image_kz, pairs=pairs, coherence=0.9, nlooks=16, **calm)
    errors = np.angle(stack.igrams * np.exp(-1j * (stack.delays[0] - stack.delays[1:])))
    reader = PairReader(stack.kz, np.full(4, 16.0), Network(pairs))
    terms = reader.model(Inputs(errors, np.array(0.9), kz=stack.kz), None).terms
    joint = noise.Correlated.about_height(terms, flat)

    precision = np.linalg.inv(np.cov(errors.reshape(4, -1)))
    information = stack.kz @ precision @ stack.kz
    best = np.tensordot(precision @ stack.kz / information, errors, 1)
    assert joint.information().mean() == pytest.approx(information, rel=0.12)
    # Taken as independent, the pairs count the reference's noise four times.
    assert terms.information().mean() > 2 * information
    assert rms(np.abs(joint.score(flat) / joint.information()) - np.abs(best)) < 0.2 * rms(best)


@pytest.mark.parametrize("stated_looks", [2, 6, 24])
def test_calibration_finds_the_mean_cosine_of_the_errors(stated_looks):
    height = np.indices((64, 64), np.float32)[1] * 3
    phases = np.angle(stack(height, nlooks=6))
    found = noise.calibrated(likelihood_of(phases, nlooks=stated_looks), height)
    for channel, phase, kz in zip(found.channels, phases, KZ, strict=True):
        stated = channel.tables.mean_cosine[channel.coherence_bins].mean()
        assert 1 - stated == pytest.approx(1 - np.cos(phase - kz * height).mean(), rel=0.15)


def test_the_deviation_rises_to_the_error_of_a_smoother_that_misses_relief():
    rng, shape = np.random.default_rng(0), (128, 128)
    variance = 1 / likelihood_of(np.zeros((4, *shape)), nlooks=16).information()
    relief = rng.normal(size=shape) * np.sqrt(5 * variance)
    terms = likelihood_of(np.angle(stack(relief, nlooks=16)), nlooks=16)
    own = relief
    for _ in range(4):
        own = own + terms.score(own) / terms.curvature(own)
    # Half of each pixel's own estimate: a smoother of leverage one half.
    found = noise.with_missed_relief(terms, own / 2, np.sqrt(variance / 2))
    assert rms(found) == pytest.approx(rms(own / 2 - relief), rel=0.15)
