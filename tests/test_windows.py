import os
import signal
import subprocess
import sys

import distributed
import h5py
import numpy as np
import pytest
import zarr

import fringecut
from fringecut import simulate
from fringecut._cli.program import run
from support import KZ, hills, mountain, stack, wrong_cycles


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("obstacle", ["lake", "fault"])
def test_tiles_agree_with_the_whole(obstacle, seed):
    truth = hills((512, 512), slope=0.3, water=0.45 * (obstacle == "lake"), seed=seed)[0]
    y, x = np.indices(truth.shape) - 256
    gamma = 0.7 * (truth > 0)
    if obstacle == "fault":
        across, slip = x - 0.4 * y, np.clip(1 - (y / 190) ** 2, 0, 1) ** 1.5
        truth = truth + 20 * slip * np.sign(across) * np.exp(-np.abs(across) / 70)
        gamma = np.where((np.abs(across) < 3) & (slip > 0), 0.05, 0.7)
    igram, coherence = simulate.interferogram(truth, gamma, 10, seed=seed)
    whole, parts = (
        fringecut.unwrap(igram, coherence, 10, memory_limit=limit) for limit in (None, "12MB")
    )
    trusted = whole.components > 0
    assert wrong_cycles(parts.phase[trusted], whole.phase[trusted]) < 1e-3
    assert np.mean((parts.components == 1) == (whole.components == 1)) > 0.995


def test_height_in_tiles_agrees_with_the_whole():
    igrams = stack(mountain((200, 260)))
    whole, parts = (
        fringecut.estimate_height(
            igrams, 0.7, KZ, height_range=(-20, 280), nlooks=2, memory_limit=limit
        )
        for limit in (None, "15MB")
    )
    assert parts.smoothness == whole.smoothness
    assert np.mean(np.abs(parts.height - whole.height) < whole.std) > 0.999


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


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_workers_read_their_own_tiles_and_one_may_die(client, tmp_path):
    _, igram, coherence = hills((700, 700), water=0.2)
    np.save(tmp_path / "igram.npy", igram)
    with h5py.File(tmp_path / "coherence.h5", "w") as file:
        file["coherence"] = coherence
    victims = list(client.run(os.getpid).values())[:1]

    def progress(done):
        if done > 0.3 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    with h5py.File(tmp_path / "coherence.h5", "r") as file:
        inputs = np.load(tmp_path / "igram.npy", "r"), file["coherence"], 8
        remote = fringecut.unwrap(*inputs, memory_limit="12MB", client=client, progress=progress)
    assert not victims
    local = fringecut.unwrap(igram, coherence, 8, memory_limit="12MB")
    np.testing.assert_array_equal(remote.phase, local.phase)
    np.testing.assert_array_equal(remote.components, local.components)
    client.wait_for_workers(2)


def test_height_and_nlsar_on_a_cluster(client):
    height = mountain((160, 200))
    for call in (
        lambda **k: (
            fringecut.estimate_height(
                stack(height), 0.7, KZ, reference=height[::4, ::4], memory_limit="12MB", **k
            ).height
        ),
        lambda **k: (
            fringecut.nlsar(
                simulate.images(height, [0, 0.01], 0.7), radii=[3], memory_limit="4MB", **k
            ).covariance
        ),
    ):
        np.testing.assert_array_equal(call(client=client), call())


def test_a_batch_on_a_scheduler(client, tmp_path):
    for seed in range(3):
        np.save(tmp_path / f"{seed}.npy", hills(seed=seed)[1])
    files = [str(path) for path in sorted(tmp_path.glob("*.npy"))]
    assert (
        run(
            [
                "unwrap",
                *files,
                "-o",
                str(tmp_path / "out"),
                "--format",
                "npy",
                "--scheduler",
                client.scheduler.address,
            ]
        )
        == 0
    )
    assert wrong_cycles(np.load(tmp_path / "out/2.unw.npy"), hills(seed=2)[0]) < 1e-3
