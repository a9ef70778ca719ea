import subprocess
import sys

import h5py
import numpy as np
import pytest
import zarr

import fringecut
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
