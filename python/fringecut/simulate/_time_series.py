"""A simulated network of interferograms over moving ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fringecut._call import checks
from fringecut.simulate._campaigns import Seed, campaign


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A simulated network, and its true phase.

    Attributes
    ----------
    igrams, coherence, pairs, times, nlooks
        As in `Campaign`.
    phase
        (pairs, rows, columns): the absolute phase of motion and weather, without the noise.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> motion = np.array([0, 10.0])[:, None, None] * np.ones((8, 8))
    >>> stack = simulate.time_series(motion, [0, 0.1], coherence=0.99)
    >>> noise = np.angle(stack.igrams * np.exp(-1j * stack.phase))
    >>> bool(np.abs(noise).max() < 0.5)
    True
    """

    __module__ = "fringecut.simulate"

    igrams: NDArray[np.complex64]
    coherence: NDArray[np.float32]
    pairs: NDArray[np.intp]
    times: NDArray[np.float64]
    nlooks: int
    phase: NDArray[np.float32]


def time_series(
    motion: ArrayLike,
    times: ArrayLike,
    *,
    pairs: ArrayLike | None = None,
    coherence: ArrayLike = 0.8,
    nlooks: int = 9,
    turbulence: ArrayLike = 1.0,
    seed: Seed = 0,
) -> TimeSeries:
    """Simulates a network of differential interferograms over ground that moves in any way.

    Parameters
    ----------
    motion
        (images, rows, columns): the ground's displacement at each image, in radians. NaN gives NaN.
    times, pairs, coherence, nlooks, turbulence, seed
        As for `campaign`.

    Returns
    -------
    TimeSeries
        The interferograms with their coherence, and their true phase.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.
    MemoryError
        If the result would not fit in memory.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> times = np.arange(4) * 12 / 365.25
    >>> motion = times[:, None, None] * simulate.terrain((50, 60), relief=200)
    >>> simulate.time_series(motion, times).igrams.shape
    (5, 50, 60)
    """
    moved = checks.real("motion", checks.sliceable("motion", motion, ndim=[3]))
    checks.integer("the number of images in motion", len(moved), 2)
    checks.matching("times", times, (len(moved),))
    still = campaign(
        np.zeros(moved.shape[1:]),
        np.zeros(len(moved)),
        times,
        pairs=pairs,
        coherence=coherence,
        nlooks=nlooks,
        turbulence=turbulence,
        seed=seed,
    )
    phase = np.empty(still.igrams.shape, np.float32)
    for igram, truth, (a, b) in zip(still.igrams, phase, still.pairs, strict=True):
        igram *= np.exp(1j * (moved[a] - moved[b]))
        truth[...] = moved[a] - moved[b] + still.delays[a] - still.delays[b]
    assert still.times is not None
    return TimeSeries(still.igrams, still.coherence, still.pairs, still.times, still.nlooks, phase)
