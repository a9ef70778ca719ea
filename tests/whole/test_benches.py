"""The benchmarks use private names, and take too long to run with the tests."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import stages

import cases


@pytest.mark.parametrize("name", ["campaigns", "compare", "network", "papers", "scale", "trust"])
def test_each_still_imports(name):
    assert Path(import_module(name).__file__).parent.name == "benches"


def test_wrong_cycles_are_counted_against_the_commonest():
    cycles = np.array([-3, -2, -1, 4, 4, np.nan, 4.3, 0])
    assert cases.wrong_cycles(cases.TAU * cycles) == 62.5


def test_each_listed_stage_has_its_switch_and_its_test():
    for name, stage in stages.listed().items():
        assert (stages.PACKAGE / stage.module).read_text("utf-8").count(stage.on) == 1, name
        file, test = stage.test.partition("[")[0].split("::")
        assert f"def {test}(" in (stages.ROOT / "tests" / file).read_text("utf-8"), name
