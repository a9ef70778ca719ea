import numpy as np
import pytest

from fringecut._height.mrf import discrete, smoothness
from fringecut._height.mrf.parameters import LABELS
from support import likelihood_of

LEVEL = np.zeros((20, 30), np.float32)


@pytest.mark.parametrize("octaves", [0.7, 2.3])
def test_the_weight_lies_at_the_minimum_of_the_held_out_loss(octaves, monkeypatch):
    best, seen = 0.1 * LABELS.least_smoothness * 2**octaves, []

    def rough_labels(sample, labels, weights):
        """Level heights, whose error grows with the octaves between a weight and the best."""
        seen.append(sample.valid())
        return [LEVEL + np.log2(weight / best) for weight in weights]

    monkeypatch.setattr(discrete, "rough_labels", rough_labels)
    found = smoothness.cross_validated(likelihood_of([LEVEL], [0.1]), np.linspace(-9, 9, 19))
    assert found == pytest.approx(best, rel=0.03)
    assert seen[0].mean() == pytest.approx(0.9)
