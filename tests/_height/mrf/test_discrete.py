import numpy as np
import pytest

from fringecut._height.mrf import discrete
from support import likelihood_of, stack


def variation(height):
    return np.abs(np.diff(height, axis=0)).sum() + np.abs(np.diff(height, axis=1)).sum()


def test_the_energy_is_the_cost_plus_the_variation_along_both_axes():
    height = np.array([[0, 3, 3], [1, -2, 7]], np.float32)
    terms = likelihood_of(np.angle(stack(height)))
    expected = terms.cost(height).sum() + 0.7 * ((3 + 0 + 3 + 9) + (1 + 5 + 4))
    assert discrete.energy(terms, height, 0.7) == pytest.approx(expected)


def test_rough_labels_are_smoother_under_a_larger_weight():
    terms = likelihood_of(np.angle(stack(np.zeros((32, 32)), gamma=0.5)), gamma=0.5)
    found = discrete.rough_labels(terms, np.linspace(-60, 60, 41), np.array([0.005, 0.02, 0.08]))
    light, middle, heavy = map(variation, found)
    assert light > middle > heavy
