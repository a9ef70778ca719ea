"""The continuous stage: from labels to heights, and their standard deviation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fringecut._checks import Array, Floats
from fringecut._height.walls import Walls, unbroken
from fringecut._kernels import filters, runtime
from fringecut._kernels.records import Penalty
from fringecut._models import stencils
from fringecut._models.likelihood import Likelihood

_ITERATIONS = 60
# For each round. The first must also remove the labels' offset, which the residual hardly shows.
_TOLERANCES = (0.002, 0.03, 0.03, 0.03, 0.01)
_ROUGH_TOLERANCES = (0.05, 0.05, 0.03)
# Stiffnesses are in units of the local information.
_FIRST_STIFFNESS, _STIFFNESS_RANGE = 5.0, (1e-3, 1e3)
# A weak membrane holds the pixels that walls cut off from every stencil of the plate.
_MEMBRANE = 0.1
# MacKay's rule is for surfaces as rough as the prior. Relief is smoother at the finest scales, and
# its error is least at a higher stiffness. The rule creeps, so its steps are lengthened.
_STIFFER, _OVER_RELAXATION = 1.6, 1.3
# Below this stiffness, third differences replace most of the plate.
_SUPPLE = 2.0
_STENCILS = stencils.THIN_PLATE + stencils.THIRD_ORDER

PAPER_THRESHOLD = math.pi / 8
_PAPER_ROUNDS = 30


class Data(Protocol):
    """What the plate needs to know of each pixel's data. See `Likelihood`."""

    def steepest(self) -> float: ...

    def information(self) -> Floats: ...

    def pull(self, height: Floats) -> Floats: ...

    def stiffness(self, height: Floats) -> Floats: ...


@dataclass(frozen=True)
class Gaussian:
    """Heights that were measured with this `precision`, by channels whose largest `kz` is given."""

    height: Floats
    precision: Floats
    kz: float

    def steepest(self) -> float:
        return self.kz

    def information(self) -> Floats:
        return self.precision

    def pull(self, height: Floats) -> Floats:
        return np.asarray(self.precision * (self.height - height))

    def stiffness(self, height: Floats) -> Floats:
        return self.precision


def _leverage(ratio: Array) -> Floats:
    """The share of a pixel's own data in a plate of this stiffness over information."""
    return np.asarray(1 / np.sqrt(1 + 64 * ratio + 2.8 * np.sqrt(ratio)), np.float32)


def _floor(likelihood: Data, information: Floats) -> np.float32:
    """A little information for every pixel, so that those without data stay put."""
    return np.float32(1e-3 * information.mean() + 1e-6 * likelihood.steepest() ** 2)


def thin_plate(
    likelihood: Data, start: Floats, walls: Walls, rough: bool = False
) -> tuple[Floats, Floats]:
    """A thin plate that breaks at walls, with its stiffness learnt from place to place.

    The rule is MacKay's ("Bayesian interpolation", Neural Computation 4(3), 1992): the bending
    energy should equal the degrees of freedom that the data use. A `rough` plate stops
    after half the work.
    """
    own, whole = likelihood.information(), unbroken(walls)
    floor = _floor(likelihood, own)
    information = filters.local_mean(own + floor, 2)
    typical = filters.wide_mean(information)
    near_walls = filters.local_mean(np.float32(1e-6) + ~whole[2], 4)
    slack = typical * np.minimum(near_walls, _MEMBRANE)
    membrane = [Penalty(s, ~wall * slack) for s, wall in zip(stencils.SLOPES, walls, strict=True)]
    stiffness, height, noise = np.full_like(start, _FIRST_STIFFNESS), start, 1.0
    tolerances = _ROUGH_TOLERANCES if rough else _TOLERANCES
    for done, tolerance in enumerate(tolerances):
        pull, anchors = likelihood.pull(height), likelihood.stiffness(height) + floor
        if done:
            share = _leverage(stiffness * typical / information)
            # The pulls show how noisy the data really are, whatever number of looks was stated.
            noise = float(np.sum(pull * pull) / (np.sum(own * (1 - share) ** 1.5) + floor))
            noise = min(max(noise, 0.02), 2.0)
            bends = [
                stencils.apply(s, height) ** 2 * w
                for s, w in zip(stencils.THIN_PLATE, whole, strict=False)
            ]
            bending = filters.wide_mean(np.asarray(sum(bends)))
            spent = stiffness * typical * bending + np.float32(1e-9)
            stiffness *= (_STIFFER * noise * filters.wide_mean(share) / spent) ** _OVER_RELAXATION
            np.clip(stiffness, *_STIFFNESS_RANGE, out=stiffness)
        weights = _plate_weights(stiffness, typical)
        plate = [
            Penalty(s, weight * w) for s, weight, w in zip(_STENCILS, weights, whole, strict=True)
        ]
        height = stencils.smooth(
            height, anchors, height + pull / anchors, plate + membrane, _ITERATIONS, tolerance
        )
        runtime.report((done + 1) / len(tolerances))
    # Beside a wall or the border, a pixel has only some of its neighbours to lean on.
    exposure = 1 + 4 * near_walls
    for edge in (exposure[:2], exposure[-2:], exposure[:, :2], exposure[:, -2:]):
        edge *= 1.8
    share = exposure * _leverage(stiffness * typical / information)
    # Pulls beyond the stated noise are partly detail that the plate has missed, and count less.
    return height, np.sqrt(min(noise, noise**0.5) * share / information)


def _plate_weights(stiffness: Floats, unit: Floats) -> list[Floats]:
    """Where the plate is supple the ground is curved, so third differences of the same reach take
    over: they do not flatten ridges.
    """
    supple = 1 / (1 + (stiffness / _SUPPLE) ** 2)
    second = unit * stiffness
    return [second * (1 - 0.9 * supple)] * 3 + [2 * second * supple * np.sqrt(stiffness)] * 4


def total_variation(likelihood: Likelihood, start: Floats, smoothness: float) -> Floats:
    """The second and third steps of Shabou, Darbon and Tupin, "A Markovian approach for InSAR phase
    reconstruction with mixed discrete and continuous optimization".

    Edges over the threshold are freed, and the isotropic total variation of the rest is descended.
    The steps are scaled by a quadratic bound, and halved until the energy falls.
    """
    radian = 1 / likelihood.steepest()
    held = [np.abs(stencils.apply(s, start)) <= PAPER_THRESHOLD * radian for s in stencils.SLOPES]
    floor, epsilon = _floor(likelihood, likelihood.information()), np.float32((0.01 * radian) ** 2)

    def measure(height: Floats) -> tuple[float, Floats]:
        squares = [
            stencils.apply(s, height) ** 2 * w for s, w in zip(stencils.SLOPES, held, strict=True)
        ]
        lengths = np.sqrt(squares[0] + squares[1] + epsilon)
        return float(
            likelihood.cost(height).sum(dtype=float) + smoothness * lengths.sum(dtype=float)
        ), lengths

    height, (energy, lengths) = start, measure(start)
    for done in range(_PAPER_ROUNDS):
        anchors = likelihood.stiffness(height) + floor
        prior = [
            Penalty(s, w * (smoothness / lengths))
            for s, w in zip(stencils.SLOPES, held, strict=True)
        ]
        step = (
            stencils.smooth(
                height, anchors, height + likelihood.pull(height) / anchors, prior, _ITERATIONS
            )
            - height
        )
        for share in (1, 0.5, 0.25, 0.1):
            trial = measure(height + share * step)
            if trial[0] < energy:
                height, (energy, lengths) = height + share * step, trial
                break
        else:
            break
        runtime.report((done + 1) / _PAPER_ROUNDS)
    return height


def pixel_deviation(likelihood: Likelihood, step: float) -> Floats:
    """The deviation that a pixel's own data and a label's width allow: an upper estimate."""
    information = likelihood.information()
    return np.asarray(
        np.sqrt(1 / (information + _floor(likelihood, information)) + step**2 / 12), np.float32
    )
