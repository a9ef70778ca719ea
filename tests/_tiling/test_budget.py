import ctypes
import subprocess
import sys

import h5py
import numpy as np
import pytest
import zarr

import fringecut
from fringecut._tiling import memory
from support import hills, wrong_cycles


def test_arrays_on_disk_as_input_and_output(tmp_path):
    _, igram, coherence = hills((400, 400))
    source = zarr.open(str(tmp_path / "in.zarr"), mode="w", shape=igram.shape, dtype=igram.dtype)
    source[:] = igram
    labels = np.lib.format.open_memmap(tmp_path / "labels.npy", "w+", "u4", igram.shape)
    with h5py.File(tmp_path / "out.h5", "w") as file:
        phase = file.create_dataset("phase", igram.shape, "f4")
        assert (
            fringecut.unwrap(source, coherence, 8, out=(phase, labels), memory_limit="10MB").phase
            is phase
        )
        assert wrong_cycles(phase[:], fringecut.unwrap(igram, coherence, 8).phase) < 1e-4
    assert labels.max() == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_the_default_limit_follows_a_real_cap():
    script = """
import resource, numpy as np, fringecut
fringecut.unwrap(np.ones((300, 300)), threads=2)
ramp = np.broadcast_to(np.exp(0.5j * np.arange(2500)).astype("c8"), (2500, 2500))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
print(round(np.ptp(fringecut.unwrap(ramp, 0.9, threads=2).phase)))
try:
    fringecut.unwrap(np.broadcast_to(ramp[0, 0], (30_000, 30_000)))
except MemoryError as error:
    print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert abs(int(done.stdout.split()[0]) - 1249.5) < 1
    assert "needs about 7.2 GB" in done.stdout


def test_windows_is_asked_for_its_free_memory():
    def status(record):
        assert record[0] == ctypes.sizeof(record) == 64
        record[1:7] = [16 << 30, 9 << 30, 20 << 30, 11 << 30, 1 << 47, 1 << 46]
        return 1

    assert min(memory.free_on_windows(status)) == 9 << 30
    assert not list(memory.free_on_windows(lambda record: 0))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize("kind", ["mask", "nan", "scatterers"])
def test_speckled_input_keeps_within_the_limit(kind):
    script = """
import sys, numpy as np, fringecut
def status(key):
    return 1024 * int(open("/proc/self/status").read().split(key + ":")[1].split()[0])
rng, kind = np.random.default_rng(0), sys.argv[1]
kept = rng.random((700, 700), "f4") < 0.5
phase = np.where(kept, rng.normal(0, 0.3, kept.shape), rng.uniform(-3, 3, kept.shape)).astype("f4")
coherence = np.where(kept | (kind != "scatterers"), 0.9, 0.1).astype("f4")
phase[~kept & (kind == "nan")] = np.nan
fringecut.unwrap(phase[:64, :64], coherence[:64, :64], threads=1)
open("/proc/self/clear_refs", "w").write("5")
before = status("VmRSS")
mask = kept if kind == "mask" else None
fringecut.unwrap(phase, coherence, mask=mask, memory_limit=6e7, threads=1)
print(status("VmHWM") - before)
"""
    done = subprocess.run([sys.executable, "-c", script, kind], capture_output=True, check=True)
    assert int(done.stdout) < 6e7


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    "call",
    [
        "nlsar(slcs, mask=mask, radii=[1], **limited | dict(threads=32))",
        "estimate_height_slc(slcs[:2], kz[:2], height_range=(0, 50), mask=mask, **limited)",
        "estimate_height(slcs, 0.8, kz + 0.05, height_range=(0, 300), mask=mask, **limited)",
    ],
)
def test_the_other_calls_keep_within_the_limit(call):
    script = f"""
import numpy as np, fringecut
def status(key):
    return 1024 * int(open("/proc/self/status").read().split(key + ":")[1].split()[0])
kz, limited = np.array([0, 0.05, 0.11]), dict(memory_limit=3e7, threads=1)
whole = fringecut.simulate.images(fringecut.simulate.terrain((256, 256), relief=50), kz, 0.8)
speckled = np.random.default_rng(0).random((256, 256)) < 0.5
for side in (40, 256):
    slcs, mask = whole[:, :side, :side], speckled[:side, :side]
    open("/proc/self/clear_refs", "w").write("5")
    before = status("VmRSS")
    fringecut.{call}
print(status("VmHWM") - before)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert int(done.stdout) < 3e7


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("shape", "call"),
    [
        ((3, 1, 9000), "estimate_height(z, 0.8, kz, height_range=(0, 300), **limited)"),
        ((3, 9000, 2), "estimate_height(z, 0.8, kz, height_range=(0, 300), **limited)"),
        ((16, 40, 40), "nlsar(z, **limited)"),
    ],
)
def test_thin_strips_and_many_images_keep_within_the_limit_or_are_refused(shape, call):
    script = f"""
import numpy as np, fringecut
def status(key):
    return 1024 * int(open("/proc/self/status").read().split(key + ":")[1].split()[0])
limited = dict(memory_limit=2.5e7, threads=1)
for shape in ((3, 20, 20), {shape}):
    kz = np.array([0.05, 0.11, 0.16])
    z = fringecut.simulate.images(np.zeros(shape[1:]), np.zeros(shape[0]), 0.8)
    z = z if "nlsar" in "{call}" else np.exp(100j * kz)[:, None, None] + z / 9
    open("/proc/self/clear_refs", "w").write("5")
    before = status("VmRSS")
    try:
        fringecut.{call}
    except MemoryError:
        assert shape[0] == 16
print(status("VmHWM") - before)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert int(done.stdout) < 2.5e7


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_a_failed_allocation_is_an_error_whatever_the_estimate_said():
    script = """
import os, resource, numpy as np, fringecut
from fringecut._tiling import memory
memory.limit = lambda requested: 1 << 50
rng = np.random.default_rng(0)
phase, xy = rng.uniform(-1, 1, (3, 300, 300)).astype("f4"), rng.random((90_000, 2))
costs, slcs = rng.integers(0, 9, (8, 300, 300)), np.exp(1j * phase)
calls = [
    lambda: fringecut.unwrap(phase[0], 0.9, mask=phase[1] > 0, solver="cut"),
    lambda: fringecut.unwrap_points(xy, phase[0].ravel(), 0.9),
    lambda: fringecut.graphcut.minimize(costs[:2]),
    lambda: fringecut.graphcut.minimize(costs[:2], solver="icm"),
    lambda: fringecut.estimate_height(phase, 0.8, [0.1, 0.2, 0.33], height_range=(-90, 90)),
    lambda: fringecut.nlsar(slcs, radii=[1]),
]
import scipy.spatial, scipy.special
for call in calls:
    for room in (7, 20, 30, 45):
        if not os.fork():
            used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + (room << 20),) * 2)
            try:
                call()
            except MemoryError as error:
                os._exit(11 + ("could not be allocated" in str(error)))
            os._exit(10)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    # They are done, refused by NumPy, and refused by the core.
    assert {"12"} <= set(done.stdout.split()) <= {"10", "11", "12"}, done.stderr
