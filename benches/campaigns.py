"""Height from simulated repeat-pass networks: `python benches/campaigns.py [JOB ...]`."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import fft, ndimage

import fringecut
from fringecut import simulate
from fringecut._kernels import filters
from fringecut._models import grids
from harness import publish, run_chosen, timed

# The DEM's cells in pixels, and their noise in metres.
CELL, _DEM_NOISE = 8, 3.0
# Baselines of some 150 m at C band, in no order of time, and a pass every 35 days.
_IMAGE_KZ = np.array([0, 55, -40, 85, 15, -25, 60, -50, 30, 75, -10]) / 1000
_REPEAT_YEARS = 35 / 365.25
# The Gaussian deviations, in pixels, that the plain method may choose its band between.
_WIDTHS = (0, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 1e4)


def rms(error: Any) -> float:
    return float(np.sqrt(np.mean(np.square(error))))


@dataclass(frozen=True)
class Case:
    """With `images`, only the first look of each image is given, and no interferogram."""

    truth: Any
    dem: Any
    stack: simulate.Campaign
    images: bool = False

    @property
    def base(self) -> Any:
        """The DEM on the pixels."""
        places = [grids.centres(slice(0, side), 1 / CELL) for side in self.truth.shape]
        return grids.spline_of_means(self.dem, places)

    def options(self) -> dict[str, Any]:
        given = {name: getattr(self.stack, name) for name in ("kz", "nlooks", "pairs", "times")}
        return given | {"atmosphere": "auto", "reference": self.dem}

    def estimate(self) -> fringecut.HeightMap:
        stack = self.stack
        if self.images:
            kz = _IMAGE_KZ[: len(stack.slcs)]
            return fringecut.estimate_height_slc(
                stack.slcs, kz, times=stack.times, atmosphere="auto", reference=self.dem
            )
        return fringecut.estimate_height(stack.igrams, stack.coherence, **self.options())


def simulated(
    truth: Any, count: int = 6, moving: bool = False, images: bool = False, **options: Any
) -> Case:
    """`count` images of the ground, in which a bowl subsides if it is `moving`."""
    options = {"turbulence": 0.6, "ramp": 3.0, "stratification": 0.002} | options
    if moving:
        rows, cols = np.indices(truth.shape) / len(truth)
        bowl = -15 * np.exp(-((rows - 0.6) ** 2 + (cols - 0.35) ** 2) / 0.015)
        options |= {"times": np.arange(count) * _REPEAT_YEARS, "velocity": bowl}
    if images:
        options["nlooks"] = 1
    means = filters.block_means(truth, CELL)
    dem = means + np.random.default_rng(0).normal(0, _DEM_NOISE, means.shape)
    return Case(truth, dem, simulate.campaign(truth, _IMAGE_KZ[:count], **options), images)


def _least_squares(whirlwind: Any, case: Case) -> Any:
    """The height above the DEM, from pairs that are unwrapped one by one."""
    stack, base, phases = case.stack, case.base, []
    trends = np.column_stack(
        [np.ones(base.size), *np.indices(base.shape).reshape(2, -1), base.ravel()]
    )
    inverse = np.linalg.pinv(trends)
    for igram, coherence, kz in zip(stack.igrams, stack.coherence, stack.kz, strict=True):
        flat, looks = (igram * np.exp(-1j * kz * base)).astype(np.complex64), stack.nlooks
        if looks == 1:
            flat, looks = ndimage.uniform_filter(flat, 3), 9
        phase = whirlwind.unwrap(flat, coherence, float(looks))[0].ravel()
        phases.append(phase - trends @ (inverse @ phase))
    design = [stack.kz] + ([] if stack.times is None else [stack.times[stack.pairs] @ [1, -1]])
    return (np.linalg.pinv(np.transpose(design))[0] @ phases).reshape(base.shape)


def _best_band(change: Any, wanted: Any) -> float:
    """The least RMSE that any difference of two Gaussian blurs gives, or leaving the DEM alone."""
    down, across = (np.pi * np.arange(side) / side for side in change.shape)
    gains = [np.exp(-(width**2) * (down[:, None] ** 2 + across**2) / 2) for width in _WIDTHS]
    # The transform is orthonormal, so it keeps the RMSE.
    found, true = (fft.dctn(image, norm="ortho") for image in (change, wanted))
    errors = (rms((fine - wide) * found - true) for fine, wide in combinations(gains, 2))
    return min(rms(true), *errors)


def campaigns(side: int = 384) -> None:
    import whirlwind

    hills = simulate.terrain((side, side), relief=1.8 * side)
    town = simulate.town(hills.shape, block=48, tallest=70, ground=hills / 4)
    networks = {
        "calm": simulated(hills, turbulence=0.3),
        "storm, with subsidence": simulated(
            hills, 8, moving=True, turbulence=[1, 1, 3, 1, 1.5, 1, 2.5, 1], seed=1
        ),
        "single reference": simulated(hills, pairs=[(0, b) for b in range(1, 6)], seed=2),
        "chain": simulated(hills, pairs=[(a, a + 1) for a in range(5)], seed=3),
        "one pair": simulated(hills, pairs=[(1, 2)], seed=4),
        "town with cliffs": simulated(town, seed=5),
        "eight single-look images": simulated(hills, 8, images=True, seed=6),
    }
    rows = []
    for name, case in networks.items():
        # whirlwind builds tables in its first call with each number of looks.
        small = simulated(hills[:64, :64], 3, images=case.images)
        _least_squares(whirlwind, small)
        small.estimate()
        # The plain method's time leaves out the choice of its band, which needs the truth.
        change, plain_seconds = timed(_least_squares, whirlwind, case)
        result, seconds = timed(case.estimate)
        error, wanted = result.height - case.truth, case.truth - case.base
        within = (np.abs(error) < 2 * result.std)[result.reliable].mean()
        rows.append(
            [
                name,
                *(
                    f"{rmse:.2f} m"
                    for rmse in (rms(wanted), _best_band(change, wanted), rms(error))
                ),
                *(f"{share:.1%}" for share in (result.reliable.mean(), within)),
                *(f"{each:.2f} s" for each in (plain_seconds, seconds)),
            ]
        )
    errors = ["RMSE: DEM alone", "plain, tuned on the truth", "fringecut"]
    shares, times = ["reliable", "of those, within two `std`"], ["time: plain", "fringecut"]
    publish("campaigns", ["network", *errors, *shares, *times], rows)


if __name__ == "__main__":
    run_chosen([campaigns], sys.argv[1:])
