import inspect

import h5py
import numpy as np
import pytest

from fringecut import compat
from support import hills, wrong_cycles

TRUTH, IGRAM, COHERENCE = hills((100, 120), gamma=0.9, nlooks=20)


@pytest.mark.parametrize("name", ["unwrap", "grow_conncomps"])
def test_the_signatures_are_snaphu_py_s(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters.values()
        for module in (compat, pytest.importorskip("snaphu"))
    )
    assert [(p.name, p.kind, p.default) for p in ours] == [
        (p.name, p.kind, p.default) for p in theirs
    ]


def test_a_component_below_the_least_share_is_dropped():
    y, x = np.indices((120, 400))
    igram = np.exp(1j * hills((120, 400), slope=0.8)[0])
    mask = (x < 100) | ((abs(x - 220) < 15) & (y < 40)) | ((x > 380) & (y > 104))
    for share, expected in ((0.01, [1, 2, 0]), (0, [1, 2, 3])):
        labels = compat.unwrap(igram, 0.9 * mask, 20, mask=mask, min_conncomp_frac=share)[1]
        assert labels[[50, 20, 112], [50, 220, 390]].tolist() == expected


def test_datasets_are_filled_in_place(tmp_path):
    mask = np.ones(IGRAM.shape, bool)
    mask[:, 9:12] = mask[8:11, :9] = False
    with h5py.File(tmp_path / "a.h5", "w") as file:
        unw, labels = (
            file.create_dataset(name, IGRAM.shape, dtype)
            for name, dtype in (("u", "f4"), ("c", "u2"))
        )
        returned = compat.unwrap(
            file.create_dataset("i", data=IGRAM),
            COHERENCE,
            20,
            mask=mask,
            ntiles=(2, 2),
            unw=unw,
            conncomp=labels,
        )
        assert returned == (unw, labels)
        assert wrong_cycles(unw[:][mask], TRUTH[mask]) == 0
        np.testing.assert_array_equal(unw[:] != 0, mask)
        assert np.mean(labels[:][mask] == 1) > 0.98
        assert not labels[:][~mask].any()
        assert (
            np.mean(compat.grow_conncomps(unw, COHERENCE, 20, mag=mask * 1.0) == labels[:]) > 0.99
        )


def test_the_tophu_callback(tmp_path):
    phase, labels = compat.tophu_callback(
        igram=IGRAM, coherence=COHERENCE, nlooks=20, scratchdir=tmp_path
    )
    assert wrong_cycles(phase, TRUTH) == 0
    assert labels.dtype.kind == "u"
