import numpy as np
import pytest

from fringecut._height.mrf import search
from support import TAU, likelihood_of


@pytest.mark.parametrize("periods", [(30, 40), (20, -50, 25), (70,)])
def test_the_joint_ambiguity_is_the_least_common_multiple(periods):
    rates, expected = TAU / np.array(periods), np.lcm.reduce(np.abs(periods))
    assert search.joint_ambiguity(rates, 1000) == pytest.approx(expected)
    assert search.is_ambiguous(rates, expected + 1)
    assert not search.is_ambiguous(rates, expected)


@pytest.mark.parametrize(("dem", "expected"), [(-70, -90), (25, 10), (90, 110)])
def test_among_equal_ambiguities_the_one_nearest_to_the_dem_costs_least(dem, expected):
    labels, level = np.arange(-150.0, 151, 10), np.zeros((8, 8), np.float32)
    plan = search.Search(labels, False, True, 0.1, "auto", 8, "auto", False, False)
    terms = plan.on_labels(likelihood_of([level + TAU / 10], [TAU / 100]), level + dem)
    assert labels[np.argmin([terms.cost(level + label).sum() for label in labels])] == expected
