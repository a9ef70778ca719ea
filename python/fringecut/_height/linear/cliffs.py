"""Cliffs and buildings, where no pair can be unwrapped alone and the multichannel labels can.

1. Smooth screens are fitted to the wrapped phase.
2. The labels of what the screens leave propose walls.
3. Each wall is tested on the phase differences across it, in which every delay cancels.
4. The pairs are unwrapped again around the walls that stand. The new cycles are kept if they leave
   smoother delays than the old, and then give better screens for another round.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fringecut._checks import Flags, Floats
from fringecut._height import departure, walls
from fringecut._height.linear import quality, residuals, tears
from fringecut._height.linear.proposals import Labelling, Proposal, Proposer
from fringecut._height.linear.residuals import Residuals, Unwrapped
from fringecut._height.linear.setting import Setting
from fringecut._height.linear.tears import Tears
from fringecut._kernels import filters, runtime
from fringecut._kernels.filters import blurred, wide_mean
from fringecut._models import stencils

# Fewer torn pixels than this are not worth another attempt: it is a wall of some 12 pixels.
_FEWEST_TORN = 50
# The share of the ground near walls in a town.
_BUILT_UP = 0.05
# In calm weather, cycles that leave less than this share of the roughness are the answer.
_SETTLED = 0.3
# Faint phase that was unwrapped through its mean has no tears, so true walls roughen it this much.
_HARMLESS = 1.5
# In rad^2: what the screens miss, beside the noise.
_SCREEN_ERROR = 0.1
# In radians of the steepest channel: a step this far from the surface's own needs the test.
_STEP = 1.5
# Only a step of about half a cycle can change the cycles.
_BROAD_STEP = 2.5
# In nats, over some five pixels of wall: the evidence that makes a wall stand, and the doubt that
# a wall is allowed where the labels fit, or three times that under sound screens. Single looks tell
# too little to confirm each piece.
_EVIDENCE, _BENEFIT = 4.0, 6.0
# The share of wall pixels in a wide mean some 15 pixels from a wall.
_NEAR_WALL = 0.003


def resolved(
    seen: Residuals, unwrapped: Unwrapped, setting: Setting
) -> tuple[Unwrapped, Labelling]:
    labelling = Labelling(0.0, None, np.array(departure.narrowest(seen.steepest)), 0.0)
    if min(seen.shape) < 2 * tears.SMEAR or not seen.precision.any():
        return unwrapped, labelling
    if np.count_nonzero(seen.typical) < 2:
        alone = setting.has_dem and len(seen.phase) == 1
        return tears.tied_to_dem(seen, unwrapped) if alone else unwrapped, labelling
    return _Cycles(seen, unwrapped, setting).settled()


class _Cycles:
    """The best cycles so far, and the walls that the labels have shown on the way."""

    def __init__(self, seen: Residuals, unwrapped: Unwrapped, setting: Setting) -> None:
        self.seen, self.best, self.tears = seen, unwrapped, Tears.of(seen, unwrapped)
        self.precision = quality.calibrated(seen, unwrapped)
        self.precision /= 1 + np.float32(_SCREEN_ERROR) * self.precision
        self.proposer = Proposer(seen, self.precision, unwrapped.weights(seen), setting)
        self.shown = np.zeros(seen.shape, bool)
        self.labelling: Labelling | None = None

    def settled(self) -> tuple[Unwrapped, Labelling]:
        for done, proposal in enumerate(self._proposals()):
            runtime.report(1 - 0.5 ** (done + 1))
            self.labelling = self.labelling or proposal.labelling
            if self._tried(proposal):
                break
        assert self.labelling is not None
        return replace(
            self.best, doubtful=tears.surroundings(self.tears.torn & self.shown)
        ), self.labelling

    def _proposals(self) -> Iterator[Proposal]:
        """The cheap and likely ones first. Tears that show no walls are motion, and end it."""
        tried = False
        for proposal in self.proposer.rigid(self.best.surface):
            tried = True
            yield proposal
        if not tried or self._unsettled():
            yield self.proposer.narrow(self.best.surface)
        yield self.proposer.mended(self.best, self.tears.torn)
        if self._unsettled():
            yield self.proposer.mended(self.best, self.tears.torn)
        if self._unsettled():
            yield self.proposer.far(self.best.surface)

    def _unsettled(self) -> bool:
        return int(np.count_nonzero(self.tears.torn & self.shown)) > _FEWEST_TORN

    def _tried(self, proposal: Proposal) -> bool:
        """Takes the proposal's walls if they better the cycles. True if nothing more can."""
        precision = self.precision * ndimage.binary_dilation(
            self.tears.land, iterations=tears.SMEAR
        )
        surface, standing = _tested(self.seen, precision, proposal, self.best.surface)
        tearing = np.count_nonzero(standing & self.tears.torn) > _FEWEST_TORN
        ratio = 1.0
        # Faint phase does not tear, so there the walls' own number has to speak.
        if tearing or (proposal.calm and standing.mean() > _BUILT_UP):
            trial = _unwrapped_around(self.seen, surface, standing, self.best.walls)
            after = Tears.of(self.seen, trial)
            ratio = after.ratio(self.tears)
            if ratio < (_HARMLESS if proposal.sound else 1):
                self.best, self.tears, self.labelling = trial, after, proposal.labelling
            elif proposal.certain:
                # The screens are beyond doubt, so it is the walls that were noise.
                return True
        self.shown |= standing & self.tears.land
        whole = int(np.count_nonzero(self.tears.torn)) <= _FEWEST_TORN
        return whole or (proposal.sound and ratio < _SETTLED)


def _tested(
    seen: Residuals, precision: Floats, proposal: Proposal, surface: Floats
) -> tuple[Floats, Flags]:
    """The surface with the labels' steps where the phase differences bear them out, and where."""
    labelled, gain, changes = proposal.height, np.zeros(seen.shape, np.float32), []
    for axis, stencil in enumerate(stencils.SLOPES):
        new, old = stencils.apply(stencil, labelled), stencils.apply(stencil, surface)
        changes.append(new - old)
        here = np.nonzero(np.abs(new - old) * seen.steepest > _STEP)
        (rows, cols), kz = here, np.broadcast_to(seen.kz, precision.shape)[:, here[0], here[1]]
        steps = seen.phase[:, rows + 1 - axis, cols + axis] - seen.phase[:, rows, cols]
        own, other = precision[:, rows, cols], precision[:, rows + 1 - axis, cols + axis]
        weights = own * other / (own + other + 1e-9)
        better = np.cos(steps - kz * new[here]) - np.cos(steps - kz * old[here])
        gain[here] += np.sum(weights * better, axis=0) / seen.redundancy
    long = tears.lines((gain != 0) & _broad_steps((labelled - surface) * seen.steepest))
    long &= wide_mean(gain * long) * filters.WIDE_PIXELS > 2 * _EVIDENCE
    if not long.any():
        return surface, long
    # The sum under a Gaussian whose peak is 1.
    evidence = 4 * np.pi * blurred(gain, 2) + _BENEFIT * (1 + 2 * proposal.sound) * proposal.fits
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
    return filters.enlarged(tears.jumps(broad, _BROAD_STEP), 2, phase.shape) > 0


def _unwrapped_around(
    seen: Residuals, surface: Floats, standing: Flags, known: walls.Walls
) -> Unwrapped:
    pairs = [residuals.unwrap_pair(seen, pair, surface) for pair in range(len(seen.phase))]
    phase, trusted = (np.array(images) for images in zip(*pairs, strict=True))
    down, across = walls.find_walls(surface, 1 / seen.steepest)
    jumps = down & (standing | known[0]), across & (standing | known[1])
    return residuals.with_surface(seen, phase, trusted, jumps)
