import numpy as np
import pytest

from fringecut._height import noise
from fringecut._height.stack import Arrays, PairReader
from fringecut._models.network import Network
from repeat_pass import observe
from support import rms


def test_pairs_of_one_reference_are_weighted_as_generalised_least_squares():
    pairs, flat = np.array([(0, 1), (0, 2), (0, 3), (0, 4)]), np.zeros((96, 96), np.float32)
    image_kz = [0, -0.09, -0.1, -0.11, -0.12]
    calm = {"turbulence": 0, "ramp": 0, "stratification": 0}
    stack = observe(flat, image_kz, pairs=pairs, coherence=0.9, nlooks=16, **calm)
    errors = np.angle(stack.igrams * np.exp(-1j * (stack.delays[0] - stack.delays[1:])))
    reader = PairReader(stack.kz, np.full(4, 16.0), Network(pairs))
    terms = reader.model(Arrays(errors, np.array(0.9), stack.kz, None), None).terms
    joint = noise.Correlated.of(terms, flat)

    precision = np.linalg.inv(np.cov(errors.reshape(4, -1)))
    information = stack.kz @ precision @ stack.kz
    best = np.tensordot(precision @ stack.kz / information, errors, 1)
    assert joint.information().mean() == pytest.approx(information, rel=0.12)
    # Taken as independent, the pairs count the reference's noise four times.
    assert terms.information().mean() > 2 * information
    assert rms(np.abs(joint.score(flat) / joint.information()) - np.abs(best)) < 0.2 * rms(best)
