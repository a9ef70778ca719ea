"""The benchmarks use private names, and take too long to run with the tests."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import cases


@pytest.mark.parametrize("name", ["campaigns", "compare", "network", "papers", "scale", "trust"])
def test_each_still_imports(name):
    assert Path(import_module(name).__file__).parent.name == "benches"


def test_wrong_cycles_are_counted_against_the_commonest():
    cycles = np.array([-3, -2, -1, 4, 4, np.nan, 4.3, 0])
    assert cases.wrong_cycles(cases.TAU * cycles) == 62.5
