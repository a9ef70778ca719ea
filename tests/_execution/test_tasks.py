import os
import signal

import dask.array
import distributed
import h5py
import numpy as np
import pytest
from moving import hops, motions, on_grid, together

import fringecut
from fringecut import simulate
from fringecut._cli.program import run
from support import KZ, hills, mountain, stack, wrong_cycles


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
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


def test_a_stack_on_a_cluster_is_the_same(client, tmp_path):
    stack = on_grid(motions((64, 72), 4)["steady"], hops(4, 3))
    np.save(tmp_path / "igrams.npy", stack.igrams)
    igrams = np.load(tmp_path / "igrams.npy", "r")
    remote = fringecut.unwrap_stack(
        igrams, dask.array.from_array(stack.coherence), pairs=stack.pairs, client=client
    )
    for found, expected in zip(remote, together(stack, times=None), strict=True):
        np.testing.assert_array_equal(found, expected)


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
