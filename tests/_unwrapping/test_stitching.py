import numpy as np
import pytest

import fringecut
from fringecut import simulate
from support import hills, wrong_cycles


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
