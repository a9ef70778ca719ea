import logging
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import fringecut
from fringecut import simulate
from fringecut._call import journal
from support import KZ, hills, mountain, stack

_, IGRAM, COHERENCE = hills((40, 48))
NOTHING = np.zeros(IGRAM.shape, bool)
PAIRS = {"pairs": [(0, 1), (1, 2), (0, 2)]}
SLCS = simulate.images(np.zeros(IGRAM.shape), [0, 0.1], 0.8)
CALLS = {
    "unwrap": lambda **mask: fringecut.unwrap(IGRAM, COHERENCE, **mask),
    "stack": lambda **mask: fringecut.unwrap_stack([IGRAM, IGRAM, IGRAM**2], **PAIRS, **mask),
    "height": lambda **mask: fringecut.estimate_height(
        stack(mountain(IGRAM.shape, 90)), 0.7, KZ, nlooks=2, height_range=(-9, 99), **mask
    ),
    "campaign": lambda **mask: fringecut.estimate_height(
        stack(mountain(IGRAM.shape, 90)),
        0.7,
        KZ,
        reference=mountain(IGRAM.shape, 90),
        atmosphere="auto",
        **mask,
    ),
    "nlsar": lambda **mask: fringecut.nlsar(SLCS, radii=[1], **mask),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_result_has_its_warnings_even_if_they_are_filtered_out(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = pickle.loads(pickle.dumps(CALLS[call](mask=NOTHING)))
    assert [each.code for each in result.warnings] == ["empty-mask"]
    assert result.warnings[0].message.startswith("mask keeps no pixel")
    assert CALLS[call]().warnings == ()


@pytest.mark.parametrize("call", CALLS)
def test_each_call_logs_what_it_learnt_and_its_time(call, caplog):
    with caplog.at_level(logging.INFO, "fringecut"):
        CALLS[call]()
    assert len(caplog.messages) > 1
    assert all(re.search(r" \(\d+\.\d\d s\)$", line) for line in caplog.messages)
    assert any(": " in line for line in caplog.messages)


def test_a_warning_that_differs_only_in_its_numbers_comes_once():
    with pytest.warns(UserWarning, match="pixels") as raised, journal.kept("a.int") as kept:
        list(map(journal.warn, "aab", ["3 pixels stray", "40 pixels stray", "3 pixels lack"]))
    assert [str(each.message) for each in raised] == [
        "a.int: 3 pixels stray",
        "a.int: 3 pixels lack",
    ]
    assert [each.code for each in kept.notices] == ["a", "b"]
    assert raised[0].filename == __file__


def test_the_manual_lists_every_code():
    sources = "".join(p.read_text("utf-8") for p in Path(fringecut.__file__).parent.rglob("*.py"))
    page = (Path(__file__).parents[2] / "docs/warnings.md").read_text("utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(set(re.findall(r'\bwarn\(\s*"([a-z-]+)"', sources)))
