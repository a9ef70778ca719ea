"""Growth, noise and a full frame: `python benches/scale.py [JOB ...]`."""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import cases
import fringecut
from harness import publish, run_chosen, timed


def _mirrored(image: Any, side: int) -> Any:
    """Mirroring keeps a surface continuous, and its statistics the same at every size."""
    pads = [(0, 0)] * (image.ndim - 2) + [(0, side - length) for length in image.shape[-2:]]
    return np.pad(image, pads, "symmetric")


def growth() -> None:
    pair, stack = cases.fields(0, 1024, 0.6, 10), cases.mountains((448, 448))
    calls = {
        "unwrap": lambda side: timed(
            fringecut.unwrap, _mirrored(pair.igram, side), _mirrored(pair.coherence, side), 10
        ),
        "estimate_height": lambda side: timed(
            replace(stack, igrams=_mirrored(stack.igrams, side)).estimate
        ),
    }
    rows = []
    for (name, call), sides in zip(calls.items(), ((2048, 6480), (448, 4480)), strict=True):
        small, large = (call(side)[1] / side**2 * 1e9 for side in sides)
        cells = [
            f"{side**2 / 1e6:.1f} megapixels: {each:.0f} ns"
            for side, each in zip(sides, (small, large), strict=True)
        ]
        rows.append([f"`{name}`", *cells, f"{large / small:.2f} x"])
    publish("growth", ["time a pixel", "small", "large", "growth"], rows)


def noise() -> None:
    pairs = [cases.noisy(share) for share in (0, 0.5, 1)]
    seconds = [
        min(timed(fringecut.unwrap, p.igram, p.coherence, 10)[1] for _ in range(3)) for p in pairs
    ]
    publish("noise", ["no pure noise", "half", "all"], [[f"{each:.2f} s" for each in seconds]])


def frame() -> None:
    pair, cap = cases.fields(0, 2000, 0.6, 10), 2_000_000_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _mirrored(pair.igram, 10_000).tofile(folder / "frame.int")
        _mirrored(pair.coherence, 10_000).tofile(folder / "frame.cor")
        command = "-m fringecut unwrap frame.int -c frame.cor --width 10000 --nlooks 10 -o out.npy"
        _, seconds = timed(
            subprocess.run,
            [sys.executable, *command.split()],
            cwd=folder,
            check=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
        )
        whole = replace(
            pair,
            truth=_mirrored(pair.truth.astype("f4"), 10_000),
            signal=_mirrored(pair.signal, 10_000),
        )
        wrong = whole.wrong(np.load(folder / "out.npy"))
    publish(
        "frame",
        ["pixels", "cap on the address space", "time", "wrong cycles"],
        [["10,000 x 10,000", "2 GB", f"{seconds:.0f} s", f"{wrong:.3f}%"]],
    )


if __name__ == "__main__":
    run_chosen([growth, noise, frame], sys.argv[1:])
