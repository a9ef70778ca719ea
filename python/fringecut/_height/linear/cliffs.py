"""Cliffs and buildings, where no pair can be unwrapped alone and the multichannel labels can.

1. Smooth screens are fitted to the wrapped phase.
2. The labels of what the screens leave propose walls.
3. Each wall is tested on the phase differences across it, in which every delay cancels.
4. The pairs are unwrapped again around the walls that stand. The new cycles are kept if they leave
   smoother delays than the old, and then give better screens for another round.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fringecut._checks import Doubles, Flags, Floats
from fringecut._execution import runtime
from fringecut._height import departure, discrete, walls
from fringecut._height.linear import quality, residuals, tears
from fringecut._height.linear.residuals import Residuals, Unwrapped
from fringecut._height.linear.screens import Screens
from fringecut._height.linear.tears import Tears
from fringecut._models import grids, stencils
from fringecut._models.phase import wrap
from fringecut._models.stencils import blurred, wide_mean

# By how well wide screens follow narrow ones: below the first they are not tried, and above the
# second they are all that there is.
_STORMY, _CALM = 0.72, 0.975
# Fewer torn pixels than this are not worth another attempt: it is a wall of some 12 pixels.
_FEWEST_TORN = 50
# The share of the ground near walls in a town.
_BUILT_UP = 0.05
# In calm weather, cycles that leave less than this share of the roughness are the answer.
_SETTLED = 0.5
# Faint phase that was unwrapped through its mean has no tears, so true walls roughen it this much.
_HARMLESS = 1.5
# In nats a radian of the steepest channel: the weight of the total variation, as cross-validation
# mostly finds it.
_SMOOTHNESS = 0.7
# In rad^2: what the screens miss, beside the noise.
_SCREEN_ERROR = 0.1
# In radians of the steepest channel: a step this far from the surface's own needs the test.
_STEP = 1.5
# Only a step of about half a cycle can change the cycles.
_BROAD_STEP = 2.5
# In nats, over some five pixels of wall: the evidence that makes a wall stand, and the doubt that
# a wall is allowed where the labels fit. Single looks tell too little to confirm each piece.
_EVIDENCE, _BENEFIT = 4.0, 6.0
# The share of wall pixels in a wide mean some 15 pixels from a wall.
_NEAR_WALL = 0.003
# The share of the labels' agreement that better screens must leave, for the first ones to fit.
_FITS = 0.85


@dataclass(frozen=True)
class _Attempt:
    """Whether the first screens are `wide`, whether they are fitted under the surface's detail or
    under the DEM, and whether the labels may reach `far` from it.
    """

    wide: bool = False
    detailed: bool = False
    far: bool = False


# Screens have errors, which a lobe far from the DEM can always fit, so far labels come last.
_ATTEMPTS = (
    _Attempt(wide=True),
    _Attempt(),
    _Attempt(detailed=True),
    _Attempt(wide=True, far=True),
)


@dataclass(frozen=True)
class Labelling:
    """What the discrete stage reports. See `HeightMap`."""

    energy: float
    lower_bound: float | None
    labels: Doubles
    smoothness: float

    @classmethod
    def joined(cls, parts: Sequence[Labelling]) -> Labelling:
        """Of a scene's windows: the sums, the widest labels and the median weight."""
        bounds = [part.lower_bound for part in parts if part.lower_bound is not None]
        return cls(
            sum(part.energy for part in parts),
            sum(bounds) if bounds else None,
            max((part.labels for part in parts), key=lambda labels: labels[-1] - labels[0]),
            float(np.median([part.smoothness for part in parts])),
        )


def resolved(seen: Residuals, unwrapped: Unwrapped, has_dem: bool) -> tuple[Unwrapped, Labelling]:
    labelling = Labelling(0.0, None, np.array(departure.narrowest(seen.steepest)), 0.0)
    if min(seen.shape) < 2 * tears.SMEAR or not unwrapped.trusted.any():
        return unwrapped, labelling
    if np.count_nonzero(seen.typical) < 2:
        alone = has_dem and len(seen.phase) == 1
        return tears.tied_to_dem(seen, unwrapped) if alone else unwrapped, labelling
    precision = quality.calibrated(seen, unwrapped)
    precision /= 1 + np.float32(_SCREEN_ERROR) * precision
    weights, torn = unwrapped.weights(seen), Tears.of(seen, unwrapped)
    over_dem, seen_walls = Screens.of(seen.phase, weights), np.zeros(seen.shape, bool)
    attempts = [each for each in _ATTEMPTS if not each.wide or over_dem.calm > _STORMY]
    for done, attempt in enumerate(attempts):
        screens = _between_tears(seen, unwrapped, torn) if attempt.detailed else over_dem
        with runtime.stage(1 - 0.5**done, 1 - 0.5 ** (done + 1)):
            height, fits, calm, found = _labelled(seen, precision, weights, screens, attempt)
        labelling = labelling if done else found
        surface, standing = _tested(seen, precision, height, unwrapped.surface, fits)
        seen_walls |= standing
        tearing = np.count_nonzero(standing & torn.torn) > _FEWEST_TORN
        # Faint phase does not tear, so there the walls' own number has to speak.
        if tearing or (calm and standing.mean() > _BUILT_UP):
            trial = _unwrapped_around(seen, surface, standing, unwrapped.walls)
            after = Tears.of(seen, trial)
            ratio = after.ratio(torn)
            # Under screens that are beyond doubt, the labels' walls need only do no harm.
            certain = over_dem.calm > _CALM
            if ratio < (_HARMLESS if certain else 1):
                unwrapped, torn, labelling = trial, after, found
            if certain:
                return unwrapped, labelling
            if calm and ratio < _SETTLED:
                break
        # Under wide screens that do not fit, a wall may not have shown yet.
        if np.count_nonzero(torn.torn & (seen_walls | (attempt.wide and not calm))) <= _FEWEST_TORN:
            break
    return replace(unwrapped, doubtful=tears.surroundings(torn.torn & seen_walls)), labelling


def _between_tears(seen: Residuals, unwrapped: Unwrapped, torn: Tears) -> Screens:
    """The screens that the surface's detail leaves, from where its cycles are not in doubt."""
    whole = ~ndimage.binary_dilation(torn.torn, iterations=2) + np.float32(0.02)
    detail = unwrapped.surface - wide_mean(unwrapped.surface * whole) / wide_mean(whole)
    return Screens.of(seen.phase - seen.kz * detail, unwrapped.weights(seen) * whole)


def _labelled(
    seen: Residuals, precision: Floats, weights: Floats, screens: Screens, attempt: _Attempt
) -> tuple[Floats, Flags, bool, Labelling]:
    """Labels under the screens, and then under those that the labels leave.

    Also where the first screens fitted, and whether the weather is calm.
    """
    field = seen.likelihood(wrap(seen.phase - screens.phase(attempt.wide, seen.shape)), precision)
    labels = discrete.label_heights(departure.span(field, attempt.far), seen.steepest, None, 8)
    weight = _SMOOTHNESS * seen.steepest
    height = discrete.sketch(field, labels, np.array([weight]))[0]
    first = field.agreement(height)
    screens = Screens.of(
        seen.phase - seen.kz * height, weights * np.maximum(blurred(first, 2), 0) ** 2
    )
    calm = screens.calm > _CALM
    field = seen.likelihood(wrap(seen.phase - screens.phase(calm, seen.shape)), precision)
    fits = wide_mean(first) > _FITS * wide_mean(field.agreement(height))
    height = discrete.sketch(field, labels, np.array([weight]))[0]
    return (
        height,
        fits,
        calm,
        Labelling(discrete.energy(field, height, weight), None, labels, weight),
    )


def _tested(
    seen: Residuals, precision: Floats, labelled: Floats, surface: Floats, fits: Flags
) -> tuple[Floats, Flags]:
    """The surface with the labels' steps where the phase differences bear them out, and where."""
    gain, changes = np.zeros(seen.shape, np.float32), []
    for axis, stencil in enumerate(stencils.SLOPES):
        new, old = stencils.apply(stencil, labelled), stencils.apply(stencil, surface)
        changes.append(new - old)
        here = np.nonzero(np.abs(new - old) * seen.steepest > _STEP)
        there = (here[0] + 1 - axis, here[1] + axis)
        steps = seen.phase[(..., *there)] - seen.phase[(..., *here)]
        own, other = precision[(..., *here)], precision[(..., *there)]
        kz = np.broadcast_to(seen.kz, seen.phase.shape)[(..., *here)]
        better = np.cos(steps - kz * new[here]) - np.cos(steps - kz * old[here])
        gain[here] += np.sum(own * other / (own + other + 1e-9) * better, 0) / seen.redundancy
    long = tears.lines((gain != 0) & _broad_steps((labelled - surface) * seen.steepest))
    long &= wide_mean(gain * long) * stencils.WIDE_AREA > 2 * _EVIDENCE
    if not long.any():
        return surface, long
    # The sum under a Gaussian whose peak is 1.
    evidence = 4 * np.pi * blurred(gain, 2) + _BENEFIT * fits
    steps = tears.lines((gain != 0) & (evidence > _EVIDENCE)) & (wide_mean(long) > _NEAR_WALL)
    standing = ndimage.binary_dilation(steps, iterations=tears.SMEAR)
    kept = [
        c * (standing & ((evidence > 0) | (np.abs(c) * seen.steepest <= _STEP))) for c in changes
    ]
    return surface + stencils.integrated(kept), standing


def _broad_steps(phase: Floats) -> Flags:
    """The steps that outlast a median of six pixels a side.

    Speckle that neighbours share makes specks with steep sides, which pass the test as walls do.
    """
    broad = ndimage.median_filter(phase[::2, ::2], 3)
    steps = sum(np.abs(stencils.apply(stencil, broad)) > _BROAD_STEP for stencil in stencils.SLOPES)
    return grids.enlarged(np.asarray(steps), 2, phase.shape) > 0


def _unwrapped_around(
    seen: Residuals, surface: Floats, standing: Flags, known: walls.Walls
) -> Unwrapped:
    pairs = [residuals.unwrap_pair(seen, pair, surface) for pair in range(len(seen.phase))]
    phase, trusted = (np.array(images) for images in zip(*pairs, strict=True))
    down, across = walls.find_walls(surface, 1 / seen.steepest)
    jumps = down & (standing | known[0]), across & (standing | known[1])
    return residuals.with_surface(seen, phase, trusted, jumps)
